"""The per-allele effect of a stream of variants on some outcomes, with any learners."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from targwas.analysis.fits import Keys
from targwas.analysis.numbered import TableBuilder, Tables
from targwas.analysis.per_allele.findings import blank, flag
from targwas.analysis.per_allele.models import DosageModel, Models, by_learners
from targwas.analysis.per_allele.readable import as_floats
from targwas.analysis.per_allele.rows import calibrated, record
from targwas.arrays import Ints
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.per_allele.baseline import SharedDesign
from targwas.learners.glm import Glm
from targwas.scan.per_allele.compiled import AlleleScan
from targwas.variant_rows import VariantRows, as_rows

#: A batch has no more pairs of a variant and an outcome than this, however few the people.
BATCH_PAIRS = 1 << 14

#: An outcome's place, whether its baseline was straightened, and some variants with their findings.
_Part = tuple[int, bool, Ints, np.ndarray]


class DosageScan:
    """Takes one stream of blocks after another, and fits the outcomes' models once for them all.

    Blocks (m, N) hold calls as int8 with `MISSING`, or dosages as floats with NaN.
    """

    def __init__(
        self, outcomes: Sequence[Outcome], adjustment: Adjustment, settings: Settings
    ) -> None:
        shared = SharedDesign.of(adjustment)
        self._runs = [
            _AlleleRun(shared, outcomes, each, settings)
            for each in by_learners(settings.estimators)
        ]
        self._size = max(BATCH_PAIRS // max(len(outcomes), 1), 4)
        self._labels = [estimator.label for estimator in settings.estimators]

    def __call__(self, blocks: Iterable[np.ndarray | VariantRows]) -> Tables:
        done = 0
        for block in map(as_rows, blocks):
            for first in range(0, len(block), self._size):
                batch = block.part(first, first + self._size)
                for run in self._runs:
                    run.analyse(batch, done + first)
            done += len(block)
        tables = TableBuilder(self._labels)
        for run in self._runs:
            run.record(tables, done, alone=len(self._runs) == 1)
        return tables.build()


class _AlleleRun:
    """Estimators that have the same learners, and so the same per-allele effects."""

    def __init__(
        self,
        shared: SharedDesign,
        outcomes: Sequence[Outcome],
        estimators: Sequence[Estimator],
        settings: Settings,
    ) -> None:
        self._estimators, self._shared, self._seed = estimators, shared, settings.seed
        self._models: dict[int, Models] = {}
        self._failures: dict[int, str] = {}
        for place, outcome in enumerate(outcomes):
            try:
                self._models[place] = Models.of(shared, outcome, estimators[0], settings)
            except NotEstimableError as error:
                self._failures[place] = str(error)
        self._found: dict[tuple[int, bool], list[tuple[Ints, np.ndarray]]] = defaultdict(list)
        self._straightened = cache(
            lambda place: AlleleScan([self._models[place].bends.straightened])
        )

    @cached_property
    def _scan(self) -> AlleleScan:
        return AlleleScan([models.baseline for models in self._models.values()])

    def analyse(self, block: VariantRows, start: int) -> None:
        linear = type(self._estimators[0].propensity_learner) is Glm
        parts = (self._compiled if linear else self._readable)(block) if self._models else ()
        for place, straightened, variants, found in parts:
            self._found[place, straightened].append((start + variants, found))

    def _compiled(self, block: VariantRows) -> Iterator[_Part]:
        variants = np.arange(len(block))
        regressed = self._scan.regress(block, variants)
        findings = self._scan.findings(regressed)
        for (place, models), found in zip(self._models.items(), findings, strict=True):
            bent = models.bends.confound(regressed.sums.slopes, regressed.variance)
            yield place, False, variants[~bent], found[~bent]
            if bent.any():
                scan = self._straightened(place)
                (found,) = scan.findings(scan.regress(block, variants[bent]))
                yield place, True, variants[bent], found

    def _readable(self, block: VariantRows) -> Iterator[_Part]:
        learner = self._estimators[0].propensity_learner
        for at, row in enumerate(block.whole()):
            variant = DosageModel(self._shared, as_floats(row), learner, self._seed)
            for place, models in self._models.items():
                yield place, False, np.array([at]), models.estimate(variant)[0]

    def record(self, tables: TableBuilder, variants: int, alone: bool) -> None:
        """Hand over all that was found since the last time."""
        labels = [estimator.label for estimator in self._estimators]
        for (place, straightened), parts in self._found.items():
            units, found = (np.concatenate(each) for each in zip(*parts, strict=True))
            models = self._models[place]
            found["flags"] |= flag("curved_confounding") * straightened
            found = calibrated(
                models.bends.straightened if straightened else models.baseline, found
            )
            record(tables, Keys(units, np.full(len(units), place)), found, labels, alone)
        self._found.clear()
        for place, reason in self._failures.items():
            found = blank(variants)
            found["reason"] = reason
            record(
                tables, Keys(np.arange(variants), np.full(variants, place)), found, labels, alone
            )
