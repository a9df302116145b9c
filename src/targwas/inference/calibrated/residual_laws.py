"""The pooled residuals of a continuous outcome, as distributions for the saddlepoint."""

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.inference.calibrated.cell_means import BINS, Residuals


class ResidualLaws:
    """The distribution of each analysis's pooled residuals, made when it is first needed."""

    def __init__(self, pooled: Residuals) -> None:
        self.pooled = pooled
        self.values = np.zeros((len(pooled.skewness), BINS))
        self.masses = np.zeros((len(pooled.skewness), BINS))

    def load(self, analyses: Ints) -> tuple[Floats, Floats]:
        """Values and their probabilities (m, BINS), padded with 0s; filled in for `analyses`."""
        missing = np.unique(analyses[self.masses[analyses, 0] == 0])
        if len(missing):
            counts, sums = np.moveaxis(self.pooled.histogram(missing), 1, 0)
            order = np.argsort(counts == 0, axis=1, kind="stable")
            counts, sums = (np.take_along_axis(each, order, axis=1) for each in (counts, sums))
            masses, values = counts / counts.sum(axis=1)[:, None], sums / np.maximum(counts, 1)
            values -= (masses * values).sum(axis=1)[:, None]
            self.values[missing] = values / np.sqrt((masses * values**2).sum(axis=1))[:, None]
            self.masses[missing] = masses
        return self.values, self.masses
