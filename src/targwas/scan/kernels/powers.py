"""Products of the powers of adjusted dosages with columns: the per-allele scan's hot loops."""

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.scan.kernels.blocks import combine_four, multiply_four
from targwas.scan.kernels.lanes import TILE, ZERO, kernel, leaf, prefetch_row, scratch_rows

#: Tiles that one variant is read for at a stretch. Their columns then stay in the cache for all.
STRETCH = 4


@kernel
def power_sums(
    block: np.ndarray,
    variants: Ints,
    columns: Floats,
    design: Ints,
    slopes: Floats,
    jobs: Ints,
    places: Ints,
    used: Ints,
    sums: Floats,
) -> None:
    """sums[v, j] += Σ aᵏ · weight · columns[places[j]], for each job (k, weight, first j, stop).

    `columns` are (tiles, ·, TILE), and a weight is a place among them, or −1 for none. a is the
    dosage less slopes[v, 0] and slopes[v, 1:] · columns[design], and 0 where it is missing.
    `variants` come in fours, which take turns to fetch the next stretch of the `used` columns.
    """
    values, work, last = scratch_rows(4), scratch_rows(4), np.zeros(TILE, block.dtype)
    for stretch in range(0, len(columns), STRETCH):
        for first in range(0, len(variants), 4):
            for tile in range(stretch, min(stretch + STRETCH, len(columns))):
                x, later = columns[tile], columns[min(tile + STRETCH, len(columns) - 1)]
                for j in range(first // 4, len(used), len(variants) // 4):
                    prefetch_row(later[used[j]])
                combine_four(x, design, slopes[first:, 1:], work)
                for v in range(4):
                    row = block[variants[first + v], tile * TILE : (tile + 1) * TILE]
                    following = variants[(first + 4 + v) % len(variants)]
                    prefetch_row(block[following, tile * TILE : (tile + 1) * TILE])
                    if len(row) < TILE:
                        for i in range(len(row)):
                            last[i] = row[i]
                        row = last
                    _adjust(row, slopes[first + v, 0], work[v], values[v])
                for j in range(len(jobs)):
                    power, weight, start, stop = jobs[j, 0], jobs[j, 1], jobs[j, 2], jobs[j, 3]
                    left = values
                    if power > 1 or weight >= 0:
                        _raise(values, power, x, weight, work)
                        left = work
                    multiply_four(left, x, places[start:stop], sums[first:, start:], TILE)


@leaf
def _adjust(row: np.ndarray, mean: np.float32, fitted: Floats, out: Floats) -> None:
    """NaN and `MISSING` both fail the test of being at least 0."""
    for i in range(TILE):
        value = np.float32(row[i])
        adjusted = value - mean - fitted[i]
        out[i] = adjusted if value >= ZERO else ZERO


@leaf
def _raise(values: Floats, power: int, x: Floats, weight: int, out: Floats) -> None:
    for v in range(4):
        if power == 1:
            for i in range(TILE):
                out[v, i] = values[v, i] * x[weight, i]
        elif power == 2:
            for i in range(TILE):
                out[v, i] = values[v, i] * values[v, i]
        elif power == 3:
            for i in range(TILE):
                out[v, i] = values[v, i] * values[v, i] * values[v, i]
        else:
            for i in range(TILE):
                square = values[v, i] * values[v, i]
                out[v, i] = square * square
