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
_GATHER_TILE, _SCATTER_TILE, _PEOPLE_TILE = 4, 8, 4096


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


def sum_over_variants(quads: Quads, values: Floats) -> Floats:
    """For each person, the sum of `values[variant, call]`: from (4q, 4, LANES) to (N, LANES)."""
    tables, sums = lane_array(256 * len(quads)), lane_array(quads.shape[1])
    by_quad = values.astype(np.float32).reshape(len(quads), 16, LANES)
    np.matmul(_CALLS_OF_BYTE, by_quad, out=tables.reshape(len(quads), 256, LANES))
    _gather(np.ascontiguousarray(quads), tables, sums)
    return sums


def sum_over_people(quads: Quads, weights: Floats) -> Floats:
    """For each variant and call (4q, 4, LANES), the sum of its people's rows of a `lane_array`."""
    bins = lane_array(256 * len(quads))
    _scatter(np.ascontiguousarray(quads), weights, bins)
    return (_CALLS_OF_BYTE.T @ bins.reshape(len(quads), 256, LANES)).reshape(-1, 4, LANES)


@njit(cache=True, nogil=True)
def _gather(quads: Quads, tables: Floats, sums: Floats) -> None:
    count, people = quads.shape
    whole = count - count % _GATHER_TILE
    for start in range(0, people, _PEOPLE_TILE):
        stop = min(start + _PEOPLE_TILE, people)
        for first in range(0, whole, _GATHER_TILE):
            for person in range(start, stop):
                _gather_tile(sums, person, tables, quads, first)
        for quad in range(whole, count):
            for person in range(start, stop):
                _gather_one(sums, person, tables, quads, quad)


@njit(cache=True, nogil=True)
def _scatter(quads: Quads, weights: Floats, bins: Floats) -> None:
    # Quads take turns, since one quad's people mostly share a bin and would wait for each other.
    count, people = quads.shape
    whole = count - count % _SCATTER_TILE
    for start in range(0, people, _PEOPLE_TILE):
        stop = min(start + _PEOPLE_TILE, people)
        for first in range(0, whole, _SCATTER_TILE):
            for person in range(start, stop):
                _scatter_tile(weights, person, bins, quads, first)
        for quad in range(whole, count):
            for person in range(start, stop):
                _scatter_one(weights, person, bins, quads, quad)


def _vector_additions(count: int, *, to_person: bool) -> Any:
    """Add a person's rows of `count` quads' tables to the person's own row, or the other way round.

    The rows are those of C-ordered (n, LANES) float32 arrays. numba compiles the plain loop to
    scalar ones that load and store at every step, since the arrays might overlap.
    """

    def typed(_context: Any, people: Any, person: Any, tables: Any, quads: Any, first: Any) -> Any:
        return types.void(people, types.intp, tables, quads, types.intp), generate

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        people, tables, quads = (
            context.make_array(signature.args[at])(context, builder, args[at]) for at in (0, 2, 3)
        )
        person, first, index = args[1], args[4], args[1].type
        vector = ir.VectorType(ir.FloatType(), LANES).as_pointer()
        own = builder.gep(builder.bitcast(people.data, vector), [person])
        rows = []
        for quad in (builder.add(first, index(further)) for further in range(count)):
            place = builder.add(builder.mul(quad, builder.extract_value(quads.strides, 0)), person)
            byte = builder.zext(builder.load(builder.gep(quads.data, [place])), index)
            table = builder.gep(
                builder.bitcast(tables.data, vector), [builder.mul(quad, index(256))]
            )
            rows.append(builder.gep(table, [byte]))
        value = builder.load(own, align=4)
        for row in rows:
            total = builder.fadd(value, builder.load(row, align=4))
            if to_person:
                value = total
            else:
                builder.store(total, row, align=4)
        if to_person:
            builder.store(value, own, align=4)

    return intrinsic(typed)


_gather_tile = _vector_additions(_GATHER_TILE, to_person=True)
_gather_one = _vector_additions(1, to_person=True)
_scatter_tile = _vector_additions(_SCATTER_TILE, to_person=False)
_scatter_one = _vector_additions(1, to_person=False)
