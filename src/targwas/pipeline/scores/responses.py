"""A trait as the scores see it, and its prediction from the covariates by any learner."""

import numpy as np
from scipy import special

from targwas.arrays import Floats
from targwas.cohort.scores.response import Response
from targwas.learners.base import Features, Learner
from targwas.learners.crossfit import fit_out_of_fold
from targwas.learners.folds import assign_folds
from targwas.learners.glm import Glm

FOLDS = 5
#: No score is fitted to fewer people, or to fewer cases or controls.
LEAST_PEOPLE, LEAST_CASES = 50, 10


def can_be_scored(values: Floats, binary: bool, covariates: Floats) -> bool:
    seen = values[_complete(values, covariates)]
    if len(seen) < LEAST_PEOPLE + covariates.shape[1] or not np.ptp(seen):
        return False
    return not binary or min(seen.sum(), len(seen) - seen.sum()) >= LEAST_CASES


def response_of(values: Floats, binary: bool, covariates: Floats) -> Response:
    """For a binary trait, the working residual of its logistic model: a score is then in logits.

    A person who lacks the trait or a covariate has no weight.
    """
    seen = _complete(values, covariates)
    design = np.zeros((len(values), covariates.shape[1] + 1))
    design[seen, 0], design[seen, 1:] = 1, covariates[seen] - covariates[seen].mean(axis=0)
    working, weights = np.zeros((2, len(values)))
    if binary:
        features = Features.without_treatments(covariates[seen])
        model = Glm().classify(features, values[seen].astype(int), weights=None, seed=0)
        risk = model.predict(features)[:, 1]
        variance = risk * (1 - risk)
        variance = variance.clip(min=max(1e-3 * variance.mean(), 1e-12))
        working[seen], weights[seen] = (values[seen] - risk) / variance, variance / variance.mean()
    else:
        working[seen], weights[seen] = values[seen] - values[seen].mean(), 1
    adjusted = Response(working, weights, design).adjusted(working)
    return Response(adjusted, weights, design, binary)


def predicted_from_covariates(
    learner: Learner, values: Floats, binary: bool, features: Features, seed: int
) -> Floats:
    """(n, 1 + L): each person's out-of-fold mean or logit, also where `values` are NaN.

    The first column is at their own treatments, and the others at each of the L cells seen.
    """
    seen = ~np.isnan(values)
    folds = assign_folds(np.where(seen, values if binary else 0, 2).astype(int), FOLDS, seed)
    models = fit_out_of_fold(
        learner,
        features.take(seen),
        values[seen].astype(int if binary else float),
        folds[seen],
        classes=2 if binary else 0,
        weights=None,
        seed=seed,
    )
    cells = np.unique(features.treatments[:, seen], axis=1).T if features.levels else ()
    predictions = np.empty((len(values), 1 + len(cells)))
    for fold, model in enumerate(models):
        own = features.take(folds == fold)
        for column, setting in enumerate([own, *(own.under(tuple(cell)) for cell in cells)]):
            found = model.predict(setting)
            predictions[folds == fold, column] = found[:, 1] if binary else found
    if binary:
        share = values[seen].mean()
        return special.logit(predictions.clip(share / 1000, 1 - (1 - share) / 1000))
    return predictions


def _complete(values: Floats, covariates: Floats) -> np.ndarray:
    return ~np.isnan(values) & ~np.isnan(covariates).any(axis=1)
