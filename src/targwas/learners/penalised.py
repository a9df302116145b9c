"""Penalised regressions: `glmnet`, `ridge` and `hal`. They differ in their terms and penalty."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import softmax
from threadpoolctl import ThreadpoolController

from targwas.arrays import Floats, Ints
from targwas.learners.base import Features, Model
from targwas.learners.losses import LogLoss, SquaredLoss, TrainingRows
from targwas.learners.newton import Descent, Objective, Penalty
from targwas.learners.settings import GlmnetSettings, HalSettings, RidgeSettings
from targwas.learners.task import NEVER_HELD_OUT, Task, TaskLearner, Validated, held_out_rows
from targwas.learners.terms import Terms, hinge_terms, main_terms, treatment_products

#: The λ to try, as shares of the least one that keeps every term out.
_PATH = np.logspace(0, -5, 31)[1:]

#: The search ends this many steps, a factor of ten, past the best λ so far.
_PATIENCE = 6

_SEARCH_TOLERANCE, _FINAL_TOLERANCE = 1e-6, 1e-13

#: BLAS adds in another order on more threads, and the matrices here are too small to gain by them.
one_blas_thread = ThreadpoolController().wrap(limits=1, user_api="blas")


@dataclass(frozen=True)
class PenalisedModel:
    """`coefficients` (columns, outputs) of `basis`, fitted with λ = `penalty`."""

    basis: Terms
    coefficients: Floats
    classes: int
    penalty: float

    def predict(self, features: Features) -> Floats:
        scores = np.zeros((self.coefficients.shape[1] + 1, len(features)))
        for column, value in self.basis.entries(features):
            for score, coefficients in zip(scores[1:], self.coefficients.T, strict=True):
                score += coefficients[column] * value
        return softmax(scores, axis=0).T if self.classes else scores[1]


@dataclass(frozen=True)
class Recipe:
    """What tells one penalised learner from another.

    `penalty` is λ, or None to choose it on `folds` folds. It multiplies each coefficient's
    absolute value, or half its square if `ridge`. Coefficients are measured `per` standard
    deviation of the term, or of its predictor, or per unit of the data.
    """

    basis: Terms
    per: Literal["term", "predictor", "unit"]
    penalty: float | None
    folds: int = 0
    ridge: bool = False


class Penalised(TaskLearner):
    """A linear, logistic or multinomial regression that follows a `Recipe`."""

    @abstractmethod
    def recipe(self, task: Task) -> Recipe: ...

    def fit(self, task: Task) -> Model:
        recipe = self.recipe(task)
        folds = np.full(len(task), NEVER_HELD_OUT) if recipe.penalty else task.split(recipe.folds)
        return _cross_validate(task, recipe, folds).refit()

    def cross_validate(self, task: Task, folds: Ints) -> Validated:
        return _cross_validate(task, self.recipe(task), folds)


@dataclass(frozen=True)
class Glmnet(Penalised):
    """The lasso on main terms and on each two-way product that involves a treatment."""

    settings: GlmnetSettings

    def recipe(self, task: Task) -> Recipe:
        basis = treatment_products(task.features, task.weights)
        return Recipe(basis, "term", self.settings.penalty, self.settings.folds)


@dataclass(frozen=True)
class Hal(Penalised):
    """The lasso on hinges: its penalty is the total change of slope of each predictor's curve."""

    settings: HalSettings

    def recipe(self, task: Task) -> Recipe:
        settings = self.settings
        basis = hinge_terms(task.features, task.weights, settings.knots)
        return Recipe(
            basis, "predictor" if settings.standardize else "unit", settings.penalty, settings.folds
        )


@dataclass(frozen=True)
class Ridge(Penalised):
    """Ridge regression on main terms."""

    settings: RidgeSettings

    def recipe(self, task: Task) -> Recipe:
        settings, basis = self.settings, main_terms(task.features, task.weights)
        return Recipe(
            basis, "term" if settings.standardize else "unit", settings.penalty, ridge=True
        )


@one_blas_thread
def _cross_validate(task: Task, recipe: Recipe, folds: Ints) -> Validated:
    problem = _Problem(task, recipe, folds)
    strength, fits = problem.search()
    models = tuple(problem.model(parameters, strength) for parameters in fits)
    return Validated(models, lambda: problem.refit(strength, fits[0] if fits else None))


