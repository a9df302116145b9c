"""Send arrays to the engine that their estimands call for: that of cells, or that of dosages.

The per-allele effect is no contrast of cells. It is asked for as `ONE_MORE_ALLELE`, alone, and its
one treatment may be dosages.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from targwas.analysis.numbered import Tables
from targwas.arrays import Codes, Floats
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand
from targwas.scan.curves import InfluenceCurves
from targwas.scan.engine import analyse_traits, analyse_variants
from targwas.study.levels import PerAlleleEstimand


def analyse_named(
    treatments: np.ndarray,
    outcomes: Iterable[Outcome],
    estimands: Sequence[JointEstimand],
    adjustment: Adjustment,
    settings: Settings,
) -> Tables:
    """One set of treatments (k, n) on a stream of outcomes."""
    if isinstance(estimands[0], PerAlleleEstimand):
        return analyse_scanned([treatments], list(outcomes), estimands, adjustment, settings, None)
    return analyse_traits(treatments, outcomes, estimands, adjustment, settings)


def analyse_scanned(
    blocks: Iterable[np.ndarray],
    outcomes: Sequence[Outcome],
    estimands: Sequence[JointEstimand],
    adjustment: Adjustment,
    settings: Settings,
    exposures: Codes | None,
) -> Tables:
    """A stream of blocks (m, n) of variants, each followed by the `exposures`."""
    if isinstance(estimands[0], PerAlleleEstimand):
        from targwas.scan.per_allele.engine import analyse_dosages  # its kernels load slowly

        return analyse_dosages(blocks, outcomes, adjustment, settings)
    return analyse_variants(blocks, outcomes, estimands, adjustment, settings, exposures=exposures)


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
