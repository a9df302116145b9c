"""Genotypes packed for matrix products, and the two products.

A *quad* is four variants: one byte a person, two bits a call. A product looks each byte up in a
table of the quad's 256 possible contributions (the "Four Russians" method), so one vector addition
stands for four multiplications and no call is ever expanded to a float.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from targwas.arrays import MISSING, Codes, Floats, Ints

Quads = NDArray[np.uint8]

#: Columns multiplied at once: eight float32 fill an AVX2 register.
LANES = 8
#: A call's two bits are its count of alleles, or this.
NO_CALL = MISSING & 3

# Which call (4 variants × 4 values) each of the 256 bytes holds.
_CALLS_OF_BYTE = np.concatenate(
    [np.eye(4, dtype=np.float32)[np.arange(256) >> 2 * place & 3] for place in range(4)], axis=1
)
# So many quads and people at a time keep the tables and the people's rows in the L1 and L2 caches.
_QUAD_TILE, _PEOPLE_TILE = 4, 4096
_machine_code: Any = intrinsic


def pack_quads(calls: Codes) -> Quads:
    """From (m, N) to (⌈m / 4⌉, N). The last quad is filled up with missing calls."""
    quads = np.full((-(-len(calls) // 4), calls.shape[1]), 0xFF, np.uint8)
    for at, row in enumerate(calls.view(np.uint8)):
        # Every call starts as NO_CALL. numpy multiplies bytes faster than it shifts them.
        quads[at // 4] ^= (~row & 3) * np.uint8(4 ** (at % 4))
    return quads


@dataclass(frozen=True)
class QuadFiles:
    """Files that hold nothing but quads of so many `people`, numbered from the first file on."""

    paths: Sequence[Path]
    people: int

    def read(self, numbers: Ints) -> Quads:
        ends = np.cumsum([path.stat().st_size // self.people for path in self.paths])
        files = np.searchsorted(ends, numbers, side="right")
        quads = np.empty((len(numbers), self.people), np.uint8)
        breaks = np.flatnonzero((np.diff(numbers) != 1) | (np.diff(files) != 0)) + 1
        for start, stop in zip([0, *breaks], [*breaks, len(numbers)], strict=True):
            with self.paths[files[start]].open("rb") as file:
                file.seek((numbers[start] - ends[files[start]]) * self.people, 2)
                file.readinto(quads[start:stop].data)
        return quads


def lane_array(rows: int) -> Floats:
    """Zeros of shape (rows, LANES), aligned so that no row straddles two cache lines."""
    room = np.zeros((rows + 1) * LANES, np.float32)
    skip = -room.ctypes.data // room.itemsize % LANES
    return room[skip : skip + rows * LANES].reshape(rows, LANES)


def in_lanes(columns: Floats) -> Floats:
    """A `lane_array` that starts with these columns."""
    lanes = lane_array(len(columns))
    lanes[:, : columns.shape[1]] = columns
    return lanes


def sum_over_variants(quads: Quads, values: Floats) -> Floats:
    """For each person, the sum of `values[variant, call]`: from (4q, 4, LANES) to (N, LANES)."""
    tables, sums = _tables(len(quads)), lane_array(quads.shape[1])
    by_quad = values.astype(np.float32).reshape(len(quads), 16, LANES)
    np.matmul(_CALLS_OF_BYTE, by_quad, out=tables[: len(quads)])
    _add_rows(np.ascontiguousarray(quads), sums, tables, True)
    return sums


def sum_over_people(quads: Quads, weights: Floats) -> Floats:
    """For each variant and call (4q, 4, LANES), the sum of its people's rows of a `lane_array`."""
    bins = _tables(len(quads))
    _add_rows(np.ascontiguousarray(quads), weights, bins, False)
    return (_CALLS_OF_BYTE.T @ bins[: len(quads)]).reshape(-1, 4, LANES)


def _tables(quads: int) -> Floats:
    """Zeros (·, 256, LANES), with spare tables that fill the last tile of quads."""
    return lane_array(256 * (quads + -quads % _QUAD_TILE)).reshape(-1, 256, LANES)


@njit(cache=True, nogil=True)
def _add_rows(quads: Quads, people: Floats, tables: Floats, to_people: bool) -> None:
    """Add each person's rows of the quads' tables to the person's own, or the other way round.

    Quads take turns, since one quad's people mostly share a row and would wait for each other.
    """
    for start in range(0, len(people), _PEOPLE_TILE):
        stop = min(start + _PEOPLE_TILE, len(people))
        for first in range(0, len(quads), _QUAD_TILE):
            _add_tile(quads, people, tables, first, start, stop, to_people)


@_machine_code
def _add_tile(
    _: Any, quads: Any, people: Any, tables: Any, first: Any, start: Any, stop: Any, to_people: Any
) -> Any:
    """numba would compile the plain loop to scalar code, since the arrays might overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        calls, own, rows = [
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments, strict=False)
        ]
        with builder.if_else(arguments[6]) as branches:
            for branch, inwards in zip(branches, (True, False), strict=True):
                with branch:
                    _emit_additions(builder, calls, own, rows, arguments[3:6], inwards)

    return types.void(quads, people, tables, *[types.intp] * 3, types.boolean), generate


def _emit_additions(
    builder: Any, quads: Any, people: Any, tables: Any, places: Any, to_people: bool
) -> None:
    (first, start, stop), index = places, cgutils.intp_t
    vector = ir.VectorType(ir.FloatType(), LANES).as_pointer()
    last = builder.sub(builder.extract_value(quads.shape, 0), index(1))
    tile = []
    for quad in (builder.add(first, index(further)) for further in range(_QUAD_TILE)):
        read = builder.select(builder.icmp_signed("<", last, quad), last, quad)
        calls = builder.gep(quads.data, [builder.mul(read, builder.extract_value(quads.shape, 1))])
        table = builder.gep(builder.bitcast(tables.data, vector), [builder.mul(quad, index(256))])
        tile.append((calls, table))
    with cgutils.for_range(builder, stop, start) as loop:
        own = builder.gep(builder.bitcast(people.data, vector), [loop.index])
        value = builder.load(own, align=4)
        rows = [
            builder.gep(
                table, [builder.zext(builder.load(builder.gep(calls, [loop.index])), index)]
            )
            for calls, table in tile
        ]
        for row in rows:
            total = builder.fadd(value, builder.load(row, align=4))
            if to_people:
                value = total
            else:
                builder.store(total, row, align=4)
        if to_people:
            builder.store(value, own, align=4)
