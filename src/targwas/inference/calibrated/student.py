"""The deviates of a continuous outcome: each cell's own t statistic, and that statistic's law.

t = (mean − μ) / standard error is free of the cell's variance. Its law still depends on the shape
of the residuals' distribution, which the cell borrows from its pool.
"""

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.inference.calibrated.deviates import Deviates
from targwas.inference.calibrated.means import CellMeans, Residuals
from targwas.inference.calibrated.pools import Pools, find_pools, pool_laws

#: The deviates at which t's quantiles are worked out. Beyond the last, p = 10⁻¹⁵, z grows as t.
KNOTS = np.arange(0.5, 8.1, 0.5)
#: This share of one pooled draw is added to a cell's Σr², which is 0 if all its people are alike.
FLOOR = 0.25
#: The saddlepoint runs unless the expansion's second-order terms are under this at the last knot.
NEGLIGIBLE = 0.25
#: z is at most t over this. One outlier gives t = 1 however large it is, and so never p < 0.05.
LIGHTEST = 0.62


def student_deviates(means: CellMeans, cells: Ints) -> Deviates:
    residuals = means.residuals
    assert residuals is not None
    pools = find_pools(residuals, cells)
    _, second, third, _ = np.moveaxis(means.weight_moments, -1, 0)
    # So many equal weights would leave the mean as skewed as these weights do.
    size = np.maximum(second**3 / third**2, 2)
    people = residuals.counts.sum(axis=1, keepdims=True)
    # The squares are about the cell's own weighted mean.
    own = means.squares / np.maximum(1 - 2 * third / second + second, 1e-3)
    own += FLOOR * pools.scale**2 * second / (size - 1)
    # What the fit of W and C adds is measured on everyone, so it adds degrees of freedom too.
    excess = np.maximum(means.variance / second, 1)
    variance = own * means.variance / second / excess
    variance += means.dispersion[:, None] * second * (excess - 1)
    below, above = _quantiles(residuals, pools, np.minimum(size * excess, people))
    t = np.concatenate(
        [2 * above[..., -1:], above[..., ::-1], -below, -2 * below[..., -1:]], axis=-1
    )
    places = means.mean[..., None] - np.sqrt(variance)[..., None] * t
    values = np.r_[2 * KNOTS[-1], KNOTS[::-1], -KNOTS, -2 * KNOTS[-1]]
    places *= means.unit[:, None, None]
    return Deviates(places, np.tile(values, (*variance.shape, 1)), means.correlation, logits=False)


def _quantiles(residuals: Residuals, pools: Pools, size: Floats) -> Floats:
    """(2, m, K, knots): how far t lies below and above 0 at each knot's tail area."""
    skewness, kurtosis = pools.skewness / np.sqrt(size), pools.kurtosis / size
    normal = _normal_theory(size[..., None] - 1) / np.sqrt(1 + FLOOR / (size[..., None] - 1))
    # Cornish–Fisher's expansion of a studentised mean (Hall 1992, section 2.6).
    z, gamma, kappa = KNOTS, skewness[..., None], kurtosis[..., None]
    first = gamma * (2 * z**2 + 1) / 6
    terms = 5 * gamma**2 * z * (4 * z**2 - 1) / 72, kappa * z * (3 - z**2) / 12
    t = normal + sum(terms) + np.stack([first, -first])
    doubtful = terms[0][..., -1] + np.abs(terms[1][..., -1]) > NEGLIGIBLE
    if doubtful.any():
        from targwas.inference.calibrated.self_normalised import t_quantiles  # it loads numba

        analyses = np.flatnonzero(doubtful.any(axis=1))
        laws = pool_laws(residuals, pools, analyses)
        row, cell = np.nonzero(doubtful[analyses])
        law = row * laws.shape[1] + pools.number[analyses[row], cell]
        found = t_quantiles(laws.reshape(-1, *laws.shape[2:]), law, size[doubtful], FLOOR, KNOTS)
        t[:, doubtful] = found.transpose(1, 0, 2)
    # A heavy tail may end in a wall, as where a cell holds nothing but zeros. Where the wall stands
    # depends on the pool's mean, which is not the cell's under every null. So the tail goes on.
    ratio = np.maximum(t / KNOTS, LIGHTEST)
    heavy = np.maximum.accumulate(np.where(KNOTS >= 2, ratio, 0), axis=-1)
    ratio = np.where(heavy > 1.25, heavy, ratio)
    return np.maximum.accumulate(ratio * KNOTS - 0.1 * KNOTS, axis=-1) + 0.1 * KNOTS


def _normal_theory(df: Floats) -> Floats:
    """Student's quantiles at the knots, by Wallace's (1959) approximation."""
    return np.sqrt(df * np.expm1((KNOTS * (8 * df + 3) / (8 * df + 1)) ** 2 / df))
