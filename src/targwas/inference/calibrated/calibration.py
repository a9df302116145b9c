"""Calibrated p-values: a score test of linear hypotheses about cell means.

1. Fit the cell means under the hypothesis. Whatever it leaves free, such as the main effects under
   an interaction's null, stays free.
2. Each cell's distance from its null mean is a weighted sum of residuals. Turn it into the normal
   deviate with the same tail probability, by the saddlepoint.
3. The deviates are normal, so any contrast of them is χ², for one component or several.
"""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats
from targwas.inference.calibrated.cell_means import CellMeans, shift_odds
from targwas.inference.calibrated.residual_laws import ResidualLaws
from targwas.inference.calibrated.saddlepoint import normal_deviates, two_point_weights
from targwas.inference.wald import log_chi_square_tail, quadratic_form

#: The spread, as a variance, that the cells' true variance ratios are taken to have. A cell's own
#: variance counts for more than the pooled one once it is measured better than this.
VARIANCE_SPREAD = 0.05
#: The saddlepoint runs where skewness and kurtosis would move a deviate by more than this.
NEGLIGIBLE = 0.01


@dataclass(frozen=True)
class Shape:
    """Each cell's (m, K) variance under the null, and its draws' skewness and excess kurtosis."""

    variance: Floats
    skewness: Floats
    excess_kurtosis: Floats


@dataclass(frozen=True)
class Null:
    """The cell means (m, K) fitted under a hypothesis, and its derivative (m, d, K) there."""

    mean: Floats
    contrasts: Floats
    shape: Shape


def calibrated_log_p(means: CellMeans, hypotheses: list[Floats]) -> Floats:
    """(m, hypotheses): log P for L μ = 0, each L (d, K) having independent rows."""
    laws = ResidualLaws(means.residuals) if means.residuals else None
    if np.isinf(means.dispersion).all():
        return np.zeros((len(means.mean), len(hypotheses)))
    return np.column_stack([_log_p(means, signs, laws) for signs in hypotheses])


def _log_p(means: CellMeans, signs: Floats, laws: ResidualLaws | None) -> Floats:
    null = _binary_null(means, signs) if laws is None else _continuous_null(means, signs, laws)
    size = np.diagonal(means.covariance, axis1=1, axis2=2)
    deviation = (means.mean - null.mean) / np.sqrt(size * null.shape.variance)
    _, tilted = _normalise(deviation, means, null, laws)
    ratio, noise = _variance_ratio(means, null.shape, tilted)
    deviation /= np.sqrt(ratio)
    deviate, _ = _normalise(deviation, means, null, laws)
    # Near the edge of its range a cell's deviate rises steeply: the cell acts as a more exact one.
    narrowing = np.minimum((1 + deviation**2) / (1 + deviate**2), 1)
    # A variance estimated with this noise makes the deviate a t on 2 / noise degrees of freedom.
    df = 2 / np.maximum(noise, 1e-12)
    deviate = np.sign(deviate) * np.sqrt(df * np.log1p(deviate**2 / df)) * (1 - 1 / (4 * df + 1))
    covariance = _scaled(means.covariance, null.shape.variance * ratio)
    normal = deviate * np.sqrt(size * null.shape.variance * ratio)
    statistic = _chi_square(null.contrasts, _scaled(covariance, narrowing), normal * narrowing**0.5)
    log_p = log_chi_square_tail(statistic, len(signs))
    if laws is not None:
        return log_p
    opposite = np.maximum(_opposite_statistic(means, null, covariance, normal), statistic)
    return np.logaddexp(log_p, log_chi_square_tail(opposite, len(signs))) - np.log(2)


def _opposite_statistic(means: CellMeans, null: Null, covariance: Floats, normal: Floats) -> Floats:
    """The χ² of a result as far from the null the other way; 0 if no bound is in its path.

    A cell cannot have fewer than no cases. So the other tail can be much less likely than this
    one, or out of reach, and a two-sided p-value must not count it at full weight.
    """
    spread = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    mirror = -_misfit(null.contrasts, covariance, _apply(null.contrasts, normal))
    extreme, reach = ((mirror > 0) - null.mean) / spread, np.abs(mirror / spread)
    near = reach > np.abs(extreme) / 2
    limit, _ = _normalise(extreme * near, means, null, None)
    passed = near & (reach > np.abs(limit))
    held, free = np.where(passed, limit, 0), _scaled(covariance, np.where(passed, 1e-8, 1))
    statistic = (held**2).sum(axis=1) + _chi_square(null.contrasts, free, mirror - held * spread)
    return statistic * passed.any(axis=1)


def _continuous_null(means: CellMeans, signs: Floats, laws: ResidualLaws) -> Null:
    contrasts = np.broadcast_to(signs, (len(means.mean), *signs.shape))
    pooled = np.broadcast_to(means.dispersion[:, None], means.mean.shape)
    shape = Shape(pooled, laws.pooled.skewness[:, None], laws.pooled.excess_kurtosis[:, None])
    ratio, _ = _variance_ratio(means, shape, np.ones(pooled.shape))
    misfit = _misfit(contrasts, _scaled(means.covariance, pooled * ratio), means.mean @ signs.T)
    return Null(means.mean - misfit, contrasts, shape)


