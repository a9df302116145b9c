"""The outcome model Q, the propensity g and the chance π of being measured, in or out of fold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from math import prod

import numpy as np

from targwas.arrays import Codes, Floats, Ints, Mask
from targwas.errors import NotEstimableError
from targwas.estimators.data import Adjustment
from targwas.estimators.estimands import Cell
from targwas.estimators.sample import Sample, complete_in_treatments
from targwas.learners.base import Features, Learner, Model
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
    held_out: Ints | None = None,
) -> Propensity:
    """Fit g on every row complete in A and W, but for `held_out` ones and those of weight 0."""
    rows = complete_in_treatments(treatments, adjustment)
    if held_out is not None:
        rows[held_out] = False
    if weights is not None:
        rows &= weights > 0
        weights = weights[rows]
    confounders, treatments = adjustment.confounders[rows].astype(float), treatments[:, rows]
    links = []
    for j, treatment in enumerate(treatments):
        columns = adjustment.columns_of(j)
        seen, labels = np.unique(treatment, return_inverse=True)
        features = _link_features(confounders[:, columns], treatments[:j], levels)
        varies = len(seen) > 1
        model = learner.classify(features, labels, weights=weights, seed=seed) if varies else None
        links.append(Link(columns, seen, model))
    return Propensity(links, levels)


def _link_features(confounders: Floats, earlier: Codes, levels: tuple[int, ...]) -> Features:
    one_hot = [codes[:, None] == np.arange(1, levels[j]) for j, codes in enumerate(earlier)]
    return Features.without_treatments(np.hstack([confounders, *one_hot], dtype=float))


def splits(sample: Sample, seed: int) -> Iterator[Mask]:
    """Each fold's held-out rows, stratified on the cell, a binary outcome and being measured."""
    cells = np.ravel_multi_index(tuple(sample.features.treatments), sample.features.levels)
    strata = 2 * cells + (sample.outcome.astype(int) if sample.binary else 0)
    strata = strata + 2 * prod(sample.features.levels) * ~sample.measured
    folds = assign_folds(np.asarray(strata), FOLDS, seed)
    return (folds == fold for fold in np.unique(folds))


def predict_outcome(
    learner: Learner, sample: Sample, cells: Sequence[Cell], *, cross_validated: bool, seed: int
) -> Floats:
    """(cells, n): Q(a, W, C)."""
    fit = partial(_fit_outcome, learner, sample, seed)
    return _predict(fit, sample.binary, sample, cells, cross_validated, seed)


def predict_measurement(
    learner: Learner, sample: Sample, cells: Sequence[Cell], *, cross_validated: bool, seed: int
) -> Floats:
    """(cells, n): π(a, W, C), the chance that the outcome is measured."""

    def fit(rows: Mask) -> Model:
        labels = sample.measured[rows].astype(int)
        if labels.min() == labels.max():  # the one person who lacks the outcome is held out
            labels, rows = sample.measured.astype(int), np.ones(len(sample), bool)
        return learner.classify(sample.features.take(rows), labels, weights=None, seed=seed)

    return _predict(fit, True, sample, cells, cross_validated, seed)


def _predict(
    fit: Callable[[Mask], Model],
    binary: bool,
    sample: Sample,
    cells: Sequence[Cell],
    cross_validated: bool,
    seed: int,
) -> Floats:
    everyone = np.ones(len(sample), bool)
    parts = [(~out, out) for out in splits(sample, seed)] if cross_validated else [(everyone,) * 2]
    predictions = np.empty((len(cells), len(sample)))
    for training, held_out in parts:
        model, features = fit(training), sample.features.take(held_out)
        for row, cell in zip(predictions, cells, strict=True):
            predicted = model.predict(features.under(cell))
            row[held_out] = predicted[:, 1] if binary else predicted
    return predictions


def _fit_outcome(learner: Learner, sample: Sample, seed: int, rows: Mask) -> Model:
    rows = rows & sample.measured
    features, outcome = sample.features.take(rows), sample.outcome[rows]
    weights = sample.weights[rows] if sample.class_weights else None
    if not sample.binary:
        return learner.regress(features, outcome, weights=weights, seed=seed)
    if outcome.min() == outcome.max():
        raise NotEstimableError("too few cases: a training fold has only cases or only controls")
    return learner.classify(features, outcome.astype(int), weights=weights, seed=seed)
