"""Kernels of the multinomial propensity. Class 0 is the reference; `labels` < 0 are left out.

Each takes the tiles in its outer loop, so that one reading of the confounders serves all variants.
"""

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.scan.kernels.lanes import (
    ONE,
    TILE,
    ZERO,
    combine,
    exp,
    gram,
    indicator,
    kernel,
    project,
)

#: `exp` clips at e⁸⁰, so a total of odds beyond this may be wrong.
CLIPPED = np.float32(1e34)


@kernel
def _odds(x: Floats, coefficients: Floats, odds: Floats, total: Floats) -> None:
    """Each other class's odds against class 0 (classes − 1, TILE), and 1 plus their sum."""
    for i in range(TILE):
        total[i] = ONE
    for c in range(len(odds)):
        row = odds[c]
        combine(x, coefficients[c], row)
        for i in range(TILE):
            row[i] = value = exp(row[i])
            total[i] += value


@kernel
def class_sums(x: Floats, labels: Codes, sets: Ints, sums: Floats) -> None:
    """sums (m, classes, p) += the columns' sums over each class."""
    member = np.empty(TILE, np.float32)
    for t in range(len(x)):
        for u in range(len(sets)):
            label = labels[sets[u], t]
            for c in range(sums.shape[1]):
                for i in range(TILE):
                    member[i] = indicator(label[i] == np.int8(c))
                project(x[t], member, x.shape[1], sums[u, c])


@kernel
def multinomial_sums(
    x: Floats,
    labels: Codes,
    sets: Ints,
    coefficients: Floats,
    strides: Ints,
    score: Floats,
    information: Floats,
    sampled: Floats,
) -> None:
    """The score (m, classes − 1, p) over all tiles, and over every `strides[u]`-th tile the lower
    triangles of the information's blocks (m, classes − 1, classes − 1, p, p) and the people.
    """
    others = coefficients.shape[1]
    odds = np.empty((others, TILE), np.float32)
    scale, vector = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    scratch = np.empty(TILE, np.float32)
    for t in range(len(x)):
        for u in range(len(sets)):
            label = labels[sets[u], t]
            _odds(x[t], coefficients[u], odds, scale)
            for i in range(TILE):
                scale[i] = indicator(label[i] >= 0) / scale[i]
            for c in range(others):
                for i in range(TILE):
                    vector[i] = indicator(label[i] == np.int8(c + 1)) - odds[c, i] * scale[i]
                project(x[t], vector, x.shape[1], score[u, c])
            if t % strides[u]:
                continue
            people = ZERO
            for i in range(TILE):
                people += indicator(label[i] >= 0)
            sampled[u] += people
            for c in range(others):
                for d in range(c + 1):
                    same = indicator(c == d)
                    for i in range(TILE):
                        vector[i] = odds[c, i] * scale[i] * (same - odds[d, i] * scale[i])
                    gram(x[t], vector, scratch, information[u, c, d])


@kernel
def inverse_propensity(
    x: Floats,
    labels: Codes,
    sets: Ints,
    coefficients: Floats,
    own: Floats,
    every: Floats,
    clipped: Floats,
) -> None:
    """1/g: of each person's class into `own` (sets, tiles, TILE), and, unless it is empty, of every
    class into `every` (sets, classes, tiles, TILE). `clipped` (m,) counts odds that overflowed.
    """
    odds = np.empty((coefficients.shape[1], TILE), np.float32)
    total, chosen = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for t in range(len(x)):
        for u in range(len(sets)):
            s = sets[u]
            label, out = labels[s, t], own[s, t]
            _odds(x[t], coefficients[u], odds, total)
            overflows = ZERO
            for i in range(TILE):
                chosen[i] = indicator(label[i] <= 0)
                overflows += indicator(total[i] > CLIPPED)
            clipped[u] += overflows
            for c in range(len(odds)):
                for i in range(TILE):
                    chosen[i] += indicator(label[i] == np.int8(c + 1)) * odds[c, i]
            for i in range(TILE):
                out[i] = total[i] / chosen[i]
            if len(every):
                for i in range(TILE):
                    every[s, 0, t, i] = total[i]
                for c in range(len(odds)):
                    for i in range(TILE):
                        every[s, c + 1, t, i] = total[i] / odds[c, i]
