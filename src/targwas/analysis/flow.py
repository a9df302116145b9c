"""Census, support and fit: the steps from one outcome's data to its rows or influence curves."""

from collections.abc import Sequence

import numpy as np

from targwas.analysis.collaborative import fit_collaboratively
from targwas.analysis.fits import Fits, Keys, Support
from targwas.analysis.numbered import WHOLE, TableBuilder
from targwas.analysis.readable import OutcomeAnalysis, TreatmentSet
from targwas.analysis.rows import record_results, record_unsupported
from targwas.arrays import Codes, Floats
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, count_levels, named_cells, sign_matrix


class Inquiry:
    """Some estimands of one outcome and one set of treatments, by the readable estimators.

    It counts the people in each cell, finds which components the counts support, and fits Q and g
    for those components' cells only. Estimands are named by their place in `estimands`.
    """

    def __init__(
        self, treatments: TreatmentSet, outcome: Outcome, estimands: Sequence[JointEstimand]
    ) -> None:
        self.estimands, self._settings = estimands, treatments.settings
        self._treatments, self._outcome = treatments, outcome
        self._analysis = OutcomeAnalysis(treatments, outcome)
        named = named_cells(each for estimand in estimands for each in estimand.contrasts)
        census = self._analysis.census(named)
        self.support = Support.of(estimands, named, census, self._settings.positivity)
        self._cells = [cell for cell, used in zip(named, self.support.used[0], strict=True) if used]

    @classmethod
    def of(
        cls,
        treatments: Codes,
        outcome: Outcome,
        estimand: JointEstimand,
        adjustment: Adjustment,
        settings: Settings,
    ) -> "Inquiry":
        """For a single estimand, which shares its fits with nothing."""
        levels = count_levels(treatments, [estimand])
        return cls(TreatmentSet(treatments, levels, adjustment, settings), outcome, [estimand])

    def record(self, tables: TableBuilder, keys: Keys, estimators: Sequence[Estimator]) -> None:
        """Add each estimator's rows. What the data cannot answer goes to `skipped`."""
        record_unsupported(tables, keys, self.support)
        for index, kept in enumerate(self.support.kept):
            for estimator in estimators if kept.any() else ():
                try:
                    fits = self._fit(index, estimator)
                    estimand = self.estimands[index]
                    record_results(tables, keys, index, estimand, [estimator], fits, kept)
                except NotEstimableError as error:
                    label = estimator.label if len(self._settings.estimators) > 1 else ""
                    failure = {"estimator": label, "reason": str(error)}
                    tables.add("skipped", keys, estimand=index, component=WHOLE, **failure)

    def curves(self, estimator: Estimator, index: int = 0) -> Floats:
        """(p, N): the influence curves of the p components kept; NaN for people not analysed."""
        scale = self.estimands[index].scale
        return self._fit(index, estimator).curves(estimator, self._signs(index), scale)

    def _signs(self, index: int) -> Floats:
        signs = sign_matrix(self.estimands[index].contrasts, self._cells)
        return signs[np.asarray(self.support.kept[index][0])]

    def _fit(self, index: int, estimator: Estimator) -> Fits:
        cells, signs = self._cells, self._signs(index)
        if estimator.collaborative:
            return fit_collaboratively(self._treatments, self._outcome, estimator, cells, signs)
        self._analysis.require_identified(cells, signs)
        return self._analysis.fit(estimator, cells)
