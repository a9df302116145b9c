"""The cohort's data, and from it the arrays that an analysis gives to the estimators."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand
from targwas.formats.tables.trait import Trait, design_matrix
from targwas.formats.tables.trait_file import TraitFile
from targwas.study.exposures import exposure_codes, members
from targwas.study.levels import joint_estimand
from targwas.study.model import RECORDED_SEX, Analysis, Exposure, Scan, Variant
from targwas.study.scans import VariantBlock


@dataclass(frozen=True)
class StudyData:
    """Each function gives arrays for all N people of the cohort.

    `pcs` takes the chromosome to leave out, or None. `calls` gives a named variant's genotypes, and
    `blocks` those of some rows of a scan.
    """

    traits: TraitFile
    pcs: Callable[[str | None], Floats]
    calls: Callable[[str], Codes]
    blocks: Callable[[Scan, Ints], Iterator[VariantBlock]]
    prevalence: Mapping[str, float] = field(default_factory=dict)

    def trait(self, name: str) -> Trait:
        if name == RECORDED_SEX:
            return Trait("sex", "binary", self.traits.male(), ("female", "male"))
        return self.traits.read(name)

    def codes(self, treatment: Variant | Exposure) -> Codes:
        if isinstance(treatment, Variant):
            return self.calls(treatment.name)
        return exposure_codes(treatment, self.trait(treatment.name))


@dataclass(frozen=True)
class AnalysisData:
    """An analysis's variables for its people: the cohort, or one subgroup."""

    analysis: Analysis
    data: StudyData

    @cached_property
    def rows(self) -> Ints:
        return members(self.analysis.subgroup, self.data.traits)

    @cached_property
    def named(self) -> list[Variant | Exposure]:
        """The treatments, less a scan."""
        return [each for each in self.analysis.treatments if not isinstance(each, Scan)]

    @cached_property
    def treatments(self) -> Codes:
        """(k, n), for `named`."""
        codes = np.full((len(self.named), len(self.rows)), MISSING, np.int8)
        for row, treatment in zip(codes, self.named, strict=True):
            row[:] = self.data.codes(treatment)[self._selection]
        return codes

    @cached_property
    def estimands(self) -> list[JointEstimand]:
        first = self.analysis.treatments[0]
        return [joint_estimand(estimand, first) for estimand in self.analysis.estimands]

    @cached_property
    def pcs(self) -> Floats:
        scan = self.analysis.scan
        return self.data.pcs(None if scan is None else scan.chromosome)[self._selection]

    @cached_property
    def adjustment(self) -> Adjustment:
        """The PCs are the first confounders."""
        of_each = self.analysis.confounders
        names = dict.fromkeys(name for names in of_each for name in names)
        parts = {name: self._design((name,)) for name in names}
        # None stands for the PCs, which confound every treatment.
        owners = [None] * self.pcs.shape[1] + [n for n, p in parts.items() for _ in p.T]
        columns = tuple(
            tuple(at for at, owner in enumerate(owners) if owner is None or owner in names)
            for names in of_each
        )
        return Adjustment(
            np.hstack([self.pcs, *parts.values()]),
            self._design(self.analysis.covariates),
            None if len(set(columns)) == 1 else columns,
        )

    def outcome(self, name: str) -> Outcome:
        trait = self.data.trait(name)
        values = trait.numbers()
        prevalence = self.data.prevalence.get(name)
        if prevalence is not None and self.analysis.subgroup.conditions:
            prevalence = _prevalence_within(values, self.rows, prevalence)
        return Outcome(values[self._selection], trait.kind == "binary", prevalence)

    def blocks(self, indices: Ints) -> Iterator[VariantBlock]:
        """Some of the scan's variants. Their alleles and frequencies stay the cohort's."""
        assert self.analysis.scan is not None
        for block in self.data.blocks(self.analysis.scan, indices):
            yield VariantBlock(
                np.ascontiguousarray(block.calls[:, self._selection]), block.variants
            )

    @property
    def _selection(self) -> Ints | slice:
        return self.rows if self.analysis.subgroup.conditions else slice(None)

    def _design(self, names: tuple[str, ...]) -> Floats:
        traits = [_of_rows(self.data.trait(name), self._selection) for name in names]
        return design_matrix(traits, len(self.rows)).matrix


def _of_rows(trait: Trait, rows: Ints | slice) -> Trait:
    """A category that nobody in a subgroup has gets no column."""
    if isinstance(rows, slice):
        return trait
    part = trait.take(rows)
    if part.kind != "categorical":
        return part
    seen = np.unique(part.data[part.present])
    codes = np.where(part.present, np.searchsorted(seen, part.data), MISSING)
    return Trait(part.name, part.kind, codes, tuple(part.levels[level] for level in seen))


def _prevalence_within(outcome: Floats, rows: Ints, prevalence: float) -> float | None:
    """A subgroup's prevalence in the population, from the whole sample's case-control weights."""
    cases, controls = (np.mean(outcome[rows] == y) / np.mean(outcome == y) for y in (1, 0))
    if not cases or not controls:
        return None
    return float(prevalence * cases / (prevalence * cases + (1 - prevalence) * controls))
