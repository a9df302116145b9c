"""Sums of columns in the three cells of one genotype, with all twelve totals held in registers.

The compiler's own vector loop runs out of registers for so many, so this one is written out.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from targwas.arrays import Floats
from targwas.scan.kernels.lanes import ONE, TILE, ZERO, leaf, machine_code

GENOTYPES = 3


@leaf
def sum_by_genotype(x: Floats, code: Floats, weights: Floats, room: Floats, sums: Floats) -> None:
    """As `sum_by_cell`, for contiguous `sums` (3, p). `room` has 3 × TILE values."""
    for a in range(GENOTYPES):
        cell, masked = np.float32(a), room[a * TILE : (a + 1) * TILE]
        for i in range(TILE):
            weight = weights[i] if len(weights) else ONE
            masked[i] = weight if code[i] == cell else ZERO
        if len(x) % 4:
            total, last = ZERO, x[len(x) - 1]
            for i in range(TILE):
                total += masked[i] * last[i]
            sums[a, len(x) - 1] += total
    for first in range(0, len(x) - 3, 4):
        _three_by_four(room, x, first, sums)


@machine_code
def _three_by_four(_: Any, masked: Any, x: Any, first: Any, sums: Any) -> Any:
    """sums[:, first : first + 4] += masked (3, TILE) · x[first : first + 4]ᵀ."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width = 16 if "+avx512f" in context.codegen().magic_tuple()[2] else 8
        vector, index = ir.VectorType(ir.FloatType(), width), ir.IntType(64)
        left, right, out = (
            context.make_array(kind)(context, builder, arguments[at])
            for at, kind in ((0, masked), (1, x), (3, sums))
        )

        def load(array: Any, row: Any, step: Any) -> Any:
            start = builder.gep(array.data, [builder.mul(row, index(TILE))])
            vectors = builder.bitcast(start, vector.as_pointer())
            return builder.load(builder.gep(vectors, [step]), align=4)

        totals = [
            [cgutils.alloca_once_value(builder, vector(None)) for _ in range(4)]
            for _ in range(GENOTYPES)
        ]
        with cgutils.for_range(builder, index(TILE // width)) as loop:
            weights = [load(left, index(a), loop.index) for a in range(GENOTYPES)]
            for j in range(4):
                column = load(right, builder.add(arguments[2], index(j)), loop.index)
                for weight, own in zip(weights, totals, strict=True):
                    product = builder.fmul(weight, column, flags=["contract"])
                    total = builder.fadd(builder.load(own[j]), product, flags=["contract"])
                    builder.store(total, own[j])
        four, stride = ir.VectorType(ir.DoubleType(), 4), builder.extract_value(out.shape, 1)
        for a, own in enumerate(totals):
            place = builder.add(builder.mul(index(a), stride), arguments[2])
            target = builder.bitcast(builder.gep(out.data, [place]), four.as_pointer())
            found = builder.fpext(_four_sums(builder, [builder.load(each) for each in own]), four)
            builder.store(builder.fadd(builder.load(target, align=8), found), target, align=8)
        return context.get_dummy_value()

    return types.void(masked, x, types.intp, sums), emit


def _four_sums(builder: Any, vectors: list[Any]) -> Any:
    """The sum of each of four vectors' lanes, by adding neighbours in rounds."""

    def paired(one: Any, other: Any, lanes: int) -> Any:
        places = ir.VectorType(ir.IntType(32), lanes // 2)
        halves = (places(list(range(start, lanes, 2))) for start in (0, 1))
        return builder.fadd(*(builder.shuffle_vector(one, other, half) for half in halves))

    (a, b, c, d), both = vectors, 2 * vectors[0].type.count
    total = paired(paired(a, b, both), paired(c, d, both), both)
    while total.type.count > 4:
        total = paired(total, total, total.type.count)
    return total
