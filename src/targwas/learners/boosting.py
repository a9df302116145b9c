"""`xgboost`: boosted trees, for a given number of rounds or until held-out loss stops falling."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xgboost
from scipy.special import softmax

from targwas.arrays import Floats, Ints, Mask
from targwas.learners.base import Features, Model
from targwas.learners.constant import Constant, ConstantModel
from targwas.learners.design import count_columns, design_matrix
from targwas.learners.settings import XgboostSettings
from targwas.learners.task import Task, TaskLearner, Validated, held_out_rows

#: Finding the bins' edges costs more than sorting rows into them, and this many rows place them.
_ROWS_FOR_EDGES = 50_000


@dataclass(frozen=True)
class Xgboost(TaskLearner):
    """XGBoost with fixed settings."""

    settings: XgboostSettings

    def fit(self, task: Task) -> Model:
        if not count_columns(task.features):
            return Constant().fit(task)
        return Booster(task, rows_for_edges=len(task)).fit(self.settings, self.settings.rounds)

    def cross_validate_rounds(self, task: Task, folds: Ints) -> Validated:
        """As `cross_validate`, but ending at the round with the least held-out loss."""
        if not count_columns(task.features):
            return Constant().cross_validate(task, folds)
        booster = Booster(task)
        splits = [booster.split(~rows, rows) for rows in held_out_rows(folds)]
        trial = booster.try_out(self.settings, splits)
        return Validated(trial.models, lambda: booster.fit(self.settings, trial.rounds))


@dataclass(frozen=True)
class TreeModel:
    """The prediction's score is `start` + `scale` × the trees' sum."""

    trees: xgboost.Booster
    start: Floats
    scale: float
    classes: int
    settings: XgboostSettings

    def predict(self, features: Features) -> Floats:
        matrix = design_matrix(features, np.float32)
        zeros = np.zeros((len(matrix), len(self.start)), np.float32)
        sums = self.trees.inplace_predict(matrix, predict_type="margin", base_margin=zeros)
        scores = self.start + self.scale * sums.reshape(zeros.shape).astype(np.float64)
        if not self.classes:
            return scores[:, 0]
        return softmax(np.hstack([zeros, scores]) if self.classes == 2 else scores, axis=1)


@dataclass(frozen=True)
class Split:
    """Rows to fit to, and rows to judge the fit on, with the latter's target and weights."""

    training: xgboost.DMatrix
    held_out: xgboost.DMatrix
    target: np.ndarray
    weights: Floats


@dataclass(frozen=True)
class Trial:
    """One setting's held-out loss after 0, 1, … rounds, and each split's model at the least.

    The loss is infinite at rounds where it was not measured.
    """

    settings: XgboostSettings
    losses: Floats
    models: tuple[Model, ...]

    @property
    def rounds(self) -> int:
        return int(np.argmin(self.losses))

    @property
    def loss(self) -> float:
        return float(np.min(self.losses))


