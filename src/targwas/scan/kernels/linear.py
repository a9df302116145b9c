"""Kernels of a continuous trait y (traits, tiles, TILE). Coefficients: K intercepts, p slopes.

Their first arguments are `Pairs.arrays`. Each adds to the arrays at the end of its arguments.
"""

import math

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.inference.calibrated.means import BINS, BINS_PER_ROOT
from targwas.scan.kernels.blocks import combine_four
from targwas.scan.kernels.columns import combine, project
from targwas.scan.kernels.lanes import (
    TILE,
    ZERO,
    add_by_cell,
    analysed_cells,
    kernel,
    prefetch_next,
    scratch_rows,
    sum_in_cell,
)


@kernel
def response_sums(
    cells: Codes, status: Codes, sets: Ints, traits: Ints, x: Floats, y: Floats, sums: Floats
) -> None:
    """Σy in each cell, then Σxy: (m, K + p). Tiles that lack no call share a trait's Σxy."""
    k = sums.shape[1] - x.shape[1]
    code, kept = scratch_rows(1)[0], scratch_rows(1)[0]
    wholes, summed = np.empty((len(y), x.shape[1])), np.zeros(len(y), np.int64)
    for t in range(len(x)):
        for u in range(len(sets)):
            cell, values = cells[sets[u], t], y[traits[u], t]
            prefetch_next(cell)
            lost = ZERO
            for i in range(TILE):  # y is 0 already where `status` is missing
                value = values[i]
                code[i] = np.float32(cell[i])
                kept[i] = value if cell[i] >= 0 else ZERO
                lost += ZERO if cell[i] >= 0 else abs(value)
            whole = wholes[traits[u]]
            if lost or summed[traits[u]] <= t:
                for j in range(len(whole)):
                    whole[j] = 0
                project(x[t], kept, whole)
                summed[traits[u]] = 0 if lost else t + 1
            for j in range(len(whole)):
                sums[u, k + j] += whole[j]
            for a in range(k):
                sums[u, a] += sum_in_cell(code, a, kept)


@kernel
def residual_sums(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    y: Floats,
    inverse: Floats,
    caps: Floats,
    coefficients: Floats,
    sums: Floats,
) -> None:
    """Σwr, Σw²r, Σw²r², Σr², Σr³ and Σr⁴ in each cell: (m, K, 6)."""
    code, fitted = scratch_rows(1)[0], scratch_rows(4)
    for t in range(len(x)):
        for u in range(len(sets)):
            analysed_cells(cells[sets[u], t], status[traits[u], t], code)
            if u % 4 == 0:
                combine_four(x[t], None, coefficients[u:, caps.shape[1] :], fitted)
            own, values, linear = inverse[sets[u], t], y[traits[u], t], fitted[u % 4]
            prefetch_next(own)
            for i in range(TILE):
                linear[i] = values[i] - linear[i]
            for a in range(caps.shape[1]):
                cell, cap = np.float32(a), np.float32(caps[u, a])
                intercept = np.float32(coefficients[u, a])
                first = cross = second = square = cube = fourth = ZERO
                for i in range(TILE):
                    r, w = linear[i] - intercept, min(own[i], cap)
                    r = r if code[i] == cell else ZERO
                    first += w * r
                    cross += (w * r) * w
                    second += (w * r) * (w * r)
                    square += r * r
                    cube += (r * r) * r
                    fourth += (r * r) * (r * r)
                for j, value in enumerate((first, cross, second, square, cube, fourth)):
                    sums[u, a, j] += value


@kernel
def residual_histogram(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    y: Floats,
    coefficients: Floats,
    pool: Ints,
    shrink: Floats,
    histogram: Floats,
) -> None:
    """The count, sum and squares of the residuals times their cell's `shrink`, by pool and bin."""
    code, residual = scratch_rows(1)[0], scratch_rows(1)[0]
    factor, first = scratch_rows(1)[0], scratch_rows(1)[0]
    places, k = np.empty(TILE, np.uint32), pool.shape[1]
    for u in range(len(sets)):
        # Neighbours go to different copies, so that one addition need not wait for the last.
        sums, starts = np.zeros(((k + 1) * BINS, 4, 4)), (pool[u] + 1.0) * BINS
        for t in range(len(x)):
            analysed_cells(cells[sets[u], t], status[traits[u], t], code)
            combine(x[t], coefficients[u, k:], residual)
            add_by_cell(code, coefficients[u, :k], residual)
            factor[:], first[:] = 0, 0
            add_by_cell(code, shrink[u], factor)
            add_by_cell(code, starts, first)
            values = y[traits[u], t]
            for i in range(TILE):
                residual[i] = r = (values[i] - residual[i]) * factor[i]
                root = math.copysign(math.sqrt(abs(r)), r) * np.float32(BINS_PER_ROOT)
                place = min(max(np.floor(root) + np.float32(BINS // 2), ZERO), np.float32(BINS - 1))
                places[i] = np.int32(first[i] + place)
            for i in range(TILE):
                at, copy, r = places[i], i & 3, np.float64(residual[i])
                sums[at, copy, 0] += 1
                sums[at, copy, 1] += r
                sums[at, copy, 2] += r * r
        for at in range(k * BINS):
            for copy in range(4):
                for power in range(3):
                    histogram[u, at // BINS, power, at % BINS] += sums[at + BINS, copy, power]
