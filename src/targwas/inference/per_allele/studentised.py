"""P-values and intervals of many variants' t, from permutation laws on a grid of genotype laws."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from targwas.arrays import Floats
from targwas.inference.per_allele.permutation import three_genotypes, upper_tails
from targwas.inference.per_allele.residuals import ResidualGroups
from targwas.inference.per_allele.tilt import Z

#: The grid's steps in asinh √(kurtosis − 1), and in arccos(skewness / √(kurtosis − 1)).
_STEP, _ANGLES = 0.15, 16
#: Laws are kept as log(t/z) at these deviates z.
_DEVIATES = np.unique(np.r_[Z, 0.25:7:0.25, 7:12:0.5, 12:40:2])
#: One person with this share of the sum of squares makes the law lighter-tailed than Student's,
#: but not at a variant where that person has no call, or has just the expected dosage.
_DOMINANT = 0.05
#: The chance that is allowed for the second.
_UNSEEN = 0.05
#: The carriers' variance is not trusted to be less than this share of everyone's.
_NARROWEST = 0.25


@dataclass(frozen=True)
class Slopes:
    """The robust `t` of m variants, and its variance `relative` to the classical one.

    A variant's adjusted dosages a have the `size` (Σa²)²/Σa⁴, which for a rare one counts its
    carriers, and the `lean` Σa³/√(Σa²Σa⁴). Those in whom it is `called` have that share of Σr².
    """

    t: Floats
    relative: Floats
    size: Floats
    lean: Floats
    called: Floats


def calibrate(residuals: ResidualGroups, slopes: Slopes) -> tuple[Floats, Floats, Floats]:
    """log P, and the values of t below and above 0 at which P is 0.05."""
    least = _least_quantiles(residuals, slopes)
    quantiles = np.maximum(_permutation_quantiles(residuals, slopes), least)
    # No t is further out than that of carriers who all have the outcome's commonest value.
    tied = np.minimum(slopes.size * np.log(max(abs(residuals.tied), 1e-300)), np.log(0.5))
    towards = np.array([[-1], [1]]) * residuals.tied * slopes.lean > 0
    limits = np.where(towards, -ndtri_exp(tied), np.inf)
    sides = (slopes.t > 0).astype(int), np.arange(len(slopes.t))
    z = np.minimum(_deviate(np.abs(slopes.t), quantiles[sides]), limits[sides])
    below, above = np.where(limits > Z, quantiles[..., np.searchsorted(_DEVIATES, Z)], np.inf)
    return np.minimum(np.log(2) + log_ndtr(-z), 0), -below, above


def _least_quantiles(residuals: ResidualGroups, slopes: Slopes) -> Floats:
    """(m, deviates): bounds for where a variant's own people are unlike the law's."""
    narrowed = _NARROWEST * residuals.bulk / slopes.relative
    least = np.sqrt(narrowed)[:, None] * _DEVIATES
    if residuals.largest_share <= _DOMINANT:
        return least
    chance = np.clip(_UNSEEN + (1 - slopes.called) / residuals.largest_share, _UNSEEN, 1)[:, None]
    z = -ndtri_exp(np.minimum(log_ndtr(-_DEVIATES) - np.log(chance), np.log(0.5)))
    return np.maximum(least, _student(z, slopes.size[:, None]))


def _permutation_quantiles(residuals: ResidualGroups, slopes: Slopes) -> Floats:
    """(2, m, deviates): how far below and above 0 t lies, between the laws at a cell's corners."""
    excess = np.maximum(residuals.counts.sum() / slopes.size - 1, 1e-9)
    angle = np.arccos(np.clip(slopes.lean * np.sqrt((excess + 1) / excess), -1, 1))
    places = np.array([np.arcsinh(np.sqrt(excess)) / _STEP, angle * _ANGLES / np.pi])
    floor = np.minimum(places.astype(int), [[1000], [_ANGLES - 1]])
    offsets = np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, None]
    rows, columns = floor[..., None] + offsets
    weights = (1 - np.abs((places - floor)[..., None] - offsets)).prod(axis=0)
    # The lower tail of one law is the upper tail of its mirror image.
    keys = rows * (_ANGLES + 1) + np.array([_ANGLES - columns, columns])
    corners, which = np.unique(keys, return_inverse=True)
    root = np.sinh(corners // (_ANGLES + 1) * _STEP)
    skewness = root * np.cos(corners % (_ANGLES + 1) * np.pi / _ANGLES)
    # Every law goes past 5e-8, so that a variant's P does not depend on its companions.
    last = np.full(len(corners), 8.0)
    np.maximum.at(last, which, 2 * np.abs(slopes.t)[:, None])
    laws = _log_ratios(residuals, skewness, 1 + root**2, last)
    ratios = sum(weights[:, [at]] * laws[which[..., at]] for at in range(4))
    return np.maximum.accumulate(_DEVIATES * np.exp(ratios), axis=-1)


def _log_ratios(
    residuals: ResidualGroups, skewness: Floats, kurtosis: Floats, last: Floats
) -> Floats:
    """(L, deviates): log(t/z).

    Outliers give a law two saddlepoints: t can be large with their help, or because they have the
    commonest genotype and so leave the variance alone. The likelier way stands.
    """
    values, shares = three_genotypes(skewness, kurtosis)
    outliers, size = residuals.counts @ residuals.outlying, residuals.counts.sum() / kurtosis
    again = np.flatnonzero((outliers > 0) & (outliers * (1 - shares.max(axis=1)) < 20))
    laws = np.r_[np.arange(len(values)), again]
    confined = np.arange(len(laws)) >= len(values)
    ratios = np.full((len(values), len(_DEVIATES)), -np.inf)
    tails = upper_tails(residuals, values[laws], shares[laws], confined, last[laws])
    for law, second, (t, z) in zip(laws, confined, tails, strict=True):
        usable = (z > 0.2) & (t > 0)
        if usable.any():
            ratios[law] = np.maximum(ratios[law], _at_deviates(t[usable], z[usable], size[law]))
        elif not second:  # nearly everyone is tied, so that this side has no tail
            ratios[law] = _at_deviates(np.ones(1), np.full(1, 0.2), size[law])
    return ratios


def _at_deviates(t: Floats, z: Floats, size: float) -> Floats:
    """Beyond the last point, z grows in step with Student's."""
    beyond = _student(_DEVIATES / z[-1] * np.sqrt(size * np.log1p(t[-1] ** 2 / size)), size)
    within = np.interp(_DEVIATES, z, np.log(t / z))
    return np.where(z[-1] < _DEVIATES, np.log(beyond / _DEVIATES), within)


def _student(z: Floats, size: Floats | float) -> Floats:
    """The t that has the deviate z, by the leading term z² = k log(1 + t²/k)."""
    return np.sqrt(size * np.expm1(np.minimum(z**2 / size, 200)))


def _deviate(t: Floats, quantiles: Floats) -> Floats:
    """z: linear in t between 0 and the quantiles, and in proportion to it beyond the last."""
    knots = np.column_stack([np.zeros(len(t)), quantiles])
    deviates, rows = np.r_[0, _DEVIATES], np.arange(len(t))
    left = np.count_nonzero(knots[:, 1:-1] < t[:, None], axis=1)
    low, high = knots[rows, left], knots[rows, left + 1]
    share = (t - low) / np.maximum(high - low, 1e-300)
    within = deviates[left] + np.minimum(share, 1) * np.diff(deviates)[left]
    return np.where(share > 1, within * t / high, within)
