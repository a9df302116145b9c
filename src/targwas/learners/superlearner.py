"""`sl`: the convex mix of a library of learners that has the least cross-validated loss."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from targwas.arrays import Floats, Ints
from targwas.errors import NotEstimableError
from targwas.learners.base import Features, Learner, Model
from targwas.learners.boosting import Xgboost
from targwas.learners.constant import Constant
from targwas.learners.folds import adaptive_fold_count
from targwas.learners.penalised import one_blas_thread
from targwas.learners.task import (
    LEAST_PROBABILITY,
    NEVER_HELD_OUT,
    Task,
    TaskLearner,
    Validated,
    fit_each_fold,
    held_out_rows,
)


@dataclass(frozen=True)
class Mixture:
    """`weights` and `models` follow the library. A member of weight 0 has no model."""

    weights: Floats
    models: tuple[Model | None, ...]

    def predict(self, features: Features) -> Floats:
        pairs = zip(self.weights, self.models, strict=True)
        return np.sum([w * model.predict(features) for w, model in pairs if model], axis=0)


@dataclass(frozen=True)
class SuperLearner(TaskLearner):
    """`folds` is None for adaptive folds. A member that cannot fit some fold gets no weight.

    With those and `early_stopping`, a large sample has one fold: the members are fitted once, to
    nine tenths of the rows, and are stopped and weighed by the rest.
    """

    library: tuple[Learner, ...]
    folds: int | None = None
    early_stopping: bool = True

    def fit(self, task: Task) -> Model:
        once = self.early_stopping and self.folds is None and task.is_large
        if once:
            folds = np.where(task.hundredths() >= 90, 0, NEVER_HELD_OUT)
        else:
            folds = task.split(self.folds or adaptive_fold_count(len(task), _rarest(task)))
        held_out = [np.flatnonzero(rows) for rows in held_out_rows(folds)]
        if not held_out:
            return Constant().fit(task)
        features = [task.features.take(rows) for rows in held_out]

        members: dict[int, Validated] = {}
        predictions, failures = [], []
        for place, member in enumerate(self.library):
            try:
                validated = self._cross_validate(member, task, folds)
                by_fold = [m.predict(f) for m, f in zip(validated.models, features, strict=True)]
            except NotEstimableError as error:
                failures.append(str(error))
                continue
            predictions.append(np.concatenate(by_fold))
            members[place] = validated
        if not members:
            raise NotEstimableError(f"no learner of the library could be fitted: {failures[0]}")

        weights = np.zeros(len(self.library))
        weights[list(members)] = convex_weights(task.take(np.concatenate(held_out)), predictions)
        kept = (members[place] if weight else None for place, weight in enumerate(weights))
        models = (None if m is None else m.models[0] if once else m.refit() for m in kept)
        return Mixture(weights, tuple(models))

    def _cross_validate(self, member: Learner, task: Task, folds: Ints) -> Validated:
        if isinstance(member, Xgboost) and self.early_stopping:
            return member.cross_validate_rounds(task, folds)
        if isinstance(member, TaskLearner):
            return member.cross_validate(task, folds)
        return fit_each_fold(member, task, folds)


def _rarest(task: Task) -> int | None:
    """A class of one is never held out, so it does not limit the folds."""
    if not task.classes:
        return None
    counts = np.bincount(task.target)
    return int(np.min(counts, where=counts > 1, initial=len(task)))


@one_blas_thread
def convex_weights(task: Task, predictions: list[Floats]) -> Floats:
    """The weights, not negative and with sum 1, under which `predictions` lose least on `task`."""
    if not task.classes:
        errors = (np.array(predictions) - task.target) * np.sqrt(task.weights)
        return _shortest_mix(errors @ errors.T)
    observed = np.array([each[np.arange(len(task)), task.target] for each in predictions])
    return _likeliest_mix(np.maximum(observed, LEAST_PROBABILITY), task.weights)


def _shortest_mix(gram: Floats) -> Floats:
    """The convex x with the least xᵀ `gram` x.

    It is the direction of the x ≥ 0 with the least xᵀ `gram` x + (Σx − 1)², which NNLS finds.
    """
    values, vectors = np.linalg.eigh(gram / (np.diag(gram).min() or 1))
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    wanted = np.append(np.zeros(len(gram)), 1)
    x = nnls(np.vstack([root, np.ones(len(gram))]), wanted, maxiter=100 * len(gram))[0]
    return np.asarray(x / x.sum())


def _likeliest_mix(likelihoods: Floats, weights: Floats) -> Floats:
    """Newton's method on the simplex. `likelihoods` is (members, n)."""

    def loss(mix: Floats) -> float:
        return -float(np.mean(weights * np.log(mix @ likelihoods)))

    mix: Floats = np.full(len(likelihoods), 1 / len(likelihoods))
    least = loss(mix)
    for _ in range(100):
        # With r the ratio of a new mix's likelihood to this one's, −log r ≈ (r − 2)²/2 + constant.
        errors = (likelihoods / (mix @ likelihoods) - 2) * np.sqrt(weights)
        proposal = _shortest_mix(errors @ errors.T)
        for _ in range(40):
            if (proposed := loss(proposal)) <= least * (1 + 1e-12):
                break
            proposal = (proposal + mix) / 2
        gain, mix, least = least - proposed, proposal, proposed
        if gain <= 1e-10 * least:
            break
    return mix
