"""The doubly robust cell means that the calibrated test works on, as both paths hand them over."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from targwas.arrays import Floats, Ints, Mask

#: Standardised residuals r are binned on sign(r) √|r|: finely near 0, and out to |r| = 256.
BINS_PER_ROOT = 6
BINS = 32 * BINS_PER_ROOT
#: Separation leaves a direction of W and C under this share of the information it would have.
SEPARATED = 1e-3

#: (analyses, pool, shift, scale) → the count, sum and sum of squares of (r + shift) / scale in each
#: pool and bin, (·, K, 3, BINS). The last three arguments are by cell; pool −1 is left out.
Histogram = Callable[[Ints, Ints, Floats, Floats], Floats]


@dataclass(frozen=True)
class Residuals:
    """The residuals r of a continuous outcome in each of m analyses and K cells.

    A cell has `counts` people and the intercept `location`; `powers` (m, K, 3) holds its Σr², Σr³
    and Σr⁴. `skewness` (m,) is that of everyone's residuals.
    """

    counts: Ints
    location: Floats
    powers: Floats
    skewness: Floats
    histogram: Histogram

    def take(self, analyses: Ints, cells: Ints) -> "Residuals":
        def histogram(some: Ints, pool: Ints, shift: Floats, scale: Floats) -> Floats:
            shape = len(some), self.counts.shape[1]
            pools, shifts, scales = np.full(shape, -1), np.zeros(shape), np.ones(shape)
            pools[:, cells], shifts[:, cells], scales[:, cells] = pool, shift, scale
            return self.histogram(analyses[some], pools, shifts, scales)[:, : len(cells)]

        part = np.ix_(analyses, cells)
        by_cell = self.counts[part], self.location[part], self.powers[part]
        return Residuals(*by_cell, self.skewness[analyses], histogram)


@dataclass(frozen=True)
class CellMeans:
    """m analyses of K cells. A cell's residuals r have weights h ∝ 1/g that sum to one.

    `covariance` (m, K, K) is that of `mean` (m, K), and `weight_moments` (m, K, 4) holds Σh … Σh⁴.
    Both are for one unit of variance: that of a residual, or μ(1 − μ) of a binary outcome.
    `squares` (m, K) is Σh²r², and `dispersion` (m,) the pooled residual variance over the model's.
    `residuals` is None for a binary outcome. Its means are risks among the people sampled, whose
    odds are `odds_ratio` times the population's. A continuous outcome is counted in `unit`s (m,).
    """

    mean: Floats
    covariance: Floats
    weight_moments: Floats
    squares: Floats
    dispersion: Floats
    separated: Mask
    residuals: Residuals | None
    odds_ratio: float = 1.0
    unit: Floats = field(default_factory=lambda: np.ones(1))

    @property
    def variance(self) -> Floats:
        return np.diagonal(self.covariance, axis1=1, axis2=2)

    @property
    def correlation(self) -> Floats:
        scale = np.sqrt(self.variance)
        return self.covariance / scale[:, :, None] / scale[:, None, :]

    def take(self, analyses: Ints, cells: Ints) -> "CellMeans":
        return replace(
            self,
            mean=self.mean[np.ix_(analyses, cells)],
            covariance=self.covariance[np.ix_(analyses, cells, cells)],
            weight_moments=self.weight_moments[np.ix_(analyses, cells)],
            squares=self.squares[np.ix_(analyses, cells)],
            dispersion=self.dispersion[analyses],
            separated=self.separated[analyses],
            unit=self.unit[analyses],
            residuals=self.residuals and self.residuals.take(analyses, cells),
        )


def shift_odds(risk: Floats, ratio: float) -> Floats:
    """The risk whose odds are `ratio` times those of `risk`."""
    return ratio * risk / (1 + (ratio - 1) * risk)
