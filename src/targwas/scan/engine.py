"""Analyse many variants or many traits, each by the compiled path where it can be.

The engine applies the positivity rule, shares g over outcomes and Q over components and
estimators, and lists what the data cannot answer in `skipped`.
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from math import prod

import numpy as np

from targwas.analysis.fits import Fits, Keys, Support
from targwas.analysis.flow import Inquiry
from targwas.analysis.numbered import TableBuilder, Tables
from targwas.analysis.readable import TreatmentSet
from targwas.analysis.rows import record_results, record_unsupported
from targwas.arrays import Codes, Ints
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, count_levels
from targwas.estimators.methods import Fluctuation
from targwas.scan.compiled import (
    Background,
    Batch,
    UnconvergedError,
    comes_alone,
    compiled_estimators,
)
from targwas.scan.traits import Traits

#: A batch of variants, or of traits, holds about this many values for each array it needs.
BATCH_VALUES = 1 << 24
#: However few the people, a batch has no more analyses than this.
BATCH_ANALYSES = 1 << 13

Numbered = list[tuple[int, Outcome]]


def analyse_traits(
    treatments: Codes,
    outcomes: Iterable[Outcome],
    estimands: Sequence[JointEstimand],
    adjustment: Adjustment,
    settings: Settings,
) -> Tables:
    """One set of treatments (k, N) on a stream of outcomes."""
    run = _Run(estimands, adjustment, settings, count_levels(treatments, estimands))
    block = _Block(run, 0, treatments[:1], treatments[1:])
    size = int(np.clip(BATCH_VALUES // 2 // max(treatments.shape[1], 1), 1, BATCH_ANALYSES))
    for group in run.grouped(outcomes, size):
        block.analyse([(group, run.prepare(group, many_variants=False))])
    return run.tables.build()


def analyse_variants(
    blocks: Iterable[Codes],
    outcomes: Sequence[Outcome],
    estimands: Sequence[JointEstimand],
    adjustment: Adjustment,
    settings: Settings,
    *,
    exposures: Codes | None = None,
) -> Tables:
    """A stream of blocks (m, N) of variants, each followed by the `exposures` (k − 1, N)."""
    people = len(adjustment.confounders)
    exposures = np.empty((0, people), np.int8) if exposures is None else exposures
    levels = count_levels(np.vstack([np.full(people, 2, np.int8), exposures]), estimands)
    run = _Run(estimands, adjustment, settings, levels)
    groups = [
        (group, run.prepare(group, many_variants=True)) for group in run.grouped(outcomes, 32)
    ]
    arrays = (
        prod(levels) if any(each.fluctuation is Fluctuation.CLEVER for each in run.compiled) else 1
    )
    largest = max((len(group) for group, _ in groups), default=1)
    size = int(np.clip(BATCH_VALUES // max(people * arrays, 1), 1, BATCH_ANALYSES // largest))
    done = 0
    for block in blocks:
        for first in range(0, len(block), size):
            _Block(run, done + first, block[first : first + size], exposures).analyse(groups)
        done += len(block)
    return run.tables.build()


class _Run:
    """What stays the same for all of a call's variants and outcomes."""

    def __init__(
        self,
        estimands: Sequence[JointEstimand],
        adjustment: Adjustment,
        settings: Settings,
        levels: tuple[int, ...],
    ) -> None:
        self.estimands, self.adjustment = estimands, adjustment
        self.settings, self.levels = settings, levels
        self.compiled = compiled_estimators(settings, levels)
        self.tables = self.new_tables()

    def new_tables(self) -> TableBuilder:
        return TableBuilder([estimator.label for estimator in self.settings.estimators])

    @cached_property
    def background(self) -> Background:
        return Background(self.adjustment, self.levels)

    def grouped(self, outcomes: Iterable[Outcome], size: int) -> Iterator[Numbered]:
        """Groups of outcomes that the kernels can take together."""
        pending: dict[tuple[bool, bool], Numbered] = {}
        for place, outcome in enumerate(outcomes):
            if comes_alone(outcome, self.settings):
                yield [(place, outcome)]
                continue
            kind = outcome.binary, outcome.prevalence is None
            pending.setdefault(kind, []).append((place, outcome))
            if len(pending[kind]) == size:
                yield pending.pop(kind)
        yield from pending.values()

    def prepare(self, group: Numbered, *, many_variants: bool) -> Traits | None:
        if not self.compiled or group[0][1].prevalence is not None:
            return None
        outcomes = [outcome for _, outcome in group]
        return self.background.traits(outcomes, self.settings, many_variants=many_variants)


