"""Sums over the people who lack a call, for the per-allele scan."""

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.bits import RUN, list_flagged
from targwas.scan.kernels.blocks import STEP, multiply_four
from targwas.scan.kernels.lanes import ZERO, kernel, leaf, prefetch_row, scratch_rows

#: People's rows lie far apart in memory, so each is asked for this many people ahead.
AHEAD = 24
#: People gathered at a time. Their columns should fit in the nearest cache.
GATHERED = 128


@kernel
def gap_sums(
    dosages: np.ndarray, rows: Floats, pairs: Ints, spans: Ints, places: Ints, sums: Floats
) -> None:
    """sums[j, k] += Σ of the product of three columns of `rows` (N, ·), where a dosage is missing.

    The columns are the two of pairs[j], and the kth of `places` in the span (start, stop) that
    four pairs in a row share.
    """
    flags = np.zeros((len(dosages) + RUN - 1) // RUN * RUN, np.uint8)
    people, left = np.empty(len(flags), np.uint32), scratch_rows(4)
    # Columns a power of two apart would all fall in the same few sets of the cache.
    x = scratch_rows(rows.shape[1]).ravel()[: rows.shape[1] * (GATHERED + STEP)]
    x = x.reshape(rows.shape[1], GATHERED + STEP)
    for i in range(len(dosages)):
        flags[i] = not dosages[i] >= 0
    count = list_flagged(flags.view(np.uint64), people)
    for first in range(0, count, GATHERED):
        padded = _gather(rows, people[first:count], x)
        for j in range(0, len(pairs), 4):
            for k in range(4):
                one, other = x[pairs[j + k, 0]], x[pairs[j + k, 1]]
                for i in range(GATHERED):
                    left[k, i] = one[i] * other[i]
            multiply_four(left, x, places[spans[j // 4, 0] : spans[j // 4, 1]], sums[j:], padded)


@leaf
def _gather(rows: Floats, people: Ints, x: Floats) -> int:
    """Copy the first people's rows to columns, and count them in whole steps."""
    count = min(len(people), GATHERED)
    padded = (count + STEP - 1) // STEP * STEP
    for i in range(count):
        prefetch_row(rows[people[min(i + AHEAD, len(people) - 1)]])
        row = rows[people[i]]
        for j in range(len(row)):
            x[j, i] = row[j]
    for i in range(count, padded):
        for j in range(len(x)):
            x[j, i] = ZERO
    return padded
