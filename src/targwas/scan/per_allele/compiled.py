"""Two passes over a block of variants that serve all of a scan's traits."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from targwas.analysis.per_allele.readable import as_floats, estimate_variant
from targwas.arrays import Floats, Ints
from targwas.estimators.per_allele.baseline import Baseline
from targwas.scan.per_allele.columns import Summand
from targwas.scan.per_allele.linear import LinearTrait
from targwas.scan.per_allele.logistic import LogisticTrait
from targwas.scan.per_allele.people import Everyone, GapColumns, Gaps, Lacking, Sums

#: NumPy has done this many products of a dosage and a column by the time the kernel has loaded.
COMPILED_FROM = 3e8


@dataclass(frozen=True)
class Regressed:
    """A block's sums. `variance` (m,) is that of the dosages adjusted in everyone."""

    sums: Sums
    variance: Floats
    lacking: list[Lacking]


class AlleleScan:
    """The `glm` estimator for `baselines`, which share their design."""

    def __init__(self, baselines: Sequence[Baseline]) -> None:
        self._everyone = everyone = Everyone(baselines[0].shared)
        self._traits = [
            (LogisticTrait if each.outcome.binary else LinearTrait)(everyone, each)
            for each in baselines
        ]
        common = GapColumns(everyone.intercept, everyone.intercept, (), ())
        self._gaps = Gaps(everyone, [common, *(trait.gap for trait in self._traits)])
        terms = {Summand(2, everyone.intercept), *(Summand(1, place) for place in everyone.design)}
        self._terms = terms.union(*(trait.terms() for trait in self._traits))
        self._gram, self._work = everyone.shared.rows @ everyone.shared.rows.T, 0

    def regress(self, block: np.ndarray, variants: Ints) -> Regressed:
        columns, design = self._everyone.columns, self._everyone.design
        self._work += len(variants) * block.shape[1] * len(self._terms)
        compiled = self._work > COMPILED_FROM or "targwas.scan.kernels.powers" in sys.modules
        common, *lacking = self._gaps.lacking(block, variants)
        first = [term for term in self._terms if term.power == 1]
        terms = columns.sums(block, variants, first, compiled=compiled)
        target = np.column_stack([terms[Summand(1, place)] for place in design])[..., None]
        ridge = 1e-6 * self._gram[0, 0] * np.eye(len(design))
        slopes = np.linalg.solve(self._gram - common.gram + ridge, target)[..., 0]
        higher = [term for term in self._terms if term.power > 1]
        terms |= columns.sums(block, variants, higher, design, slopes, compiled=compiled)
        called = np.maximum(self._gram[0, 0] - common.gram[:, 0, 0], 1)
        sums = Sums(block, variants, slopes, terms, compiled)
        return Regressed(sums, terms[Summand(2, design[0])] / called, lacking)

    def findings(self, regressed: Regressed) -> Iterator[np.ndarray]:
        """For each baseline, those (m,) of the block's variants."""
        sums = regressed.sums
        for trait, lacking in zip(self._traits, regressed.lacking, strict=True):
            found, unsound = trait.analyse(sums, lacking, regressed.variance)
            for at in np.flatnonzero(unsound):
                dosages = as_floats(sums.block[sums.variants[at]])
                found[at] = estimate_variant(trait.baseline, dosages)[0][0]
            yield found
