"""The deviates of a continuous outcome: each cell's own t statistic, and that statistic's law.

t = (mean − μ) / standard error is free of the cell's variance. Its law still depends on the cell's
weights, and on the shape of the residuals' distribution, which the cell borrows from its pool.
"""

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.inference.calibrated.deviates import Deviates
from targwas.inference.calibrated.means import CellMeans, Residuals
from targwas.inference.calibrated.pools import Pools, find_pools, pool_laws
from targwas.inference.calibrated.weights import two_point_weights

#: The deviates at which t's quantiles are worked out. Beyond the last, p = 10⁻¹⁵, z grows as t.
KNOTS = np.arange(0.5, 8.1, 0.5)
#: This share of one pooled draw is added to a cell's Σr², which is 0 if all its people are alike.
FLOOR = 0.25
#: The saddlepoint runs unless the expansion's second-order terms are under this at the last knot.
NEGLIGIBLE = 0.25
#: z is at most t over this. One outlier gives t = 1 however large it is, and so never p < 0.05.
LIGHTEST = 0.62
#: A tail in which t / z has come to this is heavy, and the ratio does not fall again.
HEAVY = 1.25
#: A cell may be more skewed than its pool, and look short of its mean for lack of a rare large
#: value. On that side it counts as so much smaller, at a skewness of 1 and from one of 3.
THINNED = (1.0, 0.75)


def student_deviates(means: CellMeans, cells: Ints) -> Deviates:
    residuals = means.residuals
    assert residuals is not None
    pools = find_pools(residuals, cells)
    second = means.weight_moments[..., 1]
    own = means.squares + FLOOR * (pools.scale * second) ** 2
    own /= 1 - _lost(means.weight_moments)
    # What the fit of W and C adds is measured on everyone, so it adds degrees of freedom too.
    excess = np.maximum(means.variance / second, 1)
    variance = own * means.variance / second / excess
    variance += means.dispersion[:, None] * second * (excess - 1)
    more = np.minimum(excess, np.maximum(residuals.counts.sum(axis=1, keepdims=True) * second, 1))
    t, roots = _quantiles(residuals, pools, means.weight_moments / more[..., None] ** np.arange(4))
    places = means.mean[..., None] - np.sqrt(variance)[..., None] * _falling(t)
    values = np.broadcast_to(_falling(np.stack([KNOTS, KNOTS])), places.shape)
    places *= means.unit[:, None, None]
    errors = pools.scale * np.sqrt(means.variance)
    return Deviates(places, values, _falling(roots), errors, means.correlation, logits=False)


def _lost(moments: Floats) -> Floats:
    """The share of Σh²r² lost in taking r about its weighted mean: 1/n for equal weights."""
    return np.minimum(2 * moments[..., 2] / moments[..., 1] - moments[..., 1], 0.999)


def _falling(sides: Floats) -> Floats:
    """One row from the distances below and above 0, with a further knot at each end."""
    below, above = sides
    return np.concatenate([2 * above[..., -1:], above[..., ::-1], -below, -2 * below[..., -1:]], -1)


def _quantiles(residuals: Residuals, pools: Pools, moments: Floats) -> tuple[Floats, Floats]:
    """(2, m, K, knots) each: how far t and its root lie below and above 0 at each knot."""
    skewness = np.stack([pools.skewness, -pools.skewness])
    moments = moments / np.interp(skewness, (1, 3), THINNED)[..., None] ** np.arange(4)
    _, second, third, fourth = np.moveaxis(moments[..., None], -2, 0)
    z, lost = KNOTS, _lost(moments)[..., None]
    gamma, df = skewness[..., None] * third / second**1.5, np.maximum(1 / lost - 1, 1)
    kappa = (pools.kurtosis[..., None] + 3) * fourth / second**2 - 3 * lost
    # Cornish–Fisher's expansion of a studentised mean (Hall 1992, section 2.6).
    terms = 5 * gamma**2 * z * (4 * z**2 - 1) / 72, kappa * z * (3 - z**2) / 12
    t = _normal_theory(df) / np.sqrt(1 + FLOOR * second) + gamma * (2 * z**2 + 1) / 6 + sum(terms)
    roots = gamma / 6 + z * (1 + kappa / 4 + 1 / (4 * df) - 13 * gamma**2 / 72)
    doubtful = (terms[0][..., -1] + np.abs(terms[1][..., -1]) > NEGLIGIBLE).any(axis=0)
    if doubtful.any():
        from targwas.inference.calibrated.self_normalised import t_quantiles  # it loads numba

        analyses = np.flatnonzero(doubtful.any(axis=1))
        laws = pool_laws(residuals, pools, analyses)
        row, cell = np.nonzero(doubtful[analyses])
        law = row * laws.shape[1] + pools.number[analyses[row], cell]
        (shares, weights), unit = two_point_weights(moments[:, doubtful]), second[:, doubtful, 0]
        groups = np.stack([shares / weights / unit, weights * np.sqrt(unit)]).transpose(3, 2, 0, 1)
        found = t_quantiles(laws.reshape(-1, *laws.shape[2:]), law, groups.copy(), FLOOR, KNOTS)
        unbiased = np.sqrt(1 - lost[:, doubtful])
        t[:, doubtful], roots[:, doubtful] = found.transpose(1, 2, 0, 3) * unbiased
    # A heavy tail may end in a wall, as where a cell holds nothing but zeros. Where the wall stands
    # depends on the pool's mean, which is not the cell's under every null. So the tail goes on.
    ratio = np.maximum(t / KNOTS, LIGHTEST)
    heavy = np.maximum.accumulate(np.where(KNOTS >= 2, ratio, 0), axis=-1)
    ratio = np.where(heavy > HEAVY, heavy, ratio)
    return _rising(ratio * KNOTS), _rising(roots)


def _rising(values: Floats) -> Floats:
    return np.maximum.accumulate(np.maximum(values - 0.1 * KNOTS, 0), axis=-1) + 0.1 * KNOTS


def _normal_theory(df: Floats) -> Floats:
    """Student's quantiles at the knots, by Wallace's (1959) approximation."""
    return np.sqrt(df * np.expm1((KNOTS * (8 * df + 3) / (8 * df + 1)) ** 2 / df))
