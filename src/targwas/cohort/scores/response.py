"""A trait less its covariates, and how well a score predicts it."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats


@dataclass(frozen=True)
class Response:
    """A trait less its `covariates` (N, p), as weighted least squares sees it.

    `weights` have mean 1 among those who have the trait, and the others have 0 in every array.
    """

    values: Floats
    weights: Floats
    covariates: Floats
    binary: bool = False

    @property
    def people(self) -> int:
        return int(np.count_nonzero(self.weights))

    def coefficients(self, columns: Floats, values: Floats) -> Floats:
        """Of `values` (N,) or (N, d) on `columns` (N, k) and then the covariates."""
        design = np.hstack([columns, self.covariates])
        weighted = design.T * self.weights
        squares = weighted @ design
        size = np.sqrt(np.where(squares.diagonal() > 0, squares.diagonal(), 1))
        scale = np.outer(size, size)
        return np.linalg.pinv(squares / scale, 1e-10, hermitian=True) / scale @ (weighted @ values)

    def adjusted(self, values: Floats, columns: Floats | None = None) -> Floats:
        """`values` less their fit on the covariates, and on any further `columns`."""
        columns = self.covariates[:, :0] if columns is None else columns
        return values - np.hstack([columns, self.covariates]) @ self.coefficients(columns, values)

    def explained_by(self, score: Floats) -> tuple[float, float]:
        """The slope on a `score` beside the covariates, and the share of the rest it explains."""
        own = self.adjusted(score.astype(float))
        squares, product = self.weights @ own**2, self.weights @ (own * self.values)
        whole = self.weights @ self.values**2
        if squares <= 1e-12 * (self.weights @ score**2) or not whole:
            return 0.0, 0.0
        return float(product / squares), float(product**2 / squares / whole)
