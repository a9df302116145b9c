"""The compiled `glm` fit of a binary trait."""

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.inference.calibrated.means import SEPARATED, CellMeans
from targwas.scan.kernels.logistic import logistic_sums, risk_sums
from targwas.scan.newton import maximise
from targwas.scan.outcome_fit import (
    OutcomeFit,
    Problems,
    column_spread,
    diagonal,
    information_matrix,
    mean_covariance,
    per_unit_weight,
)
from targwas.scan.tiles import Pairs

#: The intercept of a cell without cases tends to −∞. It is put this far out, and held there.
LIMIT = 25.0


def fit_logistic(
    pairs: Pairs,
    x: Floats,
    counts: Ints,
    cases: Ints,
    start: Floats,
    curvature: Floats | None = None,
    *,
    informed: bool = True,
) -> tuple[Floats, Floats]:
    """Coefficients (m, K + p) and their information. `start` (m, 1 + p) has one intercept.

    `curvature` (m, p, p) is the covariance of x, weighted by v, at that start. It stands in for
    Σvxxᵀ in the first step or, unless the caller must be `informed`, for as long as it serves.
    """
    k, width = counts.shape[1], x.shape[1]
    # A cell's raw odds mislead where the covariates differ, so only a sparse cell starts at them.
    logits = np.log((cases + 0.5) / (counts - cases + 0.5))
    overall = np.log((cases.sum(axis=1) + 0.5) / ((counts - cases).sum(axis=1) + 0.5))
    logits = np.where(np.minimum(cases, counts - cases) < 50, logits - overall[:, None], 0)
    limit = (cases == counts) & (cases > 0), cases == 0
    intercepts = start[:, :1] + np.select(limit, [LIMIT, -LIMIT], logits)
    free = ~(limit[0] | limit[1])
    information = np.zeros((len(start), k + width, k + width))

    steps = np.zeros(len(start), int)

    def evaluate(some: Ints, at: Floats, exact: Mask) -> tuple[Floats, Floats]:
        m, exact = len(some), exact | (curvature is None) | (informed & (steps[some] > 0))
        score, totals = np.zeros((m, k + width)), np.zeros((m, k))
        sums, squares = np.zeros((m, k, width)), np.zeros((m, width, width))
        logistic_sums(*pairs.take(some).arrays, x, at, exact, score, totals, sums, squares)
        if curvature is not None:
            between = sums.mT @ (sums / np.maximum(totals, 1e-30)[..., None])
            guess = between + totals.sum(axis=1)[:, None, None] * curvature[some]
            squares[~exact] = guess[~exact]
        information[some] = information_matrix(totals, sums, squares)
        score[:, :k] *= free[some]
        steps[some] += 1
        return score, information[some]

    forecast = None if informed else np.ones(len(start))
    found = maximise(evaluate, np.hstack([intercepts, start[:, 1:]]), forecast=forecast)
    return found, information


def fit_binary(
    problems: Problems,
    counts: Ints,
    cases: Ints,
    start: Floats,
    curvature: Floats | None,
    flat: Ints,
) -> OutcomeFit:
    pairs, x, (m, k) = problems.pairs, problems.x, counts.shape
    finite = np.nan_to_num(start)
    coefficients, information = fit_logistic(pairs, x, counts, cases, finite, curvature)
    sound = np.isfinite(coefficients).all(axis=1) & np.isfinite(start).all(axis=1)
    coefficients[~sound], information[~sound] = 0, np.eye(information.shape[1])
    everyone, members = np.zeros((m, k, 3)), np.zeros((m, k, 7))
    gradients = np.zeros((m, k, 2, x.shape[1]))
    risk_sums(
        *problems.averaged.arrays,
        x,
        problems.inverse,
        problems.caps,
        coefficients,
        everyone,
        members,
        gradients,
    )
    n, total = problems.people[:, None, None], problems.moments[..., 0]
    risk, complement, slope = np.moveaxis(everyone / n, -1, 0)
    moments, unit = per_unit_weight(members[..., :4], total), np.sqrt(risk * complement)
    covariance = mean_covariance(
        information,
        np.concatenate([diagonal(slope), gradients[:, :, 0] / n], axis=2),
        np.concatenate([diagonal(moments[..., 0]), gradients[:, :, 1] / total[..., None]], axis=2),
        moments[..., 1],
    )
    variance = np.trace(information[:, :k, :k], axis1=1, axis2=2)
    spread = column_spread(variance, information[:, :k, k:].sum(axis=1), information[:, k:, k:])
    means = CellMeans(
        mean=np.clip(risk + members[..., 4] / total, 0, 1),
        covariance=covariance / unit[:, :, None] / unit[:, None, :],
        weight_moments=moments / unit[..., None] ** 2,
        squares=members[..., 5] / total**2,
        dispersion=members[..., 6].sum(axis=1) / variance,
        separated=(spread < SEPARATED).sum(axis=1) > flat,
        residuals=None,
    )
    return OutcomeFit(coefficients, means, sound & (variance > 1))