class _Block:
    """Some sets of treatments: each row of `first`, followed by all of `others`."""

    def __init__(self, run: _Run, start: int, first: Codes, others: Codes) -> None:
        self.run, self.start, self.first, self.others = run, start, first, others
        self._latest: tuple[int, TreatmentSet] | None = None

    @cached_property
    def _batch(self) -> Batch:
        return Batch(self.run.background, self.first, self.others, self.run.settings)

    def analyse(self, groups: list[tuple[Numbered, Traits | None]]) -> None:
        run = self.run
        unsound = self._compile([(group, traits) for group, traits in groups if traits])
        rest = [each for each in run.settings.estimators if each not in run.compiled]
        if not (rest or unsound) and all(traits for _, traits in groups):
            return
        for row in range(len(self.first)):
            for group, traits in groups:
                for place, outcome in group:
                    served = traits is not None and (self.start + row, place) not in unsound
                    if estimators := rest if served else run.settings.estimators:
                        self._read(row, place, outcome, estimators)

    def _compile(self, groups: list[tuple[Numbered, Traits]]) -> set[tuple[int, int]]:
        """Record what the kernels can vouch for, and return the keys of the rest."""
        run, prepared, unsound = self.run, [], set[tuple[int, int]]()
        for group, traits in groups:
            pairs, support = self._batch.support(traits, run.estimands)
            keys = Keys(
                self.start + pairs.sets, np.array([place for place, _ in group])[pairs.traits]
            )
            record_unsupported(run.tables, keys, support)
            wanted = np.flatnonzero(support.used.any(axis=1))
            if len(wanted):
                self._batch.want(pairs.sets[wanted])
                prepared.append(
                    (traits, pairs.take(wanted), keys.take(wanted), support.take(wanted))
                )
        for traits, pairs, keys, support in prepared:
            fits, sound = self._batch.fit(traits, pairs, support)
            while True:
                try:
                    self._record(keys, run.compiled, fits, support, np.flatnonzero(sound))
                    break
                except UnconvergedError as error:
                    sound[error.analyses] = False
            unsound |= set(
                zip(keys.unit[~sound].tolist(), keys.outcome[~sound].tolist(), strict=True)
            )
        return unsound

    def _record(
        self, keys: Keys, estimators: list[Estimator], fits: Fits, support: Support, some: Ints
    ) -> None:
        """All of the rows or, if something raises, none."""
        staged = self.run.new_tables()
        for index, (estimand, kept) in enumerate(
            zip(self.run.estimands, support.kept, strict=True)
        ):
            chosen = kept & np.isin(np.arange(len(kept)), some)[:, None]
            record_results(staged, keys, index, estimand, estimators, fits, chosen)
        self.run.tables.extend(staged)

    def _read(
        self, row: int, place: int, outcome: Outcome, estimators: Sequence[Estimator]
    ) -> None:
        run, keys = self.run, Keys(np.array([self.start + row]), np.array([place]))
        if self._latest is None or self._latest[0] != row:
            codes = np.vstack([self.first[row], self.others])
            self._latest = row, TreatmentSet(codes, run.levels, run.adjustment, run.settings)
        Inquiry(self._latest[1], outcome, run.estimands).record(run.tables, keys, estimators)
