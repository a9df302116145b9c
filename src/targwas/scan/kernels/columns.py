"""Sums and combinations of one tile's columns x (p, TILE). They come in fours, but for one."""

import numpy as np

from targwas.arrays import Floats
from targwas.scan.kernels.blocks import combine_one, multiply_four, multiply_one, multiply_three
from targwas.scan.kernels.lanes import TILE, ZERO, leaf


@leaf
def combine(x: Floats, coefficients: Floats, out: Floats) -> None:
    """out = coefficients · x."""
    combine_one(x, None, coefficients, out)


@leaf
def project(x: Floats, vector: Floats, total: Floats) -> None:
    """total += x · vector."""
    multiply_one(vector, x, None, total, TILE)


@leaf
def gram(x: Floats, weights: Floats, people: int, room: Floats, total: Floats) -> None:
    """total += x diag(weights) xᵀ over the first `people`, in at least its lower triangle.

    `room` has four rows.
    """
    for first in range(0, len(x), 4):
        rows = min(4, len(x) - first)
        for j in range(rows):
            for i in range(people):
                room[j, i] = weights[i] * x[first + j, i]
        if rows == 4:
            multiply_four(room, x[: first + 4], None, total[first:], people)
        else:
            multiply_one(room[0], x, None, total[first], people)


@leaf
def sum_by_cell(x: Floats, code: Floats, weights: Floats, room: Floats, sums: Floats) -> None:
    """sums (K, p) += Σ weight · x in each cell. A `code` of −1 is none. `room` has three rows."""
    for a in range(len(sums)):
        cell, masked = np.float32(a), room[a % 3]
        for i in range(TILE):
            weight = weights[i]
            masked[i] = weight if code[i] == cell else ZERO
        if a % 3 == 2:
            multiply_three(room, x, None, sums[a - 2 :], TILE)
        elif a >= len(sums) - len(sums) % 3:
            project(x, masked, sums[a])
