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
#: Moments are matched to the fourth degree in the leading confounders. Those that follow seldom
#: predict much, and are matched in their products with each other and with two leading ones.
LEADING, FOLLOWING = 6, 18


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
        values = confounders[people, : LEADING + FOLLOWING].astype(float)
        values -= values.mean(axis=0)
        # A fit is not a polynomial far out, so outliers must not rule the moments.
        values = np.clip(values / np.maximum(values.std(axis=0), 1e-300), -5, 5)
        chosen = np.sort(np.random.default_rng(0).choice(len(people), TILES * TILE, replace=False))
        columns = x[people[chosen] // TILE, :, people[chosen] % TILE]

        factors = range(1 + min(values.shape[1], LEADING))
        pairs = list(combinations_with_replacement(factors, 2))
        size = len(pairs) + values[:, LEADING:].shape[1]
        moments = np.zeros((size, size))
        for first in range(0, len(values), 1 << 14):
            block = _products(values[first : first + (1 << 14)], pairs)
            moments += block @ block.T / len(values)
        fours = combinations_with_replacement(factors, 4)
        matched = [(pairs.index(f[:2]), pairs.index(f[2:])) for f in fours]
        matched += [(j, k) for k in range(len(pairs), size) for j in range(k + 1)]
        (left, right), products = np.array(matched).T, _products(values[chosen], pairs)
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
    """(·, n): the products of two of 1 and the leading columns, and then the other columns."""
    rows = np.vstack([np.ones(len(values)), values.T])
    left, right = np.array(pairs).T
    return np.vstack([rows[left] * rows[right], rows[1 + LEADING :]])