class _Problem:
    """A task's rows, fold by fold, in a recipe's basis."""

    def __init__(self, task: Task, recipe: Recipe, folds: Ints) -> None:
        self._recipe, self._classes = recipe, task.classes
        # Sums of squares about zero would lose the digits that matter.
        self._offset = 0.0 if task.classes else float(task.mean())
        centred = task if task.classes else replace(task, target=task.target - self._offset)
        groups = list(held_out_rows(folds))
        self._folds = len(groups)
        if (always := folds == NEVER_HELD_OUT).any():
            groups.append(always)
        loss = LogLoss if task.classes else SquaredLoss
        parts = [loss(TrainingRows.of(centred, recipe.basis, rows)) for rows in groups]

        spread = _spread(recipe.basis.terms, np.sum([part.gram for part in parts], 0) / len(task))
        kept = spread > 0
        kept[0] = True
        contrast, intercepts = _null_model(task)
        self._all = Objective(parts, recipe.basis.terms[:, kept], contrast)
        self._start = np.zeros(kept.sum() * len(contrast))
        self._start[: len(contrast)] = intercepts

        sizes = {"term": spread, "predictor": spread > 0, "unit": (spread > 0) / recipe.basis.units}
        size = np.repeat(sizes[recipe.per][kept].astype(np.float64), len(contrast))
        self._penalty = Penalty(0 * size, size**2) if recipe.ridge else Penalty(size, 0 * size)

    def search(self) -> tuple[float, list[Floats]]:
        """The λ with the least held-out loss, and each fold's parameters there."""
        parts = self._all.parts
        held_out = [replace(self._all, parts=[part]) for part in parts[: self._folds]]
        descents = [
            Descent(replace(self._all, parts=[*parts[:fold], *parts[fold + 1 :]]), self._start)
            for fold in range(self._folds)
        ]
        fits, losses = [self._start] * self._folds, [np.nan] * self._folds
        tried: list[tuple[float, float, list[Floats]]] = []
        # Along the path, a fit need only be close when set against the step from the last one.
        share = 0.0 if self._recipe.penalty else 0.02
        for strength in self._strengths():
            penalty = self._penalty.times(strength)
            for fold, (descent, test) in enumerate(zip(descents, held_out, strict=True)):
                parameters = descent.minimise(penalty, _SEARCH_TOLERANCE, share)
                if parameters is not fits[fold] or not tried:
                    fits[fold] = parameters
                    losses[fold] = test.total_loss(parameters)
            tried.append((sum(losses), float(strength), list(fits)))
            best = min(range(len(tried)), key=lambda step: tried[step][0])
            if len(tried) - best > _PATIENCE:
                break
        return tried[best][1:]

    @one_blas_thread
    def refit(self, strength: float, start: Floats | None) -> PenalisedModel:
        descent = Descent(self._all, self._start if start is None else start)
        parameters = descent.minimise(self._penalty.times(strength), _FINAL_TOLERANCE)
        return self.model(parameters, strength)

    def model(self, parameters: Floats, strength: float) -> PenalisedModel:
        coefficients = self._all.coefficients(parameters)
        coefficients[0] += self._offset
        return PenalisedModel(self._recipe.basis, coefficients, self._classes, strength)

    def _strengths(self) -> list[float]:
        if self._recipe.penalty:
            return [self._recipe.penalty]
        penalised = self._penalty.l1 > 0
        slopes = np.abs(self._all.evaluate(self._start)[1][penalised])
        largest = float(np.max(slopes / self._penalty.l1[penalised], initial=0))
        return [largest, *(largest * _PATH)] if largest else [1.0]


def _spread(terms: Floats, moments: Floats) -> Floats:
    """Each term's standard deviation, or 0 if it is constant. `moments` is the mean Gram matrix."""
    squares = np.sum(terms * (moments @ terms), axis=0)
    variance = squares - (moments[0] @ terms) ** 2
    return np.sqrt(np.where(variance > 1e-9 * squares, variance, 0))


def _null_model(task: Task) -> tuple[Floats, Floats]:
    """The contrast from sets of parameters to outputs, and the intercepts of the constant fit."""
    if not task.classes:
        return np.ones((1, 1)), np.zeros(1)
    logs = np.log(task.mean())
    if task.classes == 2:
        return np.ones((1, 1)), np.diff(logs)
    return np.vstack([-np.ones(task.classes - 1), np.eye(task.classes - 1)]), logs
