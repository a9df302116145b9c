"""What a flexible learner adds: its out-of-fold prediction, as one more row of the design.

The last step is then the same regression for every learner. Its score has mean 0 if either the
outcome's or the dosage's prediction is right. Even a canonical estimator's are out of fold: a
prediction that has seen a person's outcome would all but separate a logistic fit.
"""

import numpy as np
from scipy.special import logit

from targwas.arrays import Floats, Mask
from targwas.estimators.choice import Settings
from targwas.estimators.nuisance import FOLDS
from targwas.estimators.per_allele.baseline import Baseline
from targwas.learners.base import Features, Learner
from targwas.learners.folds import assign_folds
from targwas.learners.glm import Glm

#: A predicted risk is kept this far from 0 and 1.
_EDGE = 1e-6


def with_learners(
    baseline: Baseline, outcome_learner: Learner, propensity_learner: Learner, settings: Settings
) -> Baseline:
    """With the learners' models of the outcome and, if it is weighted, of who is measured."""
    outcome, cohort, measured = baseline.outcome, baseline.cohort, baseline.measured
    columns = baseline.shared.raw
    if outcome.scores is not None and {type(outcome_learner), type(propensity_learner)} != {Glm}:
        columns = np.hstack([columns, outcome.scores])
    if (cohort != measured).any():
        learned = predicted(propensity_learner, columns, measured, cohort, True, settings.seed)
        baseline = baseline.with_measurement(learned, settings.propensity_bound)
    return baseline.with_rows(
        predicted(outcome_learner, columns, outcome.values, measured, outcome.binary, settings.seed)
    )


def predicted(
    learner: Learner, columns: Floats, values: np.ndarray, known: Mask, binary: bool, seed: int
) -> Floats:
    """(1, N): the mean, or the logit, of `values` given `columns` (N, p), fitted where `known`.

    There is no row for `glm`, whose prediction the design spans, or if a fold could not learn.
    """
    rows = np.flatnonzero(known)
    strata = np.rint(values[rows]).astype(int) if binary else np.zeros(len(rows), int)
    varied = np.count_nonzero(values[rows] != np.median(values[rows])) if len(rows) else 0
    if isinstance(learner, Glm) or not columns.shape[1] or varied < 2 * FOLDS:
        return np.empty((0, len(known)))
    # Those who lack the value are predicted with the first fold.
    folds = np.where(np.isnan(columns).any(axis=1), -1, 0)
    folds[rows] = assign_folds(strata, FOLDS, seed)
    prediction = np.zeros((1, len(known)))
    for fold in range(FOLDS):
        training, held_out = known & (folds != fold), folds == fold
        seen, new = (Features.without_treatments(columns[each]) for each in (training, held_out))
        if binary:
            model = learner.classify(seen, values[training].astype(int), weights=None, seed=seed)
            prediction[0, held_out] = logit(np.clip(model.predict(new)[:, 1], _EDGE, 1 - _EDGE))
        else:
            model = learner.regress(seen, values[training].astype(float), weights=None, seed=seed)
            prediction[0, held_out] = model.predict(new)
    return prediction
