"""Two passes over a block of variants that serve all of a scan's traits."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from targwas.analysis.per_allele.readable import as_floats, estimate_variant
from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.per_allele.baseline import Baseline
from targwas.scan.per_allele.carriers import CarrierSums
from targwas.scan.per_allele.columns import Summand
from targwas.scan.per_allele.gaps import GapColumns, Gaps, Lacking
from targwas.scan.per_allele.linear import LinearTrait
from targwas.scan.per_allele.logistic import LogisticTrait
from targwas.scan.per_allele.people import Everyone, Sums
from targwas.variant_rows import VariantRows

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

    #: The products asked of all scans so far: the kernel loads once for a process.
    _work = 0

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
        self._gram = everyone.shared.rows @ everyone.shared.rows.T
        self._carriers = CarrierSums(everyone.columns, everyone.design, self._terms)

    def regress(self, block: VariantRows, variants: Ints) -> Regressed:
        columns, design = self._everyone.columns, self._everyone.design
        AlleleScan._work += len(variants) * block.people * len(self._terms)
        compiled = self._work > COMPILED_FROM or "targwas.scan.kernels.powers" in sys.modules
        listed = self._carriers.listed(block, variants)
        common, *lacking = self._gaps.lacking(block, variants, listed, compiled=compiled)
        terms: dict[Summand, Floats] = {term: np.empty(len(variants)) for term in self._terms}
        rare, carriers = np.isin(np.arange(len(variants)), list(listed)), list(listed.values())

        def keep(chosen: Mask, sums: dict[Summand, Floats]) -> None:
            for term, values in sums.items():
                terms[term][chosen] = values

        if rare.any():
            keep(rare, self._carriers.first(carriers))
        if not rare.all():
            first = [term for term in self._terms if term.power == 1]
            keep(~rare, columns.sums(block, variants[~rare], first, compiled=compiled))
        target = np.column_stack([terms[Summand(1, place)] for place in design])[..., None]
        ridge = 1e-6 * self._gram[0, 0] * np.eye(len(design))
        slopes = np.linalg.solve(self._gram - common.gram + ridge, target)[..., 0]
        left = ~rare
        if rare.any():
            found, sound = self._carriers.higher(carriers, slopes[rare])
            keep(rare, found)
            left[rare] = ~sound
        if left.any():
            higher = [term for term in self._terms if term.power > 1]
            arguments = block, variants[left], higher, design, slopes[left]
            keep(left, columns.sums(*arguments, compiled=compiled))
        called = np.maximum(self._gram[0, 0] - common.gram[:, 0, 0], 1)
        absent = self._everyone.absent_dosages(block, variants)
        sums = Sums(block, variants, slopes, terms, absent, compiled)
        return Regressed(sums, terms[Summand(2, design[0])] / called, lacking)

    def findings(self, regressed: Regressed) -> Iterator[np.ndarray]:
        """For each baseline, those (m,) of the block's variants."""
        sums = regressed.sums
        for trait, lacking in zip(self._traits, regressed.lacking, strict=True):
            found, unsound = trait.analyse(sums, lacking, regressed.variance)
            for at in np.flatnonzero(unsound):
                dosages = as_floats(sums.block.row(sums.variants[at]))
                found[at] = estimate_variant(trait.baseline, dosages)[0][0]
            yield found