def _binary_null(means: CellMeans, signs: Floats) -> Null:
    risk, contrasts = _null_risks(means, signs)
    unit = risk * (1 - risk)
    shape = Shape(means.dispersion[:, None] * unit, (1 - 2 * risk) / np.sqrt(unit), 1 / unit - 6)
    return Null(risk, contrasts, shape)


def _apply(contrasts: Floats, values: Floats) -> Floats:
    return (contrasts @ values[..., None])[..., 0]


def _chi_square(contrasts: Floats, covariance: Floats, values: Floats) -> Floats:
    return quadratic_form(_apply(contrasts, values), contrasts @ covariance @ contrasts.mT)


def _scaled(covariance: Floats, variance: Floats) -> Floats:
    scale = np.sqrt(variance)
    return covariance * scale[:, :, None] * scale[:, None, :]


def _misfit(contrasts: Floats, covariance: Floats, excess: Floats) -> Floats:
    """The smallest change of the cell means, in standard errors, that moves L μ by `excess`."""
    towards = covariance @ contrasts.mT
    return (towards @ np.linalg.solve(contrasts @ towards, excess[..., None]))[..., 0]


def _null_risks(means: CellMeans, signs: Floats) -> tuple[Floats, Floats]:
    """The likeliest risks (m, K) under the hypothesis, and its derivative (m, d, K) there.

    Each cell counts as a binomial sample of its effective size. A quarter of a case and of a
    control keep the risks off 0 and 1. The hypothesis is about the population's risks.
    """
    inverse_size = np.diagonal(means.covariance, axis1=1, axis2=2)
    observed = (np.clip(means.mean, 0, 1) + inverse_size / 4) / (1 + inverse_size / 2)
    pooled = (observed / inverse_size).sum(axis=1) / (1 / inverse_size).sum(axis=1)
    null, back = np.broadcast_to(pooled[:, None], observed.shape).copy(), 1 / means.odds_ratio
    moving = np.arange(len(null))
    for iteration in range(100):
        risk = null[moving]
        contrasts = signs * (back / (1 + (back - 1) * risk) ** 2)[:, None, :]
        gap = observed[moving] - risk
        excess = shift_odds(risk, back) @ signs.T + _apply(contrasts, gap)
        covariance = _scaled(means.covariance[moving], risk * (1 - risk))
        step = gap - _misfit(contrasts, covariance, excess)
        room = np.where(step < 0, risk, 1 - risk)
        length = (np.abs(step) / room).max(axis=1)
        # Scoring can leave (0, 1) or cycle where a cell is far from its null: shorten the step.
        null[moving] += (
            step * (np.minimum(1, 8 / (1 + iteration)) / np.maximum(1, 2 * length))[:, None]
        )
        moving = moving[length > 1e-5]
        if not len(moving):
            break
    return null, signs * (back / (1 + (back - 1) * null) ** 2)[:, None, :]


def _variance_ratio(means: CellMeans, shape: Shape, tilted: Floats) -> tuple[Floats, Floats]:
    """Each cell's residual variance over the model's, and the relative variance of that ratio."""
    _, second, third, fourth = np.moveaxis(means.weight_moments, -1, 0)
    expected = shape.variance * second
    if means.residuals is not None:  # the squares are about the cell's own weighted mean
        expected = expected * np.maximum(1 - 2 * third / second + second, 1e-6)
    noise = (shape.excess_kurtosis + 2) * fourth / second**2
    trust = VARIANCE_SPREAD / (VARIANCE_SPREAD + noise)
    # A cell far out in a long tail is expected to vary more, which is no sign that it varies less.
    plain = means.squares / expected
    ratio = 1 + trust * (np.maximum(plain / tilted, np.minimum(plain, 1)) - 1)
    given_mean = np.maximum(noise - shape.skewness**2 * third**2 / second**3, 0)
    return np.maximum(ratio, 1e-6), trust**2 * given_mean


def _normalise(
    deviation: Floats, means: CellMeans, null: Null, laws: ResidualLaws | None
) -> tuple[Floats, Floats]:
    """Normal deviates for standardised deviations (m, K), and the tilted variance ratios."""
    shape, moments = null.shape, means.weight_moments
    skewness = shape.skewness * moments[..., 2] / moments[..., 1] ** 1.5
    kurtosis = shape.excess_kurtosis * moments[..., 3] / moments[..., 1] ** 2
    reach = np.abs(deviation)
    doubt = np.abs(skewness) * (reach**2 + 1) / 6 + np.abs(kurtosis) * (reach**3 + 3 * reach) / 24
    doubtful = np.nonzero(doubt > NEGLIGIBLE)
    deviate, tilted = deviation.copy(), np.ones(deviation.shape)
    if len(doubtful[0]):
        if laws is None:
            risk = null.mean[doubtful][:, None]
            masses: Floats = np.hstack([1 - risk, risk])
            values: Floats = (np.arange(2) - risk) / np.sqrt(risk * (1 - risk))
            law = np.arange(len(risk))
        else:
            law = np.ascontiguousarray(doubtful[0])
            values, masses = laws.load(law)
        weights, counts = two_point_weights(moments[doubtful])
        solved = normal_deviates(deviation[doubtful], weights, counts, values, masses, law)
        deviate[doubtful], tilted[doubtful] = solved.T
    return deviate, tilted
