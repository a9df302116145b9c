"""The cohort's data, and from it the arrays that an analysis gives to the estimators."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import repeat
from typing import NoReturn

import numpy as np

from targwas.analysis.numbered import Tables
from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.estimators.data import Adjustment, Candidate, Outcome
from targwas.estimators.estimands import JointEstimand
from targwas.formats.tables.headers import column_named
from targwas.formats.tables.trait import Trait, design_matrix
from targwas.formats.tables.trait_file import TraitFile
from targwas.study.allele_counts import allele_counts
from targwas.study.candidates import column_candidates
from targwas.study.exposures import exposure_codes, members
from targwas.study.levels import joint_estimand
from targwas.study.linkage import Anchor
from targwas.study.model import RECORDED_SEX, Analysis, Exposure, Scan, Variant
from targwas.study.neighbours import Neighbourhoods, NeighbourSearch
from targwas.study.permutations import Permutation
from targwas.study.providers.base import Confounder, Provider, Scope
from targwas.study.providers.pcs import PCS
from targwas.study.scans import VariantBlock, as_variants
from targwas.variant_rows import VariantRows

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
    neighbourhoods: Neighbourhoods | None = None

    def trait(self, name: str, *, as_measured: bool = False) -> Trait:
        if name == RECORDED_SEX:
            return Trait("sex", "binary", self.traits.male(), ("female", "male"))
        return self.traits.read(name, as_measured=as_measured)

    def codes(self, treatment: Variant | Exposure) -> Codes:
        if isinstance(treatment, Variant):
            return self.calls(treatment.name)
        return exposure_codes(treatment, self.trait(treatment.name, as_measured=True))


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
        if self.permutation is not None and (first := self._shuffled) is not None:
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
            values = allele_counts(self.data.trait(each.name, as_measured=True)).dosages
        own = np.array(values[self._selection], np.float32, ndmin=2)
        return own if self.permutation is None else self.permutation.of_calls(own)

    @cached_property
    def anchors(self) -> list[Anchor]:
        """The variants that are conditioned on, and those that a scan pairs each variant with.

        `ctmle` deals with a proxy among its candidates, and names it.
        """
        analysis = self.analysis
        fixed = [
            each for each in analysis.conditioned if each.name not in analysis.candidates.named
        ]
        interacts = any(estimand.type == "AIE" for estimand in analysis.estimands)
        partners = [each for each in self.named if analysis.scan and isinstance(each, Variant)]
        return [
            Anchor(
                each, self.data.dosages(each.name)[self._selection], paired, paired and interacts
            )
            for paired, variants in ((False, fixed), (True, partners))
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
            column_candidates(owners, self.analysis.candidates.named),
        )

    @cached_property
    def with_neighbours(self) -> Adjustment:
        """`adjustment`, with the neighbours of the named variants among the candidates."""
        adjustment = self.adjustment
        for at, each in enumerate(self.named if self.analysis.candidates.window_bp else ()):
            if isinstance(each, Variant):
                values = self.treatments[at : at + 1]
                (found,) = self._neighbours([each], values, shuffled=at == self._shuffled)
                adjustment = _offered(adjustment, found)
        return adjustment

    def adjustments(self, block: VariantBlock) -> Iterator[Adjustment]:
        """For each of the scan's variants: `with_neighbours`, and its own neighbours too."""
        if not self.analysis.candidates.window_bp:
            return repeat(self.adjustment, len(block.rows))
        found = self._neighbours(as_variants(block.variants), block.calls, shuffled=True)
        return (_offered(self.with_neighbours, own) for own in found)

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

    def corrected(self, tables: Tables, maf: Floats | None = None) -> Tables:
        """The estimators' rows for this analysis, after each provider's correction."""
        for provider in self.data.providers.values():
            tables = provider.corrected(replace(self._scope, maf=maf), tables)
        return tables

    def blocks(self, indices: Ints) -> Iterator[VariantBlock]:
        """Some of the scan's calls, or dosages. Alleles and frequencies stay the cohort's."""
        assert self.analysis.scan is not None
        read = self.data.dosage_blocks if self.analysis.per_allele else self.data.blocks
        for block in read(self.analysis.scan, indices):
            if self.permutation or self.analysis.subgroup.conditions:
                yield replace(block, rows=VariantRows(self._view(block.calls, shuffled=True)))
            else:
                yield block

    @property
    def _shuffled(self) -> int | None:
        """The place in `named` of the treatment that a negative control may permute."""
        variants = (at for at, each in enumerate(self.named) if isinstance(each, Variant))
        return next(variants, 0) if self.analysis.scan is None else None

    def _view(self, values: np.ndarray, *, shuffled: bool) -> np.ndarray:
        own = np.ascontiguousarray(values[:, self._selection])
        return self.permutation.of_calls(own) if self.permutation and shuffled else own

    def _neighbours(
        self, variants: list[Variant], values: np.ndarray, *, shuffled: bool
    ) -> Iterator[tuple[Candidate, ...]]:
        """A permuted variant takes its neighbours along, so that their LD is kept."""
        assert self.data.neighbourhoods is not None
        taken = [t for t in (*self.named, *self.analysis.conditioned) if isinstance(t, Variant)]
        view = partial(self._view, shuffled=shuffled)
        search = NeighbourSearch(self.analysis.candidates, view, taken)
        return self.data.neighbourhoods.around(variants, values, search)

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


def _offered(adjustment: Adjustment, neighbours: tuple[Candidate, ...]) -> Adjustment:
    """The windows of two variants may overlap."""
    known = {each.name for each in adjustment.candidates}
    new = tuple(each for each in neighbours if each.name not in known)
    return replace(adjustment, candidates=adjustment.candidates + new)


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
