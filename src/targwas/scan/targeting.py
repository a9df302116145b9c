"""The compiled targeting step: `estimators.targeting` for many analyses at once."""

import numpy as np

from targwas.analysis.fits import Estimates
from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.methods import Fluctuation
from targwas.scan.kernels.lanes import TILE
from targwas.scan.kernels.targeting import fluctuation_sums
from targwas.scan.linear import curve_covariance
from targwas.scan.newton import maximise, symmetric
from targwas.scan.outcome_fit import Problems, diagonal

#: Once the residual term is this small, as a χ², Newton's last sums need not be taken again.
SETTLED = 1e-8


def target(
    problems: Problems,
    y: Floats,
    coefficients: Floats,
    fluctuation: Fluctuation,
    analyses: Ints,
    signs: Floats,
    with_curves: bool,
) -> Estimates:
    """Curves, if asked for, are (m, p, people and padding)."""
    m, p, tiles = len(analyses), len(signs), len(problems.x)
    along = problems.every if fluctuation is Fluctuation.CLEVER else problems.every[:0]
    n = problems.people[analyses]
    plug_in, no_curves = np.full((m, p), np.nan), np.empty((0, p, tiles, TILE), np.float32)
    sums, products = np.zeros((m, p, 3)), np.zeros((m, p, p))

    def sum_at(some: Ints, epsilon: Floats, curves: Floats = no_curves) -> None:
        chosen, found = analyses[some], (np.zeros_like(sums[some]), np.zeros_like(products[some]))
        fluctuation_sums(
            *problems.averaged.take(chosen).arrays,
            *(problems.x, y, problems.inverse, along, problems.caps[chosen], coefficients[chosen]),
            *(signs, epsilon, *found, curves),
        )
        sums[some], products[some] = found
        if not epsilon.any():
            plug_in[some] = sums[some, :, 2] / n[some, None]

    def evaluate(some: Ints, epsilon: Floats, _: Mask) -> tuple[Floats, Floats]:
        sum_at(some, epsilon)
        return sums[some, :, 0], diagonal(sums[some, :, 1])

    epsilon: Floats = np.zeros((m, p))
    if fluctuation is not Fluctuation.NONE:
        epsilon = maximise(evaluate, epsilon)
    failed = np.isnan(epsilon.sum(axis=1))
    curves = np.empty((m * with_curves, p, tiles, TILE), np.float32)
    settled = (sums[..., 0] ** 2 < SETTLED * np.diagonal(products, axis1=1, axis2=2)).all(axis=1)
    again = np.flatnonzero(~settled | with_curves)
    sum_at(again, np.nan_to_num(epsilon[again]), curves)
    # After targeting the residual term is 0 but for Newton's last error, which adding it mends.
    total = sums[..., 0] + sums[..., 2]
    value = np.where(failed[:, None], np.nan, total / n[:, None])
    covariance = curve_covariance(symmetric(products), total, n[:, None])
    centred = curves.reshape(m, p, -1) - value[..., None] if with_curves else None
    return Estimates(value, plug_in, covariance, centred)
