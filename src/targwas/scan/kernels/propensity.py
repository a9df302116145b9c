"""Kernels of the multinomial propensity. Class 0 is the reference; `labels` < 0 are left out.

Each takes the tiles in its outer loop, so that one reading of the confounders serves all variants.
"""

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.scan.kernels.blocks import combine_two, multiply_two
from targwas.scan.kernels.columns import combine, gram, project, sum_by_cell
from targwas.scan.kernels.lanes import (
    ONE,
    TILE,
    ZERO,
    exp,
    indicator,
    kernel,
    leaf,
    prefetch_next,
    scratch_rows,
)

#: `exp` clips at e⁸⁰, so a total of odds beyond this may be wrong.
CLIPPED = np.float32(1e34)
#: A stride that asks for the score without the information, and one that asks for neither.
SCORE_ONLY, WEIGHTS_ONLY = 0, -1


@kernel
def class_sums(x: Floats, labels: Codes, levels: Ints, sets: Ints, sums: Floats) -> None:
    """sums (m, cells, p) += the columns in each cell of the `labels` (·, sets, tiles, TILE).

    Whoever lacks one label lacks them all.
    """
    code, ones, room = scratch_rows(1)[0], scratch_rows(1)[0], scratch_rows(3)
    for i in range(TILE):
        ones[i] = ONE
    for t in range(len(x)):
        for u in range(len(sets)):
            for k in range(len(levels)):
                label, size = labels[k, sets[u], t], np.float32(levels[k])
                prefetch_next(label)
                for i in range(TILE):
                    code[i] = max(code[i] * size + np.float32(label[i]), -ONE) if k else label[i]
            sum_by_cell(x[t], code, ones, room, sums[u])


@kernel
def multinomial_sums(
    x: Floats,
    weights: Floats,
    labels: Codes,
    earlier: Codes,
    indicators: Ints,
    sets: Ints,
    coefficients: Floats,
    strides: Ints,
    own: Floats,
    score: Floats,
    information: Floats,
    counts: Floats,
) -> None:
    """One pass at `coefficients` (m, classes − 1, p), with people's `weights` unless it is empty.

    Each row of `indicators` names a column of x, and one of the `earlier` treatments and a level
    to fill it from. `own` (sets, tiles, TILE) gets 1/g of each person's class. The pass adds to the
    score (m, classes − 1, p) and, over every `strides[u]`-th tile, to the lower triangles of the
    information's blocks (m, classes − 1, classes − 1, p, p). `counts` (m, 2) gets the people in
    those tiles, and the odds that overflowed.
    """
    others = coefficients.shape[1]
    rows, spare, room = scratch_rows(others), scratch_rows(1)[0], scratch_rows(4)
    for t in range(len(x)):
        tile = x[t]
        for u in range(len(sets)):
            s = sets[u]
            label = labels[s, t]
            prefetch_next(label)
            prefetch_next(own[s, t])
            for k in range(len(indicators)):
                column, level = tile[indicators[k, 0]], np.int8(indicators[k, 2])
                codes = earlier[indicators[k, 1], s, t]
                for i in range(TILE):
                    column[i] = indicator(codes[i] == level)
            for c in range(0, others - 1, 2):
                combine_two(tile, None, coefficients[u, c:], rows[c:])
            if others % 2:
                combine(tile, coefficients[u, others - 1], rows[others - 1])
            if others == 2:
                counts[u, 1] += _three_classes(rows[0], rows[1], label, own[s, t])
            elif others == 1:
                counts[u, 1] += _two_classes(rows[0], label, own[s, t])
            else:
                counts[u, 1] += _any_classes(rows, label, own[s, t], spare, room[0])
            if strides[u] == WEIGHTS_ONLY:
                continue
            if strides[u] != SCORE_ONLY and t % strides[u] == 0:
                counts[u, 0] += _add_information(
                    tile, weights[t : t + 1], rows, label, spare, room, information[u]
                )
            for c in range(others if len(weights) else 0):
                row = rows[c]
                for i in range(TILE):
                    row[i] *= weights[t, i]
            for c in range(0, others - 1, 2):
                multiply_two(rows[c:], tile, None, score[u, c:], TILE)
            if others % 2:
                project(tile, rows[others - 1], score[u, others - 1])


