"""The outcome model Q, the propensity g and the chance π of being measured, in or out of fold."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.errors import NotEstimableError
from targwas.estimators.data import Adjustment
from targwas.estimators.estimands import Cell
from targwas.estimators.sample import Sample, complete_in_treatments
from targwas.learners.base import Features, Learner, Model
from targwas.learners.crossfit import fit_out_of_fold
from targwas.learners.folds import assign_folds

FOLDS = 3


@dataclass(frozen=True)
class Link:
    """P(A_j | W, A_1 … A_j−1). `model` is None where only one level was seen."""

    columns: list[int]
    seen: Ints
    model: Model | None


@dataclass(frozen=True)
class Propensity:
    """g(a | w) = P(a_1 | w) P(a_2 | w, a_1) …"""

    links: list[Link]
    levels: tuple[int, ...]

    def predict(self, confounders: Floats, cells: Sequence[Cell]) -> Floats:
        """(cells, n)."""
        propensity = np.ones((len(cells), len(confounders)))
        for j, link in enumerate(self.links):
            for history in sorted({cell[:j] for cell in cells}):
                conditional = np.zeros((self.levels[j], len(confounders)))
                earlier = np.tile(np.array(history, np.int8)[:, None], len(confounders))
                features = _link_features(confounders[:, link.columns], earlier, self.levels)
                conditional[link.seen] = link.model.predict(features).T if link.model else 1.0
                for row, cell in zip(propensity, cells, strict=True):
                    if cell[:j] == history:
                        row *= conditional[cell[j]]
        return propensity


def fit_propensity(
    learner: Learner,
    treatments: Codes,
    levels: tuple[int, ...],
    adjustment: Adjustment,
    *,
    seed: int,
    weights: Floats | None = None,
    folds: Ints | None = None,
) -> list[Propensity]:
    """Fit g on every row complete in A and W, but for those of weight 0.

    With `folds` (N,), there is one fit without each fold. Rows of fold −1 are in all of them.
    """
    rows = complete_in_treatments(treatments, adjustment)
    if weights is not None:
        rows &= weights > 0
        weights = weights[rows]
    confounders, treatments = adjustment.confounders[rows].astype(float), treatments[:, rows]
    links = []
    for j, treatment in enumerate(treatments):
        columns = adjustment.columns_of(j)
        seen, labels = np.unique(treatment, return_inverse=True)
        features = _link_features(confounders[:, columns], treatments[:j], levels)
        models: Sequence[Model | None] = [None]
        if folds is not None:
            own, classes = folds[rows], len(seen)
            models = fit_out_of_fold(
                learner, features, labels, own, classes=classes, weights=weights, seed=seed
            )
        elif len(seen) > 1:
            models = [learner.classify(features, labels, weights=weights, seed=seed)]
        links.append([Link(columns, seen, model) for model in models])
    return [Propensity(list(chain), levels) for chain in zip(*links, strict=True)]


def _link_features(confounders: Floats, earlier: Codes, levels: tuple[int, ...]) -> Features:
    one_hot = [codes[:, None] == np.arange(1, levels[j]) for j, codes in enumerate(earlier)]
    return Features.without_treatments(np.hstack([confounders, *one_hot], dtype=float))


def assign_rows(sample: Sample, seed: int) -> Ints:
    """Each row's fold, stratified on the cell, a binary outcome and being measured."""
    cells = np.ravel_multi_index(tuple(sample.features.treatments), sample.features.levels)
    strata = 2 * cells + (sample.outcome.astype(int) if sample.binary else 0)
    strata = strata + 2 * prod(sample.features.levels) * ~sample.measured
    return assign_folds(np.asarray(strata), FOLDS, seed)


def predict_outcome(
    learner: Learner, sample: Sample, cells: Sequence[Cell], *, cross_validated: bool, seed: int
) -> Floats:
    """(cells, n): Q(a, W, C)."""
    rows = sample.measured
    features, weights = sample.features.take(rows), sample.weights[rows]
    given = weights if sample.class_weights else None
    outcome = sample.outcome[rows].astype(int if sample.binary else float)
    if not cross_validated:
        fit = learner.classify if sample.binary else learner.regress
        model = fit(features, outcome, weights=given, seed=seed)
        return _predict([model], np.zeros(len(sample), int), sample.binary, sample, cells)
    folds = assign_rows(sample, seed)
    if sample.binary and any(np.ptp(outcome[folds[rows] != fold]) == 0 for fold in range(FOLDS)):
        raise NotEstimableError("too few cases: a training fold has only cases or only controls")
    classes = 2 if sample.binary else 0
    models = fit_out_of_fold(
        learner, features, outcome, folds[rows], classes=classes, weights=given, seed=seed
    )
    # With fewer people measured than folds, any model has seen none of the last folds' people.
    return _predict(models, np.minimum(folds, len(models) - 1), sample.binary, sample, cells)


def predict_measurement(
    learner: Learner, sample: Sample, cells: Sequence[Cell], *, cross_validated: bool, seed: int
) -> Floats:
    """(cells, n): π(a, W, C), the chance that the outcome is measured."""
    labels = sample.measured.astype(int)
    if cross_validated:
        folds = assign_rows(sample, seed)
        models = fit_out_of_fold(
            learner, sample.features, labels, folds, classes=2, weights=None, seed=seed
        )
    else:
        folds = np.zeros(len(sample), int)
        models = [learner.classify(sample.features, labels, weights=None, seed=seed)]
    return _predict(models, folds, True, sample, cells)


def _predict(
    models: Sequence[Model], folds: Ints, binary: bool, sample: Sample, cells: Sequence[Cell]
) -> Floats:
    """Each row by its own fold's model."""
    predictions = np.empty((len(cells), len(sample)))
    for fold, model in enumerate(models):
        features = sample.features.take(folds == fold)
        for row, cell in zip(predictions, cells, strict=True):
            predicted = model.predict(features.under(cell))
            row[folds == fold] = predicted[:, 1] if binary else predicted
    return predictions
