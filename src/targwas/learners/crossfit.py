"""One model for each fold, fitted to the rows of the other folds."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.learners.base import Features, Learner, Model
from targwas.learners.constant import ConstantModel
from targwas.learners.task import TaskLearner, held_out_rows, make_task


@dataclass(frozen=True)
class _SomeClasses:
    """A model that saw only the classes `seen`, and gives the others no probability."""

    model: Model
    seen: Ints
    classes: int

    def predict(self, features: Features) -> Floats:
        probabilities = np.zeros((len(features), self.classes))
        probabilities[:, self.seen] = self.model.predict(features)
        return probabilities


def fit_out_of_fold(
    learner: Learner,
    features: Features,
    target: np.ndarray,
    folds: Ints,
    *,
    classes: int,
    weights: Floats | None,
    seed: int,
) -> list[Model]:
    """A model for each fold that has rows, in order. Rows of fold −1 are in every fit.

    `target` holds labels below `classes`, each seen at least once, or numbers where `classes` is 0.
    `weights` are positive. A learner may choose its settings once, by its loss on these folds.
    """
    training = [~rows for rows in held_out_rows(folds)]
    seen = [np.flatnonzero(np.bincount(target[rows])) for rows in training] if classes else []
    if isinstance(learner, TaskLearner) and classes != 1 and all(len(s) == classes for s in seen):
        together = learner.fit_folds(make_task(features, target, classes, weights, seed), folds)
        if together is not None:
            return list(together)
    models: list[Model] = []
    for fold, rows in enumerate(training):
        own, part = None if weights is None else weights[rows], features.take(rows)
        if not classes:
            models.append(learner.regress(part, target[rows], weights=own, seed=seed))
        elif len(seen[fold]) == 1:
            models.append(ConstantModel(np.eye(classes)[seen[fold][0]]))
        else:
            labels = np.searchsorted(seen[fold], target[rows])
            model = learner.classify(part, labels, weights=own, seed=seed)
            models.append(_SomeClasses(model, seen[fold], classes))
    return models
