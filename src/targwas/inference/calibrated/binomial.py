"""The deviates of a binary outcome: each cell's risk is a weighted mean of Bernoulli draws."""

import numpy as np
from scipy.special import expit

from targwas.arrays import Floats
from targwas.inference.calibrated.deviates import Deviates
from targwas.inference.calibrated.means import CellMeans
from targwas.inference.calibrated.weights import two_point_weights

#: A cell counts as having at least this many cases, and controls, so that the saddlepoint exists.
#: For a count of 0 the tail then comes out at about 0.7 P(0): between the mid-p and the full one.
EDGE = 0.25
#: With this many cases, a cell's own Σh²r² counts for as much as the variance that Q predicts:
#: where it is the larger of the two, and where it is the smaller.
PRIOR_CASES = (1, 10)

_SIDE = np.r_[np.arange(0.25, 8, 0.5), 8.5, 10, 12, 15, 19, 24, 30, 38]
#: The tilts at which z is worked out, in standard errors.
_TILTS = np.r_[_SIDE[::-1], -_SIDE]


def binomial_deviates(means: CellMeans) -> Deviates:
    """Barndorff-Nielsen's r* for the risk observed, under each risk that the cell might have."""
    shares, weights = two_point_weights(means.weight_moments)
    size = 1 / _unit_variance(means, np.ones(1))[..., 0]
    edge = np.minimum(EDGE / (size * (shares / weights).sum(axis=0)), 0.25)
    observed = np.clip(means.mean, edge, 1 - edge)
    unit = 1 / np.sqrt(size * observed * (1 - observed) + 1)
    tilt = _TILTS * np.minimum(unit, 7 / (weights[1] - weights[0]))[..., None]  # or eˣ overflows
    shares, weights, observed = shares[..., None], weights[..., None], observed[..., None]

    logit = _tilted_to(observed, tilt, shares, weights)
    moved = logit + tilt * weights
    risk, complement = expit(moved), expit(-moved)
    # A low risk is likeliest to come from the heavy weights' having few cases, and so a low Σh²r².
    squares = risk * (1 - observed) / observed + complement * observed / (1 - observed)
    size = 1 / _unit_variance(means, (shares * weights * squares).sum(axis=0))
    generating = (shares / weights * (np.logaddexp(0, moved) - np.logaddexp(0, logit))).sum(axis=0)
    curvature = np.maximum((shares * weights * risk * complement).sum(axis=0), 1e-100)
    root = np.sign(tilt) * np.sqrt(np.maximum(2 * size * (tilt * observed - generating), 1e-12))
    # Where one heavy weight rules the sum the correction fails, but the root stays sound.
    correction = np.clip(np.log(tilt * np.sqrt(size * curvature) / root) / root, -0.75, 0.75)
    falling = 1e-4 * (len(_TILTS) / 2 - np.arange(len(_TILTS)))
    values, roots = np.minimum.accumulate([root + correction, root], axis=-1) + falling
    places = logit - np.log(means.odds_ratio)
    return Deviates(places, values, roots, np.sqrt(means.variance), means.correlation, logits=True)


def _unit_variance(means: CellMeans, expected: Floats) -> Floats:
    """Var(risk) / (risk (1 − risk)). A wrong Q misjudges it, and enough cases show by how much.

    At each tilt (m, K, ·), Σh²r² should be `expected` times its value with no tilt.
    """
    _, second, _, fourth = np.moveaxis(means.weight_moments[..., None], -2, 0)
    cases = (means.mean * (1 - means.mean))[..., None] * second**2 / fourth
    seen, pooled = means.squares[..., None] * second / fourth, means.dispersion[:, None, None]
    ratios = [(seen + prior * pooled) / (cases * expected + prior) for prior in PRIOR_CASES]
    return means.variance[..., None] * np.maximum(*ratios)


def _tilted_to(observed: Floats, tilt: Floats, shares: Floats, weights: Floats) -> Floats:
    """The logit x at which Σ share · expit(x + tilt · weight) is `observed`: a quadratic in eˣ."""
    half = tilt * (weights[1] - weights[0]) / 2
    b = (shares[0] - observed) * np.exp(-half) + (shares[1] - observed) * np.exp(half)
    far = np.abs(b) + np.sqrt(b**2 + 4 * observed * (1 - observed))
    odds = np.where(b > 0, 2 * observed / far, far / (2 * (1 - observed)))
    return np.log(odds) - tilt * weights.mean(axis=0)
