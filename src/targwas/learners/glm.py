"""The `glm` learner: one intercept for each observed cell, plus the numeric columns."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.learners.base import Features
from targwas.learners.basis import Basis, orthonormal_basis
from targwas.learners.likelihood import least_squares, log_probabilities, multinomial


@dataclass(frozen=True)
class CellDesign:
    """Turns features into cell indicators followed by orthonormal numeric columns."""

    cells: Ints
    shares: Floats
    basis: Basis

    @classmethod
    def of(cls, features: Features) -> "CellDesign":
        cells, counts = np.unique(_cell_numbers(features), return_counts=True)
        return cls(cells, counts / len(features), orthonormal_basis(features.numeric))

    def __call__(self, features: Features) -> Floats:
        design = np.empty((len(features), len(self.cells) + self.basis.rank), order="F")
        indicators = _cell_numbers(features)[:, None] == self.cells
        design[:, : len(self.cells)] = indicators
        # A cell that the fit never saw, as can happen out of fold, takes the mean intercept.
        design[~indicators.any(axis=1), : len(self.cells)] = self.shares
        design[:, len(self.cells) :] = self.basis(features.numeric)
        return design


@dataclass(frozen=True)
class LeastSquaresModel:
    design: CellDesign
    coefficients: Floats
    centre: float

    def predict(self, features: Features) -> Floats:
        return self.centre + self.design(features) @ self.coefficients


@dataclass(frozen=True)
class MultinomialModel:
    design: CellDesign
    coefficients: Floats

    def predict(self, features: Features) -> Floats:
        return np.exp(log_probabilities(self.design(features), self.coefficients)).T


@dataclass(frozen=True)
class Glm:
    """Unpenalised linear, logistic or multinomial regression."""

    def regress(
        self, features: Features, outcome: Floats, *, weights: Floats | None, seed: int
    ) -> LeastSquaresModel:
        design, centre = CellDesign.of(features), float(outcome.mean())
        weights = np.ones(len(features)) if weights is None else weights
        coefficients = least_squares(design(features), outcome - centre, weights)
        return LeastSquaresModel(design, coefficients, centre)

    def classify(
        self, features: Features, labels: Ints, *, weights: Floats | None, seed: int
    ) -> MultinomialModel:
        design = CellDesign.of(features)
        weights = np.ones(len(features)) if weights is None else weights
        return MultinomialModel(design, multinomial(design(features), labels, weights))


def _cell_numbers(features: Features) -> Ints:
    if not features.levels:
        return np.zeros(len(features), np.intp)
    return np.asarray(np.ravel_multi_index(tuple(features.treatments), features.levels))
