"""What the compiled and the readable path both hand over: fitted nuisances for m analyses."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.choice import Estimator
from targwas.estimators.estimands import Cell, JointEstimand, Scale, independent_rows, sign_matrix
from targwas.estimators.methods import Fluctuation
from targwas.estimators.positivity import both_classes_seen, frequent_enough
from targwas.estimators.ratios import linked, off_the_bounds
from targwas.inference.calibrated.means import CellMeans, shift_odds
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
    """`estimate(fluctuation, analyses, signs, curves)` targets the contrasts `signs` (p, K).

    `notes` are columns of text for every row.
    """

    cells: list[Cell]
    census: Census
    overlap: Overlap
    means: CellMeans
    collinear: Mask
    estimate: Callable[[Fluctuation, Ints, Floats, bool], Estimates]
    notes: dict[str, str] = field(default_factory=dict)

    def contrasts(
        self,
        estimator: Estimator,
        analyses: Ints,
        signs: Floats,
        scale: Scale,
        curves: bool = False,
    ) -> Estimates:
        """On a ratio scale each cell's mean is targeted, and the delta method does the rest."""
        if scale == "difference":
            return self.estimate(estimator.fluctuation, analyses, signs, curves)
        named = np.flatnonzero(signs.any(axis=0))
        each = self.estimate(
            estimator.fluctuation, analyses, np.eye(len(self.cells))[named], curves
        )
        half = 0.5 / self.census.counts[np.ix_(analyses, named)]
        halves = (shift_odds(half, self.means.odds_ratio**power) for power in (-1, 1))
        risks, plug_in = off_the_bounds(np.array([each.value, each.plug_in]), *halves)
        value, slope = linked(risks, scale)
        # Half a case that was put in a cell has the variance of a count.
        added = np.where(risks == each.value, 0, 2 * np.minimum(risks, 1 - risks) ** 2)
        covariance = each.covariance + added[:, :, None] * np.eye(len(named))
        signs = signs[:, named]
        jacobian = signs * slope[:, None]
        return Estimates(
            value @ signs.T,
            linked(plug_in, scale)[0] @ signs.T,
            jacobian @ covariance @ jacobian.mT,
            None if each.curves is None else jacobian @ each.curves,
        )

    def curves(self, estimator: Estimator, signs: Floats, scale: Scale) -> Floats:
        """(p, N): the first analysis's influence curves, with NaN for the people not analysed."""
        curves = self.contrasts(estimator, np.zeros(1, int), signs, scale, True).curves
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
    estimands: Sequence[JointEstimand]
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
        signs = [sign_matrix(estimand.contrasts, cells) for estimand in estimands]
        kept = frequent = [
            _needed(frequent_enough(s, census.counts, census.n, positivity), s, len(e.components))
            for s, e in zip(signs, estimands, strict=True)
        ]
        if census.cases is not None:
            varied = [both_classes_seen(s, census.counts, census.cases) for s in signs]
            kept = [first & second for first, second in zip(frequent, varied, strict=True)]
        return cls(census, positivity, estimands, signs, frequent, kept)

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


def _needed(frequent: Mask, signs: Floats, components: int) -> Mask:
    """Without the substitutes that the frequent contrasts before them add up to."""
    needed = frequent & (np.arange(len(signs)) < components)
    for pattern in np.unique(frequent[frequent[:, components:].any(axis=1)], axis=0):
        rows = np.flatnonzero(pattern)
        alike = (frequent == pattern).all(axis=1)
        needed[np.ix_(alike, rows[independent_rows(signs[rows])])] = True
    return needed
