"""Vector loops over one tile of people, which the kernels are put together from.

A tile is small enough to stay in the CPU's nearest caches. Its arithmetic is float32, eight or
sixteen people an instruction, and its sums are added to float64 totals, so that rounding does not
grow with the cohort.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from targwas.arrays import Codes, Floats

TILE = 512
_LINE = 64
ZERO, ONE = np.float32(0), np.float32(1)

# Not the whole of fast-math: a failed fit must still show as NaN or infinity.
_OPTIONS: Any = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
kernel = njit(cache=True, **_OPTIONS)
#: For what a kernel calls on each tile. It cannot allocate, and counts no references to arrays.
leaf = register_jitable(_nrt=False, **_OPTIONS)


@register_jitable(**_OPTIONS)
def scratch_rows(count: int) -> Floats:
    """Room (count, TILE) that starts on a cache line."""
    spare = np.empty(count * TILE + 16, np.float32)
    start = (64 - np.int64(spare.ctypes.data % 64)) // 4
    return spare[start : start + count * TILE].reshape(count, TILE)


machine_code: Any = intrinsic


@machine_code
def prefetch_next(_: Any, tile: Any) -> Any:
    """Ask the CPU for the tile after this one in memory. Past an array's end that does no harm.

    The kernels take one tile of each variant in turn, which the CPU cannot foresee.
    """
    size = TILE * tile.dtype.bitwidth // 8

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(tile)(context, builder, arguments[0]).data
        for offset in range(size, 2 * size, _LINE):
            _prefetch(builder, data, cgutils.intp_t(offset))
        return context.get_dummy_value()

    return types.void(tile), emit


@machine_code
def prefetch_row(_: Any, row: Any) -> Any:
    """Ask the CPU for all of a short contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array, line = context.make_array(row)(context, builder, arguments[0]), cgutils.intp_t(_LINE)
        size = builder.mul(array.nitems, array.itemsize)
        with cgutils.for_range_slice(builder, line.type(0), builder.add(size, line), line) as at:
            _prefetch(builder, array.data, at[0])
        return context.get_dummy_value()

    return types.void(row), emit


def _prefetch(builder: Any, data: Any, offset: Any) -> None:
    """For reading, into the second cache, as data."""
    start, word = builder.bitcast(data, cgutils.voidptr_t), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
    prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(prefetch, [builder.gep(start, [offset]), word(0), word(2), word(1)])


@leaf
def indicator(condition: Any) -> np.float32:
    """1 or 0 to multiply by: a conditional store is many times slower on some CPUs."""
    return np.float32(np.int32(condition))


@leaf
def exp(x: np.float32) -> np.float32:
    """eˣ to 2e-7, as a polynomial that the compiler can vectorise; |x| is clipped to 80."""
    power = min(max(x, np.float32(-80)), np.float32(80)) * np.float32(1.4426950408889634)
    whole = np.rint(power)
    f = power - whole
    square = f * f  # the best fit of the fifth degree to 2ᶠ, in Estrin's order
    series = np.float32(0.00967151266) + f * np.float32(0.00132647269)
    series = (np.float32(0.240222421) + f * np.float32(0.0555073374)) + square * series
    series = (ONE + f * np.float32(0.693146978)) + square * series
    return series * np.int32((np.int32(whole) + 127) << 23).view(np.float32)


@leaf
def analysed_cells(cells: Codes, status: Codes, out: Floats) -> None:
    """Each person's cell, or −1 if their treatment or their outcome (`status` < 0) is missing."""
    prefetch_next(cells)
    for i in range(TILE):
        out[i] = np.float32(np.int32(np.int8(cells[i] | (status[i] >> 7))))  # −1 is all ones


@leaf
def add_by_cell(code: Floats, table: Floats, out: Floats) -> None:
    """out += table[code]."""
    for a in range(len(table)):
        cell, value = np.float32(a), np.float32(table[a])
        for i in range(TILE):
            out[i] += value if code[i] == cell else ZERO


@leaf
def sum_in_cell(code: Floats, a: int, values: Floats) -> np.float32:
    cell, total = np.float32(a), ZERO
    for i in range(TILE):
        value = values[i]
        total += value if code[i] == cell else ZERO
    return total


@leaf
def risks(logit: np.float32) -> tuple[np.float32, np.float32]:
    """expit(logit) and 1 less it, each to full relative precision."""
    odds = exp(logit)
    complement = ONE / (ONE + odds)
    return odds * complement, complement
