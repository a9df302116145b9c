"""The cohort's data, and from it the arrays that an analysis gives to the estimators."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NoReturn

import numpy as np

from targwas.analysis.numbered import Tables
from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand
from targwas.formats.tables.headers import column_named
from targwas.formats.tables.trait import Trait, design_matrix
from targwas.formats.tables.trait_file import TraitFile
from targwas.study.allele_counts import allele_counts
from targwas.study.exposures import exposure_codes, members
from targwas.study.levels import joint_estimand
from targwas.study.linkage import Anchor
from targwas.study.model import RECORDED_SEX, Analysis, Exposure, Scan, Variant
from targwas.study.permutations import Permutation
from targwas.study.providers.base import Confounder, Provider, Scope
from targwas.study.providers.pcs import PCS
from targwas.study.scans import VariantBlock

BlockReader = Callable[[Scan, Ints], Iterator[VariantBlock]]


def _absent(*_: object) -> NoReturn:
    raise AssertionError("a plain table has no genotypes")


@dataclass(frozen=True)
class StudyData:
    """Each function gives arrays for all N people of the cohort.

    `providers` give the computed covariates, the PCs first. `calls` and `dosages` give a named
    variant's, and `blocks` and `dosage_blocks` those of rows of a scan. A plain table has none.
    """

    traits: TraitFile
    providers: Mapping[str, Provider]
    calls: Callable[[str], Codes] = _absent
    blocks: BlockReader = _absent
    dosages: Callable[[str], Floats] = _absent
    dosage_blocks: BlockReader = _absent
    prevalence: Mapping[str, float] = field(default_factory=dict)
    missing_outcomes: str = "drop"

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
    """An analysis's variables for its people: the cohort, or one subgroup.

    With a `permutation`, they are those of a negative control.
    """

    analysis: Analysis
    data: StudyData
    permutation: Permutation | None = None

    @cached_property
    def rows(self) -> Ints:
        return members(self.analysis.subgroup, self.data.traits)

    @cached_property
    def named(self) -> list[Variant | Exposure]:
        """The treatments, less a scan."""
        return [each for each in self.analysis.treatments if not isinstance(each, Scan)]

    @property
    def sources(self) -> list[Variant | Exposure]:
        """`named`, with the alleles and figures of the dosages for a per-allele effect."""
        first = self.named[0] if self.named and self.analysis.per_allele else None
        return [first.dosed] if isinstance(first, Variant) and first.dosed else self.named

    @cached_property
    def treatments(self) -> Codes:
        """(k, n), for `named`."""
        codes = np.full((len(self.named), len(self.rows)), MISSING, np.int8)
        for row, treatment in zip(codes, self.named, strict=True):
            row[:] = self.data.codes(treatment)[self._selection]
        if self.analysis.by_sex and self.data.missing_outcomes == "drop":
            # g must give each sex its share among the people analysed.
            for name in filter(None, (self.analysis.measured, *self.analysis.covariates)):
                codes[-1, ~self.data.trait(name).present[self._selection]] = MISSING
        if self.permutation is not None and self.analysis.scan is None:
            variants = (at for at, each in enumerate(self.named) if isinstance(each, Variant))
            first = next(variants, 0)
            codes[first] = self.permutation.of_calls(codes[first])
        return codes

    @cached_property
    def estimands(self) -> list[JointEstimand]:
        return [joint_estimand(estimand, self.analysis) for estimand in self.analysis.estimands]

    @cached_property
    def dosages(self) -> Floats:
        """(1, n), for the one named treatment of a per-allele effect."""
        (each,) = self.named
        if isinstance(each, Variant):
            values = self.data.dosages(each.name)
        else:
            values = allele_counts(self.data.trait(each.name)).dosages
        own = np.array(values[self._selection], np.float32, ndmin=2)
        return own if self.permutation is None else self.permutation.of_calls(own)

    @cached_property
    def anchors(self) -> list[Anchor]:
        """The variants that are conditioned on, and those that a scan pairs each variant with."""
        analysis = self.analysis
        interacts = any(estimand.type == "AIE" for estimand in analysis.estimands)
        partners = [each for each in self.named if analysis.scan and isinstance(each, Variant)]
        return [
            Anchor(
                each, self.data.dosages(each.name)[self._selection], paired, paired and interacts
            )
            for paired, variants in ((False, analysis.conditioned), (True, partners))
            for each in variants
        ]

    @property
    def n_pcs(self) -> int:
        return sum(each.values.shape[1] for each in self._provided.get(PCS, ()))

    @cached_property
    def adjustment(self) -> Adjustment:
        """The confounders of every treatment come first, then those that the study names."""
        of_each = self.analysis.confounders
        provided = [part for parts in self._provided.values() for part in parts]
        by_name = {part.name: part for part in provided}
        parts = [part for part in provided if part.name is None] + [
            by_name.get(name) or Confounder(self._design((name,)), name)
            for name in dict.fromkeys(name for names in of_each for name in names)
        ]
        owners = [part.name for part in parts for _ in part.values.T]
        columns = tuple(
            tuple(at for at, owner in enumerate(owners) if owner is None or owner in names)
            for names in of_each
        )
        return Adjustment(
            np.hstack([np.empty((len(self.rows), 0)), *(part.values for part in parts)]),
            self._design(self.analysis.covariates),
            None if len(set(columns)) == 1 else columns,
        )

    def outcome(self, name: str) -> Outcome:
        trait = self.data.trait(name)
        values = trait.numbers()
        known = self.data.prevalence.items()
        shares = {column_named(key, self.data.traits.info): share for key, share in known}
        prevalence = shares.get(name)
        if prevalence is not None and self.analysis.subgroup.conditions:
            prevalence = _prevalence_within(values, self.rows, prevalence)
        outcome = Outcome(values[self._selection], trait.kind == "binary", prevalence)
        if self.permutation is not None:
            outcome = self.permutation.of_outcome(outcome)
        given = (each.scores(self._scope, name) for each in self.data.providers.values())
        scores = [columns for columns in given if columns is not None]
        return replace(outcome, scores=np.hstack(scores)) if scores else outcome

    def corrected(self, tables: Tables) -> Tables:
        """The estimators' rows for this analysis, after each provider's correction."""
        for provider in self.data.providers.values():
            tables = provider.corrected(self._scope, tables)
        return tables

    def blocks(self, indices: Ints) -> Iterator[VariantBlock]:
        """Some of the scan's calls, or dosages. Alleles and frequencies stay the cohort's."""
        assert self.analysis.scan is not None
        read = self.data.dosage_blocks if self.analysis.per_allele else self.data.blocks
        for block in read(self.analysis.scan, indices):
            calls = np.ascontiguousarray(block.calls[:, self._selection])
            if self.permutation is not None:
                calls = self.permutation.of_calls(calls)
            yield replace(block, calls=calls)

    @property
    def _scope(self) -> Scope:
        return Scope(self.analysis, self._selection, self.permutation)

    @cached_property
    def _provided(self) -> dict[str, list[Confounder]]:
        return {name: each.confounders(self._scope) for name, each in self.data.providers.items()}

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
