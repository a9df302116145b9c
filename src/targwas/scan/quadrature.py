"""A few thousand weighted people who stand in for everyone while g is first fitted.

A multinomial fit depends on the labels only through each class's sum of the confounders. The rest
is a smooth function of the confounders, summed over everyone. Weights that give a subsample the
cohort's moments (Deville and Särndal 1992) give that sum almost exactly. The fit on the subsample
is only a start: a pass over everyone checks it, and mends it.
"""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from targwas.arrays import Floats, Mask
from targwas.scan.kernels.lanes import TILE
from targwas.scan.tiles import aligned_zeros

TILES = 8
#: Moments are matched to the fourth degree in this many leading confounders.
LEADING = 6


@dataclass(frozen=True)
class Quadrature:
    """The subsample's columns (TILES, p, TILE), and weights (TILES, TILE) that sum to one."""

    x: Floats
    weights: Floats

    @classmethod
    def of(cls, x: Floats, confounders: Floats, complete: Mask) -> "Quadrature | None":
        """From the columns in tiles, and as they were given. None if it would not pay."""
        people = np.flatnonzero(complete)
        if len(people) < 4 * TILES * TILE:
            return None
        leading = confounders[people, :LEADING].astype(float)
        leading -= leading.mean(axis=0)
        # A fit is not a polynomial far out, so outliers must not rule the moments.
        leading = np.clip(leading / np.maximum(leading.std(axis=0), 1e-300), -5, 5)
        chosen = np.sort(np.random.default_rng(0).choice(len(people), TILES * TILE, replace=False))
        columns = x[people[chosen] // TILE, :, people[chosen] % TILE]

        pairs = list(combinations_with_replacement(range(1 + leading.shape[1]), 2))
        moments = np.zeros((len(pairs), len(pairs)))
        for first in range(0, len(leading), 1 << 14):
            block = _products(leading[first : first + (1 << 14)], pairs)
            moments += block @ block.T / len(leading)
        fours = combinations_with_replacement(range(1 + leading.shape[1]), 4)
        left, right = np.array([(pairs.index(f[:2]), pairs.index(f[2:])) for f in fours]).T
        products = _products(leading[chosen], pairs)
        terms = np.vstack([products[left] * products[right], columns.T])
        means = np.r_[moments[left, right], x.sum(axis=2).sum(axis=0, dtype=float) / len(people)]
        squares = terms @ terms.T
        squares += 1e-9 * len(chosen) * np.eye(len(terms))
        change = np.linalg.solve(squares, means - terms.mean(axis=1)) @ terms

        tiled, weights = aligned_zeros(TILES, x.shape[1], TILE), aligned_zeros(TILES, TILE)
        tiled[:] = columns.reshape(TILES, TILE, -1).mT
        weights[:] = (1 / len(chosen) + change).reshape(TILES, TILE)
        return cls(tiled, weights)


def _products(values: Floats, pairs: list[tuple[int, int]]) -> Floats:
    """(pairs, n): the products of two of 1 and the columns."""
    rows = np.vstack([np.ones(len(values)), values.T])
    left, right = np.array(pairs).T
    return rows[left] * rows[right]
