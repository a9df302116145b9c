"""What the compiled and the readable path both hand over: fitted nuisances for m analyses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.choice import Estimator
from targwas.estimators.estimands import Cell, JointEstimand, sign_matrix
from targwas.estimators.methods import Fluctuation
from targwas.estimators.positivity import both_classes_seen, frequent_enough
from targwas.inference.calibrated.cell_means import CellMeans
from targwas.inference.diagnostics import Census, Overlap


@dataclass(frozen=True)
class Keys:
    """The variant's and the outcome's place in the caller's arguments, for each analysis."""

    unit: Ints
    outcome: Ints

    def take(self, analyses: Ints | Mask) -> "Keys":
        return Keys(self.unit[analyses], self.outcome[analyses])


@dataclass(frozen=True)
class Estimates:
    """p components in each of m analyses: `value` and `plug_in` (m, p), `covariance` (m, p, p).

    `curves` (m, p, N) is there if it was asked for.
    """

    value: Floats
    plug_in: Floats
    covariance: Floats
    curves: Floats | None = None


@dataclass(frozen=True)
class Fits:
    """`estimate(fluctuation, analyses, signs, curves)` targets the contrasts `signs` (p, K)."""

    cells: list[Cell]
    census: Census
    overlap: Overlap
    means: CellMeans
    collinear: Mask
    estimate: Callable[[Fluctuation, Ints, Floats, bool], Estimates]

    def curves(self, estimator: Estimator, signs: Floats) -> Floats:
        """(p, N): the first analysis's influence curves, with NaN for the people not analysed."""
        curves = self.estimate(estimator.fluctuation, np.zeros(1, int), signs, True).curves
        assert curves is not None
        return curves[0]


@dataclass(frozen=True)
class Support:
    """Which components the data support in each of m analyses.

    Each estimand has its `signs` (p, K), the components whose cells are `frequent` enough (m, p),
    and, of those, the ones `kept`, in which a binary outcome varies.
    """

    census: Census
    positivity: float
    signs: list[Floats]
    frequent: list[Mask]
    kept: list[Mask]

    @classmethod
    def of(
        cls,
        estimands: Sequence[JointEstimand],
        cells: list[Cell],
        census: Census,
        positivity: float,
    ) -> "Support":
        signs = [sign_matrix(estimand.components, cells) for estimand in estimands]
        kept = frequent = [frequent_enough(s, census.counts, census.n, positivity) for s in signs]
        if census.cases is not None:
            varied = [both_classes_seen(s, census.counts, census.cases) for s in signs]
            kept = [first & second for first, second in zip(frequent, varied, strict=True)]
        return cls(census, positivity, signs, frequent, kept)

    @property
    def used(self) -> Mask:
        """(m, K): the cells that some kept component names."""
        return np.hstack(self.kept) @ (np.vstack(self.signs) != 0)

    def take(self, analyses: Ints) -> "Support":
        return replace(
            self,
            census=self.census.take(analyses),
            frequent=[each[analyses] for each in self.frequent],
            kept=[each[analyses] for each in self.kept],
        )
