"""Run the readable estimators, with any learner, and fit nothing twice."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from targwas.analysis.fits import Estimates, Fits
from targwas.arrays import Codes, Floats, Ints
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.collaborative.influence import fitting_influence
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import Cell
from targwas.estimators.methods import Fluctuation
from targwas.estimators.nuisance import (
    assign_rows,
    fit_propensity,
    predict_measurement,
    predict_outcome,
)
from targwas.estimators.positivity import propensity_floor
from targwas.estimators.sample import Sample, select_sample
from targwas.estimators.targeting import Nuisance, estimate_component
from targwas.inference.calibrated.cell_means import cell_means
from targwas.inference.calibrated.recalibration import recalibrated
from targwas.inference.diagnostics import Census, Overlap
from targwas.learners.base import Learner
from targwas.learners.basis import COLLINEAR
from targwas.learners.glm import CellDesign, Glm


class TreatmentSet:
    """One set of treatments. Its in-sample g is fitted once for all outcomes, and its latest
    out-of-fold g serves the next outcome too if that has the same people and folds.
    """

    def __init__(
        self, codes: Codes, levels: tuple[int, ...], adjustment: Adjustment, settings: Settings
    ) -> None:
        self.codes, self.levels = codes, levels
        self.adjustment, self.settings = adjustment, settings
        self.fit = partial(
            fit_propensity,
            treatments=codes,
            levels=levels,
            adjustment=adjustment,
            seed=settings.seed,
        )
        self.shared_fit = cache(self.fit)
        self.out_of_fold: dict[Learner, tuple[tuple[object, ...], Floats]] = {}


class OutcomeAnalysis:
    """One outcome on one set of treatments. Each Q and g is fitted once for all estimators."""

    def __init__(self, treatments: TreatmentSet, outcome: Outcome) -> None:
        self._treatments = treatments
        self.sample = select_sample(
            treatments.codes,
            treatments.levels,
            outcome,
            treatments.adjustment,
            unmeasured=treatments.settings.missing_outcomes == "weight",
        )
        self._predictions: dict[tuple[str, Learner, bool], Floats] = {}
        self._fits: dict[tuple[Learner, Learner, bool], Fits] = {}
        self._design: tuple[CellDesign, Floats] | None = None

    def census(self, cells: Sequence[Cell]) -> Census:
        membership = self.sample.membership(cells)
        cases = membership[:, self.sample.outcome == 1].sum(axis=1)[None]
        counts = membership.sum(axis=1)[None]
        n, averaged = np.array([[self.sample.measured.sum()], [len(self.sample)]])
        return Census(n, counts, cases if self.sample.binary else None, averaged)

    def require_identified(self, cells: list[Cell], signs: Floats) -> None:
        """Refuse contrasts that W and C determine, such as a variant adjusted for itself."""
        if self.sample.class_weights and not self.sample.measured.all():
            raise NotEstimableError(
                "case-control sample: people whose status is unknown have no weight, so missing "
                "outcomes cannot be weighted for"
            )
        if np.ptp(self.sample.outcome[self.sample.measured]) == 0:
            raise NotEstimableError("no variation: everyone analysed has the same outcome")
        layout, undetermined = self._layout()
        first = self.sample.features.take(np.arange(1))
        indicators = np.vstack(
            [layout(first.under(cell))[:, : len(layout.cells)] for cell in cells]
        )
        if np.abs(signs @ indicators @ undetermined).max(initial=0) > 1e-4:
            raise NotEstimableError(
                "collinear treatment: the confounders and covariates determine the treatment"
            )

    def fit(self, estimator: Estimator, cells: list[Cell]) -> Fits:
        """`cells` must be the same in every call."""
        key = estimator.outcome_learner, estimator.propensity_learner, estimator.cross_validated
        if key not in self._fits:
            self._fits[key] = self._fit(estimator, cells)
        return self._fits[key]

    def _fit(self, estimator: Estimator, cells: list[Cell]) -> Fits:
        sample, settings = self.sample, self._treatments.settings
        crossed, seed = estimator.cross_validated, settings.seed
        q_key = ("Q", estimator.outcome_learner, crossed)
        g_key = ("g", estimator.propensity_learner, crossed)
        if q_key not in self._predictions:
            self._predictions[q_key] = predict_outcome(
                estimator.outcome_learner, sample, cells, cross_validated=crossed, seed=seed
            )
        if g_key not in self._predictions:
            self._predictions[g_key] = self._propensity(
                estimator.propensity_learner, cells, crossed
            )
            if not sample.measured.all():
                self._predictions[g_key] = self._predictions[g_key] * predict_measurement(
                    estimator.propensity_learner, sample, cells, cross_validated=crossed, seed=seed
                )
        membership, propensity = sample.membership(cells), self._predictions[g_key]
        shares = membership @ sample.weights / len(sample)
        floor = propensity_floor(len(sample), shares, settings.propensity_bound)[:, None]
        nuisance = Nuisance(membership, self._predictions[q_key], np.maximum(propensity, floor))
        weights = membership * sample.weights / nuisance.propensity
        overlap = Overlap(
            (weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1))[None],
            weights.mean(axis=1)[None],
            (membership & (propensity < floor)).sum(axis=1)[None],
        )
        collinear = self._layout()[0].basis.rank < sample.features.numeric.shape[1]
        fitting = fitting_influence(sample, cells, nuisance) if estimator.collaborative else None
        estimate = partial(_estimate, sample, nuisance, fitting, self._treatments.codes.shape[1])
        if crossed and not isinstance(estimator.propensity_learner, Glm):
            borne_out = recalibrated(sample, membership, nuisance.propensity)
            nuisance = replace(nuisance, propensity=np.maximum(borne_out, floor))
        means = cell_means(sample, cells, nuisance, out_of_fold=crossed)
        return Fits(cells, self.census(cells), overlap, means, np.array([collinear]), estimate)

    def _layout(self) -> tuple[CellDesign, Floats]:
        """The GLM's design, and the mixes of its cell intercepts that the data leave open."""
        if self._design is None:
            features = self.sample.features.take(self.sample.measured)
            layout = CellDesign.of(features)
            design = layout(features)
            scale = np.linalg.norm(design, axis=0)
            spread, directions = np.linalg.eigh(design.T @ design / np.outer(scale, scale))
            undetermined = (directions * (scale.max() / scale)[:, None])[: len(layout.cells)]
            self._design = layout, undetermined[:, spread < COLLINEAR]
        return self._design

    def _propensity(self, learner: Learner, cells: list[Cell], crossed: bool) -> Floats:
        sample, treatments = self.sample, self._treatments
        confounders = treatments.adjustment.confounders[sample.rows].astype(float)
        weights = None
        if sample.class_weights is not None:  # only those whose outcome is known have a weight
            weights = np.zeros(treatments.codes.shape[1])
            weights[sample.rows] = sample.weights
        if not crossed:
            shared = weights is None
            (model,) = (
                treatments.shared_fit(learner)
                if shared
                else treatments.fit(learner, weights=weights)
            )
            return model.predict(confounders, cells)
        strata = sample.measured.tobytes(), sample.outcome.tobytes() if sample.binary else None
        key = cells, sample.rows.tobytes(), strata, sample.class_weights
        if learner in treatments.out_of_fold and treatments.out_of_fold[learner][0] == key:
            return treatments.out_of_fold[learner][1]
        propensity = np.empty((len(cells), len(sample)))
        folds = np.full(treatments.codes.shape[1], -1)
        folds[sample.rows] = assign_rows(sample, treatments.settings.seed)
        for number, model in enumerate(treatments.fit(learner, weights=weights, folds=folds)):
            fold = folds[sample.rows] == number
            propensity[:, fold] = model.predict(confounders[fold], cells)
        treatments.out_of_fold[learner] = key, propensity
        return propensity


def _estimate(
    sample: Sample,
    nuisance: Nuisance,
    fitting: Floats | None,
    people: int,
    fluctuation: Fluctuation,
    analyses: Ints,
    signs: Floats,
    with_curves: bool,
) -> Estimates:
    components = [estimate_component(fluctuation, row, sample, nuisance) for row in signs]
    curves = np.array([component.influence_curve for component in components])
    if fitting is not None:
        curves += signs @ fitting
    everyone = None
    if with_curves:
        everyone = np.full((1, len(signs), people), np.nan)
        everyone[0][:, sample.rows] = curves
    return Estimates(
        np.array([[component.value for component in components]]),
        np.array([[component.plug_in for component in components]]),
        np.atleast_2d(np.cov(curves))[None] / len(sample),
        everyone,
    )
