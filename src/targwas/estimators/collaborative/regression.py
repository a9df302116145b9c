"""Least squares on a matrix of mean products, so that no comparison of models rereads the data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import fdtrc

from targwas.arrays import Floats

#: A column of mean square 1 is determined by others if they leave less of it than this.
ALIASED = 1e-9
#: The outcome's place in the matrix.
OUTCOME = 0


@dataclass(frozen=True)
class Regression:
    """The mean products of what some regressors leave of every column, with `df` to spare."""

    products: Floats
    df: int

    def given(self, columns: Sequence[int]) -> "Regression":
        """With these regressors too."""
        return self.entering(columns)[0]

    def entering(self, columns: Sequence[int]) -> tuple["Regression", list[int]]:
        """The same, and those of `columns` that the ones before them did not determine."""
        products, entered = self.products.copy(), []
        for column in columns:
            if products[column, column] > ALIASED:
                products -= products[column, :, None] * (
                    products[column] / products[column, column]
                )
                entered.append(column)
        return Regression(products, self.df - len(entered)), entered

    def only(self, *groups: Sequence[int]) -> tuple["Regression", list[range]]:
        """The outcome and some groups of columns, and the groups' new places."""
        columns = [OUTCOME, *(column for group in groups for column in group)]
        ends = np.cumsum([1, *map(len, groups)]).tolist()
        places = [range(start, end) for start, end in pairwise(ends)]
        return Regression(self.products[columns][:, columns], self.df), places

    def test(self, tested: Sequence[int], given: Sequence[int] = ()) -> tuple[float, float]:
        """The F test of `tested`, with `given` in both models: its p-value, and its χ²."""
        small, (first, second) = self.only(given, tested)
        null = small.given(first)
        full = null.given(second)
        before, after = null.products[OUTCOME, OUTCOME], full.products[OUTCOME, OUTCOME]
        if full.df == null.df or full.df < 1 or before <= ALIASED:
            return 1.0, 0.0
        statistic = full.df * max(before - after, 0) / max(after, 1e-3 * ALIASED)
        return float(fdtrc(null.df - full.df, full.df, statistic / (null.df - full.df))), statistic

    def share_left(self, columns: Sequence[int], given: Sequence[int]) -> float:
        """The least share of variance that `given` leaves of any mix of `columns`: 1 − r²."""
        small, (first, _) = self.only(given, columns)
        own = slice(1 + len(given), None)
        spread, axes = np.linalg.eigh(small.products[own, own])
        axes = axes[:, spread > ALIASED] / np.sqrt(spread[spread > ALIASED])
        left = axes.T @ small.given(first).products[own, own] @ axes
        return float(np.linalg.eigvalsh(left).min(initial=1.0))

    def coefficients(self, columns: Sequence[int]) -> tuple[Floats, Floats]:
        """Those of `columns`, and their covariance for a residual variance of n."""
        inverse = np.linalg.pinv(self.products[np.ix_(columns, columns)], hermitian=True)
        return inverse @ self.products[list(columns), OUTCOME], inverse
