"""LD pruning in a sliding window, by the rule of plink2's `--indep-pairwise`.

Of two variants in a window whose r² is too high, the one with the lower minor allele frequency
goes; on a tie, the later one. r² is taken over the people called in both, from bit counts.
Given slopes on axes of ancestry, it is the partial r²: what ancestry explains is taken out of the
covariance and of both variances.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numba import njit, types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from targwas.arrays import MISSING, Codes, Floats, Ints, Mask

Bits = NDArray[np.uint64]


@dataclass(frozen=True)
class Pruning:
    """`window` and `step` count variants; a step is no longer than the window."""

    window: int
    step: int
    r2: float


class _Ring(NamedTuple):
    """The window, in which variant v has the slot v % window."""

    people: int
    planes: Bits
    totals: Ints
    mafs: Floats
    slopes: Floats
    unchecked: Ints  # the next variant that each has to be compared with
    stays: Mask


def prune(
    variants: Iterable[tuple[Codes, float, Floats]], people: int, pruning: Pruning, axes: int = 0
) -> Mask:
    """Which of one chromosome's variants stay, given in map order.

    Each is its calls, its MAF and its slopes on the `axes` of ancestry. Only one window is held:
    three bits a person for each of its variants.
    """
    stream, window, step, r2 = iter(variants), pruning.window, pruning.step, pruning.r2
    if r2 >= 1:
        return np.array([True for _ in stream], bool)
    ring = _Ring(
        people,
        planes=np.zeros((window, 3, -(-people // 64)), np.uint64),
        totals=np.zeros((window, 3), np.int64),
        mafs=np.zeros(window),
        slopes=np.zeros((window, axes)),
        unchecked=np.zeros(window, np.int64),
        stays=np.zeros(window, bool),
    )
    settled: list[bool] = []
    stop = 0
    while True:
        start, before = len(settled), stop
        for calls, maf, slopes in islice(stream, start + window - stop):
            slot, stop = stop % window, stop + 1
            ring.totals[slot] = _split_into_planes(calls, ring.planes[slot])
            ring.slopes[slot] = slopes
            ring.mafs[slot], ring.unchecked[slot], ring.stays[slot] = maf, stop, True
        if stop == before:
            return np.array([*settled, *ring.stays[np.arange(start, stop) % window]], bool)
        _prune_window(ring, start, stop, r2)
        settled.extend(ring.stays[np.arange(start, min(start + step, stop)) % window])


def _split_into_planes(calls: Codes, planes: Bits) -> Ints:
    """Who is not called, who has the allele and who has it twice; and how many each are."""
    for plane, holds in zip(planes, (calls == MISSING, calls > 0, calls == 2), strict=True):
        packed = np.packbits(holds)
        plane.view(np.uint8)[: len(packed)] = packed
    return np.bitwise_count(planes).sum(axis=1)


@njit(cache=True, nogil=True)
def _prune_window(ring: _Ring, start: int, stop: int, r2: float) -> None:
    """Sweep until no pair is left."""
    stays, unchecked, window = ring.stays, ring.unchecked, len(ring.stays)
    changed = True
    while changed:
        changed = False
        for variant in range(start, stop):
            first = variant % window
            while stays[first] and unchecked[first] < stop:
                second = unchecked[first] % window
                unchecked[first] += 1
                if stays[second] and _exceeds(ring, first, second, r2):
                    stays[first if ring.mafs[first] < ring.mafs[second] else second] = False
                    changed = True
                    break


@register_jitable(no_cfunc_wrapper=True)
def _exceeds(ring: _Ring, first: int, second: int, r2: float) -> bool:
    """Most pairs are far below `r2` whoever the uncalled people are, and need no count of them."""
    x, y = ring.planes[first], ring.planes[second]
    x_missing, x_carriers, x_doubles = ring.totals[first]
    y_missing, y_carriers, y_doubles = ring.totals[second]
    products = _sum_of_products(x, y)
    xx = xy = yy = 0.0
    for axis in range(ring.slopes.shape[1]):
        x_slope, y_slope = ring.slopes[first, axis], ring.slopes[second, axis]
        xx, xy, yy = xx + x_slope**2, xy + x_slope * y_slope, yy + y_slope**2

    # Variances and covariances are all n² times their usual size.
    n = max(ring.people - x_missing - y_missing, 0)
    fewest, most = float(n) ** 2, float(ring.people) ** 2
    x_least, x_most, x_spread = _bounds(n, x_carriers, x_doubles, y_missing)
    y_least, y_most, y_spread = _bounds(n, y_carriers, y_doubles, x_missing)
    largest = max(
        ring.people * products - x_least * y_least - min(fewest * xy, most * xy),
        x_most * y_most - n * products + max(fewest * xy, most * xy),
    )
    if largest**2 <= r2 * max(x_spread - most * xx, 0) * max(y_spread - most * yy, 0):
        return False

    both_missing, x_sum, x_squares = _sums_where_called(x, y[0])
    _, y_sum, y_squares = _sums_where_called(y, x[0])
    n = ring.people - x_missing - y_missing + both_missing
    size = float(n) ** 2
    x_spread = max(n * x_squares - x_sum**2 - size * xx, 0)
    y_spread = max(n * y_squares - y_sum**2 - size * yy, 0)
    return (n * products - x_sum * y_sum - size * xy) ** 2 > r2 * x_spread * y_spread


@register_jitable(no_cfunc_wrapper=True)
def _bounds(n: int, carriers: int, doubles: int, lost: int) -> tuple[int, int, float]:
    """With any `lost` people gone and at least n left: Σx's range, and the least n Σx² − (Σx)²."""
    carriers_left, doubles_left = max(carriers - lost, 0), max(doubles - lost, 0)
    most = carriers + doubles
    spread = n * (carriers_left + 3 * doubles_left) - most**2
    return carriers_left + doubles_left, most, float(max(spread, 0))


@register_jitable(no_cfunc_wrapper=True)
def _sum_of_products(x: Bits, y: Bits) -> int:
    total = 0
    for word in range(x.shape[1]):
        # A product is 1, 2 or 4 as neither, one or both of two carriers have the allele twice.
        carriers = x[1, word] & y[1, word]
        either, both = carriers & (x[2, word] | y[2, word]), x[2, word] & y[2, word]
        total += _popcount(carriers) + _popcount(either) + 2 * _popcount(both)
    return total


@register_jitable(no_cfunc_wrapper=True)
def _sums_where_called(x: Bits, missing: Bits) -> tuple[int, int, int]:
    """How many of the `missing` people x lacks too; and Σx and Σx² over all but the `missing`."""
    shared = carriers = doubles = 0
    for word in range(len(missing)):
        shared += _popcount(x[0, word] & missing[word])
        carriers += _popcount(x[1, word] & ~missing[word])
        doubles += _popcount(x[2, word] & ~missing[word])
    return shared, carriers + doubles, carriers + 3 * doubles


def _population_count(_context: Any, word: Any) -> Any:
    """The number of set bits. numba has no name for this instruction."""
    return types.int64(word), lambda context, builder, signature, args: builder.ctpop(args[0])


_popcount: Any = intrinsic(_population_count)