@leaf
def _two_classes(row: Floats, label: Codes, own: Floats) -> np.float32:
    """`_any_classes` for a binary exposure, in one loop."""
    overflows = ZERO
    for i in range(TILE):
        odds, code = exp(row[i]), np.float32(label[i])
        total = ONE + odds
        row[i] = (ONE if code > ZERO else -odds if code == ZERO else ZERO) / total
        own[i] = total / (odds if code > ZERO else ONE)
        overflows += ONE if total > CLIPPED else ZERO
    return overflows


@leaf
def _three_classes(first: Floats, second: Floats, label: Codes, own: Floats) -> np.float32:
    """`_any_classes` for a genotype, in one loop."""
    overflows = ZERO
    for i in range(TILE):
        one, two, code = exp(first[i]), exp(second[i]), np.float32(label[i])
        total = ONE + one + two
        scale = (ONE if code >= ZERO else ZERO) / total
        first[i] = (ONE if code == ONE else ZERO) - one * scale
        second[i] = (ONE if code > ONE else ZERO) - two * scale
        own[i] = total / (two if code > ONE else one if code == ONE else ONE)
        overflows += ONE if total > CLIPPED else ZERO
    return overflows


@leaf
def _any_classes(rows: Floats, label: Codes, own: Floats, total: Floats, chosen: Floats) -> float:
    """Turn each class's logits into its residuals 1{class} − g, and count the overflows."""
    for i in range(TILE):
        total[i], chosen[i] = ONE, indicator(label[i] <= 0)
    for c in range(len(rows)):
        row = rows[c]
        for i in range(TILE):
            row[i] = odds = exp(row[i])
            total[i] += odds
            chosen[i] += indicator(label[i] == np.int8(c + 1)) * odds
    overflows = ZERO
    for i in range(TILE):
        overflows += indicator(total[i] > CLIPPED)
        own[i] = total[i] / chosen[i]
        total[i] = indicator(label[i] >= 0) / total[i]
    for c in range(len(rows)):
        row = rows[c]
        for i in range(TILE):
            row[i] = indicator(label[i] == np.int8(c + 1)) - row[i] * total[i]
    return float(overflows)


@leaf
def _add_information(
    x: Floats,
    weights: Floats,
    residuals: Floats,
    label: Codes,
    vector: Floats,
    room: Floats,
    information: Floats,
) -> np.float32:
    """Adds one tile's share, and returns its people."""
    for c in range(len(residuals)):
        for d in range(c + 1):
            same = indicator(c == d)
            for i in range(TILE):
                g = indicator(label[i] == np.int8(c + 1)) - residuals[c, i]
                vector[i] = g * (same - indicator(label[i] == np.int8(d + 1)) + residuals[d, i])
            if len(weights):
                for i in range(TILE):
                    vector[i] *= weights[0, i]
            gram(x, vector, TILE, room, information[c, d])
    people = ZERO
    for i in range(TILE):
        people += indicator(label[i] >= 0)
    return people


@kernel
def divide_by_propensity(x: Floats, sets: Ints, coefficients: Floats, table: Floats) -> None:
    """Divide `table` (sets, classes, ·, tiles, TILE) by each class's g."""
    odds, total = scratch_rows(coefficients.shape[1] + 1), scratch_rows(1)[0]
    odds[0] = 1
    for t in range(len(x)):
        for u in range(len(sets)):
            total[:] = 1
            for c in range(1, len(odds)):
                row = odds[c]
                combine(x[t], coefficients[u, c - 1], row)
                for i in range(TILE):
                    row[i] = value = exp(row[i])
                    total[i] += value
            for c in range(len(odds)):
                for later in range(table.shape[2]):
                    out = table[sets[u], c, later, t]
                    for i in range(TILE):
                        out[i] *= total[i] / odds[c, i]
