"""A continuous outcome's residuals, in the few numbers that their permutation law needs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from targwas.arrays import Floats, Mask

#: Residuals are grouped between these quantiles, which are closest in the tails.
_CUTS = ndtr(np.r_[-4.5:-2:0.5, -2:2:0.25, 2:4.6:0.5])
#: This many of the highest and of the lowest residuals are groups of their own.
_SINGLED = 3
#: An outlier lies this many of the others' standard deviations from their mean.
_OUTLYING = 6


@dataclass(frozen=True)
class ResidualGroups:
    """Groups of standardised residuals, each taken as normal: `counts`, `means` and `variances`.

    `bulk` is the share of the variance that the singled residuals leave. `tied` is the share of
    people who have the outcome's commonest value, negative if that is below its mean.
    """

    counts: Floats
    means: Floats
    variances: Floats
    outlying: Mask
    skewness: float
    bulk: float
    tied: float

    @classmethod
    def of(cls, residuals: Floats, outcome: Floats) -> "ResidualGroups":
        ordered, n = np.sort((residuals - residuals.mean()) / residuals.std()), len(residuals)
        first, stop = _inliers(ordered)
        singled = np.arange(_SINGLED + 1)
        places = np.r_[singled, np.rint(_CUTS * n), n - singled, first, stop]
        edges = np.unique(np.clip(places, 0, n)).astype(int)
        counts, squares, starts = np.diff(edges).astype(float), ordered**2, edges[:-1]
        means, second = (np.add.reduceat(each, starts) / counts for each in (ordered, squares))
        values, ties = np.unique(outcome, return_counts=True)
        return cls(
            counts,
            means,
            np.maximum(second - means**2, 0),
            (starts < first) | (starts >= stop),
            float(squares @ ordered / n),
            float(squares[_SINGLED:-_SINGLED].sum() / n),
            float(np.copysign((ties.max() - 1) / n, values[ties.argmax()] - outcome.mean())),
        )

    @property
    def largest_share(self) -> float:
        """Of the sum of squares, that one person has."""
        return float((self.means**2).max() / self.counts.sum())


def _inliers(ordered: Floats) -> tuple[int, int]:
    """The range that is left when outliers are set aside, and then those that they hid."""
    first, stop = 0, len(ordered)
    for _ in range(4):
        kept = ordered[first:stop]
        centre, reach = kept.mean(), _OUTLYING * kept.std() + 1e-9
        first, stop = np.searchsorted(ordered, [centre - reach, centre + reach]).tolist()
        if stop - first == len(kept):
            break
    return first, stop
