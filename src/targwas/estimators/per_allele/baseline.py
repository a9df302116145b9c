"""The fit of an outcome without any variant, which all of a scan's variants share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from targwas.arrays import Floats, Mask
from targwas.errors import NotEstimableError
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.per_allele.regression import gram, logistic_step, residual, whitening
from targwas.estimators.positivity import propensity_floor
from targwas.learners.basis import COLLINEAR, orthonormal_basis

NO_VARIATION = "no variation: everyone analysed has the same outcome"


@dataclass(frozen=True)
class SharedDesign:
    """An intercept and an orthonormal basis of W and C, as `rows` (p, N).

    They are 0 for the people who are not `complete`. `raw` (N, ·) is W and C as they were given.
    """

    rows: Floats
    complete: Mask
    raw: Floats

    @classmethod
    def of(cls, adjustment: Adjustment) -> "SharedDesign":
        raw = np.hstack([adjustment.confounders, adjustment.covariates], dtype=float)
        complete = ~np.isnan(raw).any(axis=1)
        known = raw if complete.all() else raw[complete]
        basis = orthonormal_basis(known)(known).T if len(known) else np.empty((0, 0))
        rows = np.zeros((1 + len(basis), len(raw)))
        rows[0], rows[1:, complete] = complete, basis
        return cls(rows, complete, raw)


@dataclass(frozen=True)
class Measurement:
    """The chance (N,) that the outcome is measured given W and C, and the floor under it."""

    logits: Floats
    floor: float

    def weights(self, measured: Mask, cohort: Mask) -> tuple[Floats, int]:
        """1/π, scaled to a mean of 1 among the `measured`, and how many π were floored."""
        chance = expit(self.logits)
        weights = measured / np.maximum(chance, self.floor)
        capped = np.count_nonzero(cohort & (chance < self.floor))
        return weights * (measured.sum() / weights.sum()), int(capped)


@dataclass(frozen=True)
class Baseline:
    """One outcome, regressed on the shared design and on rows (s, N) of its `own`.

    The estimate is a mean over the `cohort`, of whom the `measured` have the outcome. `offered`
    counts the columns that the design was made from.
    """

    shared: SharedDesign
    own: Floats
    offered: int
    outcome: Outcome
    cohort: Mask
    measured: Mask
    measurement: Measurement | None = None

    @classmethod
    def of(cls, shared: SharedDesign, outcome: Outcome, *, weighted: bool) -> "Baseline":
        """Without a model of who is measured: `with_measurement` adds it."""
        scores = np.empty((len(shared.raw), 0)) if outcome.scores is None else outcome.scores
        cohort = shared.complete & ~np.isnan(scores).any(axis=1)
        measured = cohort & ~np.isnan(outcome.values)
        if not measured.any():
            raise NotEstimableError("too few people: nobody has the outcome and all its covariates")
        if np.ptp(outcome.values[measured]) == 0:
            raise NotEstimableError(NO_VARIATION)
        if weighted and outcome.prevalence is not None and (cohort != measured).any():
            raise NotEstimableError(
                "case-control sample: people whose status is unknown have no weight, so missing "
                "outcomes cannot be weighted for"
            )
        nothing, offered = np.empty((0, len(cohort))), 1 + shared.raw.shape[1]
        bare = cls(shared, nothing, offered, outcome, cohort if weighted else measured, measured)
        return replace(bare.with_rows(scores.T), offered=offered + scores.shape[1])

    def with_rows(self, rows: Floats) -> "Baseline":
        """With what the design does not yet hold of `rows` (s, N)."""
        grown, weights = self, self.cohort.astype(float)
        for row in rows:
            design, row = grown.design(), np.where(self.cohort, row, 0.0)
            row = weights * (row - row.sum() / weights.sum())
            rest = weights * residual(row, design, weights, whitening(gram(design, weights)))
            if rest @ rest > COLLINEAR * (row @ row):
                own = np.vstack([grown.own, rest * np.sqrt(weights.sum() / (rest @ rest))])
                grown = replace(grown, own=own, offered=grown.offered + 1)
        return grown

    def with_measurement(self, learned: Floats, bound: float | None) -> "Baseline":
        """Weighted by a logistic fit of being measured on the design and on `learned` (s, N)."""
        share = self.measured.sum() / self.cohort.sum()
        design, start = self.with_rows(learned).design(), np.full(len(self.cohort), logit(share))
        step = logistic_step(design, self.measured.astype(float), self.cohort.astype(float), start)
        floor = propensity_floor(int(self.cohort.sum()), np.array(share), bound)
        return replace(self, measurement=Measurement(start + step @ design, float(floor)))

    def design(self) -> Floats:
        return np.vstack([self.shared.rows, self.own]) if len(self.own) else self.shared.rows

    def values(self) -> Floats:
        """Y, and 0 for those not measured."""
        return np.where(self.measured, self.outcome.values, 0.0)

    def weights(self) -> tuple[Floats, int]:
        """Each person's weight, and how many people's π was floored."""
        if self.measurement is None:
            return self.measured.astype(float), 0
        return self.measurement.weights(self.measured, self.cohort)

    def predictor(self) -> Floats:
        """The fitted mean or, for a binary outcome, its logit."""
        return self._coefficients @ self.design()

    def residuals(self) -> Floats:
        """Y less its fitted mean, and 0 for those not measured."""
        fitted = expit(self.predictor()) if self.outcome.binary else self.predictor()
        return (self.values() - fitted) * self.measured

    @cached_property
    def _coefficients(self) -> Floats:
        design, values, (weights, _) = self.design(), self.values(), self.weights()
        mean = weights @ values / weights.sum()
        if self.outcome.binary:
            mean = logit(mean)
            moved = logistic_step(design, values, weights, np.full(len(values), mean))
        else:
            axes = whitening(gram(design, weights))
            moved = axes.T @ (axes @ (design @ (weights * (values - mean))))
        moved[0] += mean
        return moved
