"""The deviates of a binary outcome: each cell's risk is a weighted mean of Bernoulli draws."""

import numpy as np

from targwas.arrays import Floats
from targwas.inference.calibrated.deviates import Deviates
from targwas.inference.calibrated.means import CellMeans

#: A cell counts as having at least this many cases, and controls, so that the saddlepoint exists.
#: For a count of 0 the tail then comes out at about 0.7 P(0): between the mid-p and the full one.
EDGE = 0.25
#: With this many cases, a cell's own Σh²r² counts for as much as the variance that Q predicts.
PRIOR_CASES = 10

_SIDE = np.r_[np.arange(0.25, 8, 0.5), 8.5, 10, 12, 15, 19, 24, 30, 38]
#: The tilts at which z is worked out, in standard errors.
_TILTS = np.r_[_SIDE[::-1], -_SIDE]


def binomial_deviates(means: CellMeans) -> Deviates:
    """Barndorff-Nielsen's r* for the risk observed, under each risk that the cell might have."""
    shares, weights = two_point_weights(means.weight_moments)
    size = 1 / _unit_variance(means)
    edge = np.minimum(EDGE / (size * (shares / weights).sum(axis=0)), 0.25)
    observed = np.clip(means.mean, edge, 1 - edge)
    unit = 1 / np.sqrt(size * observed * (1 - observed) + 1)
    tilt = _TILTS * np.minimum(unit, 7 / (weights[1] - weights[0]))[..., None]  # or eˣ overflows
    shares, weights = shares[..., None], weights[..., None]
    size, observed = size[..., None], observed[..., None]

    logit = _tilted_to(observed, tilt, shares, weights)
    moved = logit + tilt * weights
    generating = (shares / weights * (np.logaddexp(0, moved) - np.logaddexp(0, logit))).sum(axis=0)
    curvature = (shares * weights / (2 + 2 * np.cosh(np.clip(moved, -200, 200)))).sum(axis=0)
    root = np.sign(tilt) * np.sqrt(np.maximum(2 * size * (tilt * observed - generating), 1e-12))
    # Where one heavy weight rules the sum the correction fails, but the root stays sound.
    correction = np.clip(np.log(tilt * np.sqrt(size * curvature) / root) / root, -0.75, 0.75)
    values = np.minimum.accumulate(root + correction, axis=-1) - 1e-4 * np.arange(len(_TILTS))
    places = logit - np.log(means.odds_ratio)
    return Deviates(places, values + 5e-5 * len(_TILTS), means.correlation, logits=True)


def two_point_weights(moments: Floats) -> tuple[Floats, Floats]:
    """Two weights that stand for a cell's, from their Σh … Σh⁴ in `moments` (…, 4).

    This is Gauss's quadrature rule, so a sum keeps its range and its first four cumulants. Returns
    each weight's share of Σh, and the weights over Σh²/Σh; both are (2, …).
    """
    mean, second, third = (moments[..., power] / moments[..., 0] for power in (1, 2, 3))
    variance = np.maximum(second / mean**2 - 1, 1e-4)
    skew = (third / mean**3 - 3 * second / mean**2 + 2) / variance
    skew = np.where(variance > 1e-4, skew, 0)
    reach = np.sqrt(skew**2 + 4 * variance)
    shifts = np.stack([skew - reach, skew + reach]) / 2
    return np.abs(shifts[::-1]) / reach, np.maximum(1 + shifts, 1e-3)


def _unit_variance(means: CellMeans) -> Floats:
    """Var(risk) / (risk (1 − risk)). A wrong Q misjudges it, and enough cases show by how much."""
    second, unit = means.weight_moments[..., 1], means.mean * (1 - means.mean)
    cases, pooled = unit / second, means.dispersion[:, None]
    ratio = (means.squares / second**2 + PRIOR_CASES * pooled) / (cases + PRIOR_CASES)
    return means.variance * ratio


def _tilted_to(observed: Floats, tilt: Floats, shares: Floats, weights: Floats) -> Floats:
    """The logit x at which Σ share · expit(x + tilt · weight) is `observed`: a quadratic in eˣ."""
    half = tilt * (weights[1] - weights[0]) / 2
    b = (shares[0] - observed) * np.exp(-half) + (shares[1] - observed) * np.exp(half)
    far = np.abs(b) + np.sqrt(b**2 + 4 * observed * (1 - observed))
    odds = np.where(b > 0, 2 * observed / far, far / (2 * (1 - observed)))
    return np.log(odds) - tilt * weights.mean(axis=0)
