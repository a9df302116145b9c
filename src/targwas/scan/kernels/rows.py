"""Sums of columns by cell, from a tile that is laid out person by person.

Masking a column for each cell costs a pass a cell. Here eight of a person's columns are added to
their cell's total in one instruction, so that the number of cells hardly matters.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from targwas.arrays import Floats
from targwas.scan.kernels.genotypes import GENOTYPES, sum_by_genotype
from targwas.scan.kernels.lanes import ONE, TILE, kernel, leaf, machine_code, scratch_rows

WIDTH = 8
#: Neighbours add to different copies of a total, so that one addition need not wait for the last.
COPIES = 8


@machine_code
def add_eight(_: Any, total: Any, at: Any, rows: Any, start: Any, factor: Any) -> Any:
    """total[at : at + 8] += factor · rows[start : start + 8], in contiguous float32 arrays."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, word = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)

        def pointer(kind: Any, array: Any, offset: Any) -> Any:
            data = context.make_array(kind)(context, builder, array).data
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        target, source = pointer(total, *arguments[:2]), pointer(rows, *arguments[2:4])
        first = builder.insert_element(vector(None), arguments[4], word(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(word, WIDTH)(None))
        product = builder.fmul(factors, builder.load(source, align=4), flags=["contract"])
        summed = builder.fadd(builder.load(target, align=4), product, flags=["contract"])
        builder.store(summed, target, align=4)
        return context.get_dummy_value()

    return types.void(total, types.intp, rows, types.intp, types.float32), emit


@kernel
def room_for(columns: int, cells: int) -> tuple[Floats, Floats]:
    """Zeros for a tile's rows (blocks of eight columns, TILE × 8), and for the cells' totals,
    which are followed by each person's place among them."""
    blocks = -(-columns // WIDTH)
    rows = scratch_rows(blocks * WIDTH).reshape(blocks, TILE * WIDTH)
    totals = scratch_rows((cells + 1) * COPIES * WIDTH // TILE + GENOTYPES).ravel()
    rows[:], totals[:] = 0, 0
    return rows, totals


@leaf
def lay_out(x: Floats, rows: Floats) -> None:
    for j in range(len(x)):
        block, lane = rows[j // WIDTH], j % WIDTH
        for i in range(TILE):
            block[np.uint32(i * WIDTH + lane)] = x[j, i]


@leaf
def sum_by_cell(
    x: Floats, rows: Floats, code: Floats, weights: Floats, totals: Floats, sums: Floats
) -> None:
    """sums (K, p) += Σ weight · x in each cell. A `code` of −1 is none, and no weights are 1s.

    `rows` are not read if K is `GENOTYPES`.
    """
    (cells, columns), stride = sums.shape, COPIES * WIDTH
    if cells == GENOTYPES:
        sum_by_genotype(x, code, weights, totals, sums)
        return
    alone, places = columns % WIDTH == 1, totals[len(totals) - TILE :].view(np.uint32)
    for i in range(TILE):
        places[i] = np.int32(code[i] * np.float32(stride) + np.float32(stride))
    for block in range(len(rows) - alone):
        row = rows[block]
        for first in range(0, TILE, COPIES):
            for copy in range(COPIES):
                i = first + copy
                place = np.int64(places[i]) + copy * WIDTH
                add_eight(totals, place, row, i * WIDTH, weights[i] if len(weights) else ONE)
        for a in range(cells):
            at = (a + 1) * stride
            for copy in range(1, COPIES):
                add_eight(totals, at, totals, at + copy * WIDTH, ONE)
            for lane in range(min(WIDTH, columns - block * WIDTH)):
                sums[a, block * WIDTH + lane] += totals[at + lane]
        for i in range((cells + 1) * stride):
            totals[i] = 0
    for a in range(cells if alone else 0):  # one more column is not worth a block
        cell, total, last = np.float32(a), np.float32(0), x[columns - 1]
        for i in range(TILE):
            value = last[i] * weights[i] if len(weights) else last[i]
            total += value if code[i] == cell else np.float32(0)
        sums[a, columns - 1] += total
