"""The loss of some rows under a linear model, with its gradient and Hessian.

Coefficients are (columns, outputs). A regression has one output. A classification has one for each
class but the first: its log odds against the first. Sums run in row order, on one thread.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numba import njit
from scipy.special import softmax

from targwas.arrays import Floats, Ints, Mask
from targwas.learners.task import Task
from targwas.learners.terms import Terms


@dataclass(frozen=True)
class TrainingRows:
    """Some people's entries (n, entries) in a basis of `width` columns, with target and weights."""

    columns: Ints
    values: Floats
    width: int
    target: np.ndarray
    weights: Floats

    @classmethod
    def of(cls, task: Task, basis: Terms, chosen: Mask) -> "TrainingRows":
        features = task.features.take(chosen)
        index = np.promote_types(np.uint16, np.min_scalar_type(len(basis.terms)))
        columns, values = [], []
        for column, value in basis.entries(features):
            columns.append(np.broadcast_to(np.asarray(column, index), len(features)))
            values.append(np.broadcast_to(np.asarray(value, np.float32), len(features)))
        return cls(
            np.ascontiguousarray(np.array(columns).T),
            np.ascontiguousarray(np.array(values).T),
            len(basis.terms),
            task.target[chosen],
            task.weights[chosen],
        )

    @cached_property
    def gram(self) -> Floats:
        return self.weighted_gram(self.weights)

    def weighted_gram(self, weights: Floats) -> Floats:
        lower = np.zeros((self.width, self.width))
        _add_products(self.columns, self.values, weights, lower)
        return lower + np.tril(lower, -1).T

    def sums(self, weights: Floats) -> Floats:
        """(columns, k): the columns' sums under each of `weights` (n, k)."""
        sums = np.zeros((weights.shape[1], self.width))
        _add_sums(self.columns, self.values, weights, sums)
        return sums.T


class SquaredLoss:
    """Half the weighted sum of squares. After one pass over the rows, it needs them no more."""

    def __init__(self, rows: TrainingRows) -> None:
        self.weight, self.gram = float(rows.weights.sum()), rows.gram
        weighted = rows.weights * rows.target
        self._squares = float(np.sum(weighted * rows.target))
        self._products = rows.sums(weighted.reshape(-1, 1))

    def loss(self, coefficients: Floats) -> float:
        return self.evaluate(coefficients)[0]

    def evaluate(self, coefficients: Floats) -> tuple[float, Floats]:
        gradient = self.gram @ coefficients - self._products
        loss = (self._squares + np.vdot(coefficients, gradient - self._products)) / 2
        return float(loss), gradient

    def hessian(self, coefficients: Floats) -> Floats:
        return self.gram[:, :, None, None]


class LogLoss:
    """Minus the weighted multinomial log-likelihood."""

    def __init__(self, rows: TrainingRows) -> None:
        self.weight, self.gram = float(rows.weights.sum()), rows.gram
        self._rows = rows

    def loss(self, coefficients: Floats) -> float:
        return self._residuals(coefficients)[0]

    def evaluate(self, coefficients: Floats) -> tuple[float, Floats]:
        loss, residuals = self._residuals(coefficients)
        return loss, self._rows.sums(residuals)

    def hessian(self, coefficients: Floats) -> Floats:
        """(columns, columns, outputs, outputs)."""
        rows, outputs = self._rows, coefficients.shape[1]
        if not coefficients[1:].any():  # only the intercept: every row has the same curvature
            shares = softmax(np.append(0, coefficients[0]))[1:]
            return np.multiply.outer(self.gram, np.diag(shares) - np.outer(shares, shares))
        observed = rows.target == np.arange(1, outputs + 1)[:, None]
        p = np.clip(self._residuals(coefficients)[1].T / rows.weights + observed, 0, 1)
        hessian = np.empty((rows.width, rows.width, outputs, outputs))
        for i, j in combinations_with_replacement(range(outputs), 2):
            curvature = rows.weights * p[i] * ((i == j) - p[j])
            hessian[:, :, i, j] = hessian[:, :, j, i] = rows.weighted_gram(curvature)
        return hessian

    def _residuals(self, coefficients: Floats) -> tuple[float, Floats]:
        rows = self._rows
        residuals = np.empty((len(rows.target), coefficients.shape[1]))
        by_output = np.ascontiguousarray(coefficients.T)
        loss = _log_loss(rows.columns, rows.values, rows.target, rows.weights, by_output, residuals)
        return loss, residuals


@njit(cache=True)
def _log_loss(
    columns: Ints, values: Floats, labels: Ints, weights: Floats, by_output: Floats, out: Floats
) -> float:
    """The loss; and in `out`, weight × (probability − observed) of each class but the first."""
    outputs = len(by_output)
    for row in range(len(columns)):
        for output in range(outputs):
            score = 0.0
            for entry in range(columns.shape[1]):
                score += values[row, entry] * by_output[output, columns[row, entry]]
            out[row, output] = score
    loss = 0.0
    for row in range(len(columns)):
        observed, top = 0.0, 0.0
        for output in range(outputs):
            observed += out[row, output] * (labels[row] == output + 1)
            top = max(top, out[row, output] - 500)  # exp overflows beyond 709
        total = np.exp(-top) if top else 1.0
        for output in range(outputs):
            out[row, output] = np.exp(out[row, output] - top)
            total += out[row, output]
        loss += weights[row] * (np.log(total) + top - observed)
        for output in range(outputs):
            residual = out[row, output] / total - (labels[row] == output + 1)
            out[row, output] = weights[row] * residual
    return loss


@njit(cache=True)
def _add_sums(columns: Ints, values: Floats, weights: Floats, sums: Floats) -> None:
    for row in range(len(columns)):
        for k in range(weights.shape[1]):
            weight = weights[row, k]
            for entry in range(columns.shape[1]):
                sums[k, columns[row, entry]] += weight * values[row, entry]


@njit(cache=True)
def _add_products(columns: Ints, values: Floats, weights: Floats, sums: Floats) -> None:
    """Each pair of a row's entries once, the later entry first."""
    for row in range(len(columns)):
        for first in range(columns.shape[1]):
            column, weighted = columns[row, first], weights[row] * values[row, first]
            for second in range(first + 1):
                sums[column, columns[row, second]] += weighted * values[row, second]
