"""A regression or a classification as one value, so that a learner is written once for both."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.errors import NotEstimableError
from targwas.learners.base import Features, Learner, Model
from targwas.learners.folds import assign_folds

#: The fold of a row that every fit sees: the only member of its class.
NEVER_HELD_OUT = -1

#: A loss takes smaller probabilities as this, so that one confident miss is not infinite.
LEAST_PROBABILITY = 1e-15

#: With this many rows, and this many outside the commonest class, a tenth of them can judge a fit.
_LARGE_ROWS, _LARGE_MINORITY = 150_000, 5_000


@dataclass(frozen=True)
class Task:
    """What to fit. `target` holds labels below `classes`, or numbers where `classes` is 0.

    `weights` are positive with mean 1, so that a penalty means the same on any scale of them.
    """

    features: Features
    target: np.ndarray
    classes: int
    weights: Floats
    seed: int

    def __len__(self) -> int:
        return len(self.target)

    @property
    def unequal_weights(self) -> Floats | None:
        return None if np.ptp(self.weights) == 0 else self.weights

    @property
    def minority(self) -> int:
        """The rows outside the commonest class; in a regression, all."""
        return len(self) - int(np.bincount(self.target).max()) if self.classes else len(self)

    @property
    def is_large(self) -> bool:
        return len(self) >= _LARGE_ROWS and self.minority >= _LARGE_MINORITY

    def take(self, rows: Ints | Mask) -> "Task":
        weights = self.weights[rows]
        return replace(
            self,
            features=self.features.take(rows),
            target=self.target[rows],
            weights=weights / weights.mean(),
        )

    def mean(self) -> Floats:
        """The best prediction that ignores the features: shape (), or (classes,)."""
        if self.classes:
            return np.bincount(self.target, self.weights, self.classes) / self.weights.sum()
        return np.asarray(np.average(self.target, weights=self.weights))

    def loss(self, predictions: Floats) -> float:
        """The weighted mean of the squared error, or of minus the log-likelihood."""
        if self.classes:
            observed = predictions[np.arange(len(self)), self.target]
            losses = -np.log(np.maximum(observed, LEAST_PROBABILITY))
        else:
            losses = (self.target - predictions) ** 2
        return float(np.mean(self.weights * losses))

    def split(self, folds: int) -> Ints:
        """Each row's fold, stratified on class and treatments. Every fit sees every class."""
        strata = self.target.astype(np.int64) if self.classes else np.zeros(len(self), np.int64)
        for codes, levels in zip(self.features.treatments, self.features.levels, strict=True):
            strata = strata * levels + codes
        assigned = assign_folds(strata, folds, self.seed)
        groups = self.target if self.classes else np.zeros(len(self), np.intp)
        assigned[np.bincount(groups)[groups] == 1] = NEVER_HELD_OUT
        return assigned

    def hundredths(self) -> Ints:
        """Each row's part, below 100. Any run of neighbouring parts is a stratified sample."""
        # A rare stratum is dealt to neighbouring hundredths; swapping their digits spreads it out.
        tens, units = np.divmod(folds := self.split(100), 10)
        return np.where(folds == NEVER_HELD_OUT, 0, 10 * units + tens)

    def fitted_by(self, learner: Learner) -> Model:
        fit = learner.classify if self.classes else learner.regress
        return fit(self.features, self.target, weights=self.unequal_weights, seed=self.seed)


@dataclass(frozen=True)
class Validated:
    """A learner after cross-validation: each fold's model, and how to fit it to all the rows."""

    models: tuple[Model, ...]
    refit: Callable[[], Model]


class TaskLearner(ABC):
    """A `Learner` that is defined by one method, `fit`."""

    @abstractmethod
    def fit(self, task: Task) -> Model: ...

    def cross_validate(self, task: Task, folds: Ints) -> Validated:
        """Fit without each fold in turn. A learner that tunes itself does so on these folds."""
        return fit_each_fold(self, task, folds)

    def fit_folds(self, task: Task, folds: Ints) -> tuple[Model, ...] | None:
        """An estimator's out-of-fold models, or None if each fold is to be fitted on its own."""
        return None

    def regress(
        self, features: Features, outcome: Floats, *, weights: Floats | None, seed: int
    ) -> Model:
        return self.fit(make_task(features, np.asarray(outcome, np.float64), 0, weights, seed))

    def classify(
        self, features: Features, labels: Ints, *, weights: Floats | None, seed: int
    ) -> Model:
        classes = int(labels.max()) + 1
        return self.fit(make_task(features, labels.astype(np.intp), classes, weights, seed))


def held_out_rows(folds: Ints) -> Iterator[Mask]:
    """The rows of each fold that has any."""
    for fold in range(folds.max() + 1):
        if (rows := folds == fold).any():
            yield rows


def fit_each_fold(learner: Learner, task: Task, folds: Ints) -> Validated:
    models = tuple(task.take(~rows).fitted_by(learner) for rows in held_out_rows(folds))
    return Validated(models, lambda: task.fitted_by(learner))


def make_task(
    features: Features, target: np.ndarray, classes: int, weights: Floats | None, seed: int
) -> Task:
    """Rows of weight 0 are left out."""
    weights = np.ones(len(target)) if weights is None else np.asarray(weights, np.float64)
    counted = weights > 0
    if not counted.any():
        raise NotEstimableError("no row has a positive weight")
    if classes and not np.bincount(target[counted], minlength=classes).all():
        raise NotEstimableError("one class has no row with a positive weight")
    if not counted.all():
        features, target, weights = features.take(counted), target[counted], weights[counted]
    return Task(features, target, classes, weights / weights.mean(), seed)