class Booster:
    """A task made ready for XGBoost. All its fits share one set of bins."""

    def __init__(self, task: Task, rows_for_edges: int = _ROWS_FOR_EDGES) -> None:
        self._task, self._rows_for_edges = task, rows_for_edges
        self._matrix = design_matrix(task.features, np.float32)
        self._mean = task.mean()
        if task.classes:
            logs = np.log(self._mean)
            self._start = np.diff(logs) if task.classes == 2 else logs - logs.mean()
            self._scale, self._target, self._margin = 1.0, task.target, self._start
        else:
            # XGBoost works in single precision and ignores gains below 1e-6, whatever Y's unit.
            self._start, self._scale = self._mean.reshape(1), float(task.target.std()) or 1.0
            self._target, self._margin = (task.target - self._mean) / self._scale, np.zeros(1)

    def split(self, training: Mask, held_out: Mask) -> Split:
        # XGBoost predicts twice as fast from plain rows as from binned ones.
        plain = xgboost.DMatrix(self._matrix[held_out], base_margin=self._margins(held_out.sum()))
        binned = self._binned(training, self._edges)
        return Split(binned, plain, self._target[held_out], self._task.weights[held_out])

    def fit(self, settings: XgboostSettings, rounds: int) -> Model:
        """Boost on all the rows."""
        if not rounds:
            return ConstantModel(self._mean)
        sampled = len(self._task) > self._rows_for_edges
        binned = self._binned(slice(None), self._edges) if sampled else self._edges
        return self._model(xgboost.train(self._parameters(settings), binned, rounds), settings)

    def try_out(self, settings: XgboostSettings, splits: Sequence[Split]) -> Trial:
        """Boost on all the splits in step, until their summed held-out loss has stopped falling."""
        parameters = self._parameters(settings)
        runs = [(xgboost.Booster(parameters, [s.training, s.held_out]), s) for s in splits]
        losses = [sum(self._loss(split, self._margins(len(split.target))) for split in splits)]
        best = 0
        # Late gains are small beside the noise in the held-out loss, so patience grows.
        while (done := len(losses) - 1) < (last := min(settings.rounds, best + 3 + best // 5)):
            # Measuring the loss costs as much as a round, and late rounds change it little.
            rounds, loss = range(done, min(done + 1 + done // 8, last)), 0.0
            for trees, split in runs:
                for each in rounds:
                    trees.update(split.training, each)
                margins = trees.predict(split.held_out, output_margin=True, validate_features=False)
                loss += self._loss(split, margins)
            best = rounds.stop if loss < losses[best] else best
            losses += [np.inf] * (len(rounds) - 1) + [loss]
        models = tuple(
            self._model(trees[:best], settings) if best else ConstantModel(self._mean)
            for trees, _ in runs
        )
        return Trial(settings, np.array(losses), models)

    @cached_property
    def _edges(self) -> xgboost.DMatrix:
        if len(self._task) <= self._rows_for_edges:
            return self._binned(slice(None), None)
        generator = np.random.default_rng(self._task.seed)
        sample = generator.choice(len(self._task), self._rows_for_edges, replace=False)
        # With each column's extremes, a rare indicator still gets a bin of its own.
        extremes = [self._matrix.argmin(axis=0), self._matrix.argmax(axis=0)]
        return self._binned(np.concatenate([sample, *extremes]), None)

    def _binned(self, rows: Ints | Mask | slice, edges: xgboost.DMatrix | None) -> xgboost.DMatrix:
        target, weights = self._target[rows], self._task.unequal_weights
        return xgboost.QuantileDMatrix(
            self._matrix[rows],
            target,
            weight=None if weights is None else weights[rows],
            base_margin=self._margins(len(target)),
            ref=edges,
        )

    def _margins(self, rows: int) -> Floats:
        return np.tile(self._margin.astype(np.float32), (rows, 1))

    def _parameters(self, settings: XgboostSettings) -> dict[str, object]:
        classes = self._task.classes
        objective = {0: "reg:squarederror", 2: "binary:logistic"}.get(classes, "multi:softprob")
        return {
            "objective": objective,
            "num_class": classes if classes > 2 else 0,
            "base_score": 0.5,  # unused, as margins are given; but left unset, it is estimated
            "tree_method": "hist",
            "learning_rate": settings.learning_rate,
            "max_depth": settings.max_depth,
            "reg_lambda": settings.l2_penalty,
        }

    def _loss(self, split: Split, margins: Floats) -> float:
        scores = np.ascontiguousarray(margins.reshape(len(split.target), -1).T)
        if not self._task.classes:
            return float(np.sum(split.weights * (scores[0] - split.target) ** 2))
        if self._task.classes == 2:
            scores = np.vstack([np.zeros_like(scores), scores])
        scores = scores - scores.max(axis=0)
        observed = scores[split.target, np.arange(len(split.target))]
        return float(np.sum(split.weights * (np.log(np.exp(scores).sum(axis=0)) - observed)))

    def _model(self, trees: xgboost.Booster, settings: XgboostSettings) -> TreeModel:
        return TreeModel(trees, self._start, self._scale, self._task.classes, settings)
