"""Influence curves of the per-allele effect, for the sieve and for Python's results."""

import numpy as np

from targwas.analysis.per_allele.models import DosageModel, Models, by_learners
from targwas.analysis.per_allele.readable import as_floats
from targwas.arrays import Floats
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.per_allele.baseline import SharedDesign

#: The fits of this many of the latest outcomes are kept.
REMEMBERED = 16


class PerAlleleCurves:
    """Make one for many calls with the same adjustment."""

    def __init__(self, adjustment: Adjustment, settings: Settings) -> None:
        self._shared, self._settings = SharedDesign.of(adjustment), settings
        self._groups = by_learners(settings.estimators)
        self._latest: list[list[Models]] = []

    def __call__(self, dosages: np.ndarray, outcome: Outcome) -> dict[str, Floats]:
        """For each estimator's label, (N, 1), with NaN for the people not averaged over."""
        curves: dict[str, Floats] = {}
        values, seed = as_floats(dosages), self._settings.seed
        for estimators, models in zip(self._groups, self._models(outcome), strict=True):
            variant = DosageModel(self._shared, values, estimators[0].propensity_learner, seed)
            found, curve = models.estimate(variant)
            if found["reason"][0]:
                raise NotEstimableError(found["reason"][0])
            curves |= {estimator.label: curve[:, None] for estimator in estimators}
        return curves

    def _models(self, outcome: Outcome) -> list[Models]:
        for models in self._latest:
            if models[0].baseline.outcome is outcome:
                return models
        models = [
            Models.of(self._shared, outcome, each[0], self._settings) for each in self._groups
        ]
        self._latest = [models, *self._latest[: REMEMBERED - 1]]
        return models
