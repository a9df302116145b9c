"""Products of the powers of adjusted dosages with columns: the per-allele scan's one hot loop.

Four variants meet two columns at a time, so that each value loaded serves several products.
"""

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.scan.kernels.lanes import TILE, ZERO, kernel, leaf, scratch_rows

#: Tiles that one variant is read for at a stretch. Their columns then stay in the cache for all.
STRETCH = 8


@kernel
def power_sums(
    block: np.ndarray,
    variants: Ints,
    columns: Floats,
    design: Ints,
    slopes: Floats,
    jobs: Ints,
    sums: Floats,
) -> None:
    """sums[v, j] += Σ aᵏ · weight · (first, second), for each job (k, weight, first, second).

    The last three are places in `columns` (tiles, ·, TILE); a weight of −1 is none. a is the dosage
    less slopes[v, 0] and slopes[v, 1:] · columns[design], and 0 where it is missing. `variants` and
    `design` come in fours.
    """
    values, work = scratch_rows(4), scratch_rows(4)
    fitted, last = scratch_rows(1)[0], np.zeros(TILE, block.dtype)
    for stretch in range(0, len(columns), STRETCH):
        for first in range(0, len(variants), 4):
            for tile in range(stretch, min(stretch + STRETCH, len(columns))):
                x = columns[tile]
                for v in range(4):
                    row = block[variants[first + v], tile * TILE : (tile + 1) * TILE]
                    if len(row) < TILE:
                        for i in range(len(row)):
                            last[i] = row[i]
                        row = last
                    _adjust(row, x, design, slopes[first + v], fitted, values[v])
                for j in range(len(jobs)):
                    power, weight = jobs[j, 0], jobs[j, 1]
                    plain = power == 1 and weight < 0
                    if not plain and (
                        j == 0 or power != jobs[j - 1, 0] or weight != jobs[j - 1, 1]
                    ):
                        _raise(values, power, x, weight, work)
                    _multiply(
                        values if plain else work, x[jobs[j, 2]], x[jobs[j, 3]], sums, first, j
                    )


@leaf
def _adjust(
    row: np.ndarray, x: Floats, design: Ints, slopes: Floats, fitted: Floats, out: Floats
) -> None:
    """NaN and `MISSING` both fail the test of being at least 0."""
    mean = slopes[0]
    if not len(design):
        for i in range(TILE):
            value = np.float32(row[i])
            out[i] = value - mean if value >= ZERO else ZERO
        return
    for j in range(0, len(design), 4):
        a, b, c, d = slopes[j + 1], slopes[j + 2], slopes[j + 3], slopes[j + 4]
        p, q, r, s = x[design[j]], x[design[j + 1]], x[design[j + 2]], x[design[j + 3]]
        if j == 0:
            for i in range(TILE):
                fitted[i] = mean + a * p[i] + b * q[i] + c * r[i] + d * s[i]
        else:
            for i in range(TILE):
                fitted[i] += a * p[i] + b * q[i] + c * r[i] + d * s[i]
    for i in range(TILE):
        value = np.float32(row[i])
        adjusted = value - fitted[i]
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


@leaf
def _multiply(a: Floats, p: Floats, q: Floats, sums: Floats, first: int, job: int) -> None:
    p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = ZERO
    for i in range(TILE):
        p0 += a[0, i] * p[i]
        q0 += a[0, i] * q[i]
        p1 += a[1, i] * p[i]
        q1 += a[1, i] * q[i]
        p2 += a[2, i] * p[i]
        q2 += a[2, i] * q[i]
        p3 += a[3, i] * p[i]
        q3 += a[3, i] * q[i]
    sums[first, job, 0] += p0
    sums[first, job, 1] += q0
    sums[first + 1, job, 0] += p1
    sums[first + 1, job, 1] += q1
    sums[first + 2, job, 0] += p2
    sums[first + 2, job, 1] += q2
    sums[first + 3, job, 0] += p3
    sums[first + 3, job, 1] += q3
