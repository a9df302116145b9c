"""Vector loops over one tile of people, which the kernels are put together from.

A tile is small enough to stay in the CPU's nearest caches. Its arithmetic is float32, eight or
sixteen people an instruction, and its sums are added to float64 totals, so that rounding does not
grow with the cohort. Columns come in fours, to load each person's value once for four; one may be
left over.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

from targwas.arrays import Codes, Floats

TILE = 512
ZERO, ONE = np.float32(0), np.float32(1)

# Not the whole of fast-math: a failed fit must still show as NaN or infinity.
_FLAGS: Any = {"reassoc", "contract", "arcp", "nsz"}
kernel = njit(cache=True, fastmath=_FLAGS, error_model="numpy")
#: For what a kernel calls on each tile. It cannot allocate, and counts no references to arrays.
_UNCOUNTED: Any = {"_nrt": False}
leaf = njit(cache=True, fastmath=_FLAGS, error_model="numpy", **_UNCOUNTED)


@kernel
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
        start, word = builder.bitcast(data, cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [start.type, word, word, word])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(size, 2 * size, 64):  # for reading, into the second cache, as data
            builder.call(prefetch, [builder.gep(start, [word(offset)]), word(0), word(2), word(1)])
        return context.get_dummy_value()

    return types.void(tile), emit


@kernel
def indicator(condition: Any) -> np.float32:
    """1 or 0 to multiply by: a conditional store is many times slower on some CPUs."""
    return np.float32(np.int32(condition))


@kernel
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
def combine(x: Floats, coefficients: Floats, out: Floats) -> None:
    """out = coefficients · x, for columns x (p, TILE)."""
    for j in range(0, len(x) - 3, 4):
        a, b = np.float32(coefficients[j]), np.float32(coefficients[j + 1])
        c, d = np.float32(coefficients[j + 2]), np.float32(coefficients[j + 3])
        if j == 0:
            for i in range(TILE):
                out[i] = a * x[0, i] + b * x[1, i] + c * x[2, i] + d * x[3, i]
        elif j == len(x) - 5:
            e = np.float32(coefficients[j + 4])
            for i in range(TILE):
                four = a * x[j, i] + b * x[j + 1, i] + c * x[j + 2, i] + d * x[j + 3, i]
                out[i] += four + e * x[j + 4, i]
        else:
            for i in range(TILE):
                out[i] += a * x[j, i] + b * x[j + 1, i] + c * x[j + 2, i] + d * x[j + 3, i]


@leaf
def project(x: Floats, vector: Floats, columns: int, total: Floats) -> None:
    """total += x · vector, for at least the first `columns` columns."""
    for j in range(0, min(columns, len(x) - 3), 4):
        a = b = c = d = e = ZERO
        if j == len(x) - 5 and columns == len(x):
            for i in range(TILE):
                value = vector[i]
                a += value * x[j, i]
                b += value * x[j + 1, i]
                c += value * x[j + 2, i]
                d += value * x[j + 3, i]
                e += value * x[j + 4, i]
            total[j + 4] += e
        else:
            for i in range(TILE):
                value = vector[i]
                a += value * x[j, i]
                b += value * x[j + 1, i]
                c += value * x[j + 2, i]
                d += value * x[j + 3, i]
        total[j] += a
        total[j + 1] += b
        total[j + 2] += c
        total[j + 3] += d


@leaf
def combine_two(x: Floats, coefficients: Floats, first: Floats, second: Floats) -> None:
    """`combine` for two rows of coefficients, with one reading of columns that come in fours."""
    for j in range(0, len(x), 4):
        a, b = np.float32(coefficients[0, j]), np.float32(coefficients[0, j + 1])
        c, d = np.float32(coefficients[0, j + 2]), np.float32(coefficients[0, j + 3])
        e, f = np.float32(coefficients[1, j]), np.float32(coefficients[1, j + 1])
        g, h = np.float32(coefficients[1, j + 2]), np.float32(coefficients[1, j + 3])
        if j == 0:
            for i in range(TILE):
                p, q, r, s = x[0, i], x[1, i], x[2, i], x[3, i]
                first[i], second[i] = a * p + b * q + c * r + d * s, e * p + f * q + g * r + h * s
        else:
            for i in range(TILE):
                p, q, r, s = x[j, i], x[j + 1, i], x[j + 2, i], x[j + 3, i]
                first[i] += a * p + b * q + c * r + d * s
                second[i] += e * p + f * q + g * r + h * s


@leaf
def project_two(x: Floats, first: Floats, second: Floats, total: Floats) -> None:
    """`project` for two vectors, with one reading of columns that come in fours."""
    for j in range(0, len(x), 4):
        a = b = c = d = e = f = g = h = ZERO
        for i in range(TILE):
            p, q, r, s, u, v = x[j, i], x[j + 1, i], x[j + 2, i], x[j + 3, i], first[i], second[i]
            a, b, c, d = a + u * p, b + u * q, c + u * r, d + u * s
            e, f, g, h = e + v * p, f + v * q, g + v * r, h + v * s
        for k, value in enumerate((a, b, c, d, e, f, g, h)):
            total[k // 4, j + k % 4] += value


@leaf
def gram(x: Floats, weights: Floats, scratch: Floats, total: Floats) -> None:
    """total += x diag(weights) xᵀ, in its lower triangle."""
    for j in range(len(x)):
        for i in range(TILE):
            scratch[i] = weights[i] * x[j, i]
        project(x, scratch, j + 1, total[j])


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


@kernel
def risks(logit: np.float32) -> tuple[np.float32, np.float32]:
    """expit(logit) and 1 less it, each to full relative precision."""
    odds = exp(logit)
    complement = ONE / (ONE + odds)
    return odds * complement, complement
