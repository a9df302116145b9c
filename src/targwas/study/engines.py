"""Send arrays to the engine that their estimands call for: that of cells, or that of dosages.

The per-allele effect is no contrast of cells. It is asked for as `ONE_MORE_ALLELE`, alone, and its
one treatment may be dosages.
"""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from targwas.analysis.numbered import Tables
from targwas.arrays import Codes, Floats
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand
from targwas.estimators.methods import METHODS
from targwas.scan.curves import InfluenceCurves
from targwas.scan.engine import analyse_traits, analyse_variants
from targwas.study.levels import PerAlleleEstimand
from targwas.study.tables import all_skipped, joined
from targwas.variant_rows import VariantRows, as_array

Blocks = Iterable[np.ndarray | VariantRows]

NO_PER_ALLELE_CTMLE = (
    "no per-allele ctmle: it chooses for a CM, an ATE or an AIE. For a per-allele effect given "
    "other variants, name them as confounders and use another estimator"
)


def analyse_named(
    treatments: np.ndarray,
    outcomes: Iterable[Outcome],
    estimands: Sequence[JointEstimand],
    adjustment: Adjustment,
    settings: Settings,
) -> Tables:
    """One set of treatments (k, n) on a stream of outcomes."""
    if isinstance(estimands[0], PerAlleleEstimand):
        return _of_dosages(list(outcomes), adjustment, settings)([treatments])
    return analyse_traits(treatments, outcomes, estimands, adjustment, settings)


def scanner(
    outcomes: Sequence[Outcome],
    estimands: Sequence[JointEstimand],
    adjustment: Adjustment,
    settings: Settings,
    exposures: Codes | None,
) -> Callable[[Blocks], Tables]:
    """It takes streams of blocks (m, n) of variants, each followed by the `exposures`."""
    if isinstance(estimands[0], PerAlleleEstimand):
        return _of_dosages(outcomes, adjustment, settings)
    return lambda blocks: analyse_variants(
        map(as_array, blocks), outcomes, estimands, adjustment, settings, exposures=exposures
    )


def _of_dosages(
    outcomes: Sequence[Outcome], adjustment: Adjustment, settings: Settings
) -> Callable[[Blocks], Tables]:
    """Under the name of `ctmle`, a per-allele effect would pass for one given the neighbours."""
    from targwas.scan.per_allele.engine import DosageScan  # its kernels load slowly

    able = tuple(each for each in settings.estimators if not METHODS[each.method].collaborative)
    unable = [each.label for each in settings.estimators if each not in able]
    scan = DosageScan(outcomes, adjustment, replace(settings, estimators=able)) if able else None

    def analyse(blocks: Blocks) -> Tables:
        lengths: list[int] = []

        def counted() -> Iterator[np.ndarray | VariantRows]:
            for block in blocks:
                lengths.append(len(block))
                yield block

        stream = counted()
        parts = [scan(stream)] if scan else []
        deque(stream, 0)
        reasons = np.full(sum(lengths), NO_PER_ALLELE_CTMLE, object)
        return joined([*parts, *(all_skipped(reasons, len(outcomes), 1, name) for name in unable)])

    return scan if scan and not unable else analyse


class EstimandCurves:
    """Influence curves of any estimand. Make one for many calls with the same adjustment."""

    def __init__(self, adjustment: Adjustment, settings: Settings) -> None:
        self._arguments = adjustment, settings

    def __call__(
        self, treatments: np.ndarray, outcome: Outcome, estimand: JointEstimand
    ) -> dict[str, Floats]:
        """For each estimator's label, (n, p), with NaN for the people not analysed."""
        if isinstance(estimand, PerAlleleEstimand):
            return self._of_dosages(treatments[0], outcome)
        return self._of_cells(treatments, outcome, estimand)

    @cached_property
    def _of_cells(self) -> InfluenceCurves:
        return InfluenceCurves(*self._arguments)

    @cached_property
    def _of_dosages(self) -> Callable[[np.ndarray, Outcome], dict[str, Floats]]:
        from targwas.scan.per_allele.curves import PerAlleleCurves

        return PerAlleleCurves(*self._arguments)
