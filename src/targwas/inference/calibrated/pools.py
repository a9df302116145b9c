"""Which cells lend each other the shape of their residuals' distribution.

A small cell cannot show its own shape. Its pool is the cells that differ from it in one treatment:
the one that changes the outcome's distribution least, as a null variant does beside an exposure.
"""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.inference.calibrated.means import Residuals

#: A cell keeps its own mean, or variance, if that is this many standard errors from its pool's.
#: Chance must not get so far even at 5e-8: a cell of zeros, once centred, would hide its zeros.
DISTINCT = 6.0
#: A later treatment is pooled along if it fits this many standard errors better than the first.
CLEARLY = 3.0


@dataclass(frozen=True)
class Pools:
    """For each analysis and cell (m, K): its pool's number, and that pool's skewness and excess
    kurtosis. The cell's residuals r enter the pool as (r + shift) / scale.
    """

    number: Ints
    shift: Floats
    scale: Floats
    skewness: Floats
    kurtosis: Floats


def find_pools(residuals: Residuals, cells: Ints) -> Pools:
    """`cells` (K, k) holds each cell's levels."""
    counts, partitions = residuals.counts, _partitions(cells)
    candidates = [_pooled(residuals, each[None]) for each in partitions]
    # Twice the normal log-likelihood, less what a pool's own mean and variance gain by chance.
    kurtosis = np.min([np.mean(fourth / second**2, axis=1) for _, second, fourth in candidates], 0)
    misfit = [
        (counts * np.log(second)).sum(axis=1) + (kurtosis + 1) / 2 * len(set(partition))
        for partition, (_, second, _) in zip(partitions, candidates, strict=True)
    ]
    # Shapes can differ where means and variances do not. So the first treatment, which in a scan is
    # the variant, is preferred unless another is clearly better.
    misfit[0] -= CLEARLY**2 * (kurtosis + 1) / 2
    best, each = np.argmin(misfit, axis=0), np.arange(len(counts))
    number = partitions[best]
    shift, second, fourth = np.array(candidates)[best, :, each].transpose(1, 0, 2)

    chance = DISTINCT**2 * (1 / counts - 1 / _totals(counts, number))
    own = residuals.powers[..., 0] / np.maximum(counts - 1, 1)
    shift = np.where(shift**2 > chance * np.maximum(second, own), 0, shift)
    distinct = (own - second) ** 2 > chance * (fourth - second**2)
    scale = np.sqrt(np.where(distinct, np.maximum(own, 1e-4 * second), second))
    second, third, fourth = (
        _totals(_power(residuals, shift, power) / scale**power, number) / _totals(counts, number)
        for power in (2, 3, 4)
    )
    second = np.maximum(second, 1e-12)
    return Pools(number, shift, scale, third / second**1.5, fourth / second**2 - 3)


def pool_laws(residuals: Residuals, pools: Pools, analyses: Ints) -> Floats:
    """(analyses, K, 3, bins): by pool, the masses, means and variances of a mixture of normals,
    one for each bin of the histogram. The mixture has mean 0 and variance 1.
    """
    histogram = residuals.histogram(
        analyses, pools.number[analyses], pools.shift[analyses], pools.scale[analyses]
    )
    order = np.argsort(histogram[:, :, :1] == 0, axis=-1, kind="stable")
    order = order[..., : np.count_nonzero(histogram[:, :, 0], axis=-1).max()]
    count, total, squares = np.moveaxis(np.take_along_axis(histogram, order, axis=-1), 2, 0)
    mass = count / np.maximum(count.sum(axis=-1, keepdims=True), 1)
    mean = total / np.maximum(count, 1)
    variance = np.maximum(squares / np.maximum(count, 1) - mean**2, 0)
    mean -= (mass * mean).sum(axis=-1, keepdims=True)
    spread = np.maximum((mass * (mean**2 + variance)).sum(axis=-1, keepdims=True), 1e-12)
    return np.stack([mass, mean / np.sqrt(spread), variance / spread], axis=2)


def _partitions(cells: Ints) -> Ints:
    """(·, K): the ways to pool along one treatment that leave no cell alone; or else one pool."""
    found = []
    for axis in range(cells.shape[1]):
        others = np.delete(cells, axis, axis=1)
        together = (others[:, None] == others).all(axis=2)
        if (together.sum(axis=1) > 1).all():
            found.append(together.argmax(axis=1))
    return np.array(found or [np.zeros(len(cells), int)])


def _pooled(residuals: Residuals, number: Ints) -> tuple[Floats, Floats, Floats]:
    """Each cell's distance from its pool's mean, and the pool's second and fourth moments."""
    counts, people = residuals.counts, _totals(residuals.counts, number)
    shift = residuals.location - _totals(counts * residuals.location, number) / people
    second, fourth = (_totals(_power(residuals, shift, p), number) / people for p in (2, 4))
    least = 1e-8 * residuals.powers[..., 0].sum(axis=1, keepdims=True) / people + 1e-60
    return shift, np.maximum(second, least), fourth


def _power(residuals: Residuals, shift: Floats, power: int) -> Floats:
    """Σ(r + shift)^power in each cell, whose residuals sum to 0."""
    n, (second, third, fourth) = residuals.counts, np.moveaxis(residuals.powers, -1, 0)
    if power == 2:
        return second + n * shift**2
    if power == 3:
        return third + shift * (3 * second + n * shift**2)
    return fourth + shift * (4 * third + shift * (6 * second + n * shift**2))


def _totals(values: Floats | Ints, number: Ints) -> Floats:
    """For each cell, the sum of `values` over its pool."""
    return np.einsum("...ab,...b->...a", number[:, :, None] == number[:, None, :], 1.0 * values)
