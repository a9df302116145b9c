"""Small matrix products over one tile, with a block of totals held in the CPU's registers.

The compiler's own vector loops load each value anew for every product, and take long to compile.
These are written out. The people of a tile are float32, and no array has gaps in its last axis.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from targwas.scan.kernels.lanes import TILE, machine_code

#: The people of a tile come in steps of this many, on every CPU.
STEP = 16

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)


def _products(rows: int) -> Any:
    """f(left, right, places, out, people): out[r, c] += Σᵢ left[r, i] · right[places[c], i].

    `left` has this many rows, and `out` is float64. Without `places`, c runs over all of `right`.
    The sum is over the first `people`, in whole steps. For one row, `left` and `out` are flat.
    """

    def typed(_: Any, left: Any, right: Any, places: Any, out: Any, people: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            code = _Emitter(context, builder, signature, arguments)
            steps = builder.udiv(arguments[4], _INDEX(code.width))
            most, done = min(code.totals // rows, 8), _INDEX(0)
            for size in (most, *(each for each in (4, 2, 1) if each < most)):
                blocks = builder.udiv(builder.sub(code.count(1, 2), done), _INDEX(size))
                with cgutils.for_range(builder, blocks) as loop:
                    first = builder.add(done, builder.mul(loop.index, _INDEX(size)))
                    _multiply_block(code, rows, size, first, steps)
                done = builder.add(done, builder.mul(blocks, _INDEX(size)))
            return context.get_dummy_value()

        if left.layout == right.layout == "C":
            return types.void(left, right, places, out, types.intp), emit
        return None

    return machine_code(typed)


def _multiply_block(code: "_Emitter", rows: int, size: int, first: Any, steps: Any) -> None:
    builder = code.builder
    lefts = [code.row(0, _INDEX(r)) for r in range(rows)]
    rights = [code.row(1, code.place(2, builder.add(first, _INDEX(c)))) for c in range(size)]
    totals = code.zeros(rows, size)
    with cgutils.for_range(builder, steps) as loop:
        # The fewer of the two are held, while the others pass through one register.
        held, passing = (lefts, rights) if rows <= size else (rights, lefts)
        values = [code.load(each, loop.index) for each in held]
        for k, each in enumerate(passing):
            value = code.load(each, loop.index)
            for j, other in enumerate(values):
                code.add_product(totals[j][k] if rows <= size else totals[k][j], value, other)
    doubles = ir.VectorType(ir.DoubleType(), size)
    for r, own in enumerate(totals):
        found = builder.fpext(_lane_sums(builder, [builder.load(each) for each in own]), doubles)
        target = builder.bitcast(code.item(3, _INDEX(r), first), doubles.as_pointer())
        builder.store(builder.fadd(builder.load(target, align=8), found), target, align=8)


def _lane_sums(builder: Any, vectors: list[Any]) -> Any:
    """A vector of each vector's sum, by adding neighbouring lanes in rounds."""

    def chosen(one: Any, other: Any, lanes: range) -> Any:
        return builder.shuffle_vector(one, other, ir.VectorType(_LANE, len(lanes))(list(lanes)))

    def paired(one: Any, other: Any, lanes: int) -> Any:
        return builder.fadd(*(chosen(one, other, range(start, lanes, 2)) for start in (0, 1)))

    count, width = len(vectors), vectors[0].type.count
    for _ in range(width.bit_length() - 1):
        if len(vectors) == 1:
            vectors = [paired(vectors[0], vectors[0], vectors[0].type.count)]
        else:
            pairs = zip(vectors[::2], [*vectors[1::2], vectors[-1]], strict=False)
            vectors = [paired(one, other, 2 * width) for one, other in pairs]
    return chosen(vectors[0], vectors[0], range(count))


def _combinations(rows: int) -> Any:
    """f(x, places, coefficients, out): out[r] = Σⱼ coefficients[r, j] · x[places[j]].

    `out` has this many rows; if `coefficients` has fewer, its last is repeated. Without `places`,
    j runs over all of x. For one row, `coefficients` and `out` are flat.
    """

    def typed(_: Any, x: Any, places: Any, coefficients: Any, out: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            code = _Emitter(context, builder, signature, arguments)
            size, last = min(2 * code.totals // 3 // rows, 8), builder.sub(code.count(2), _INDEX(1))
            used = [
                builder.select(builder.icmp_signed("<", last, r), last, r)
                for r in map(_INDEX, range(rows))
            ]
            with cgutils.for_range(builder, _INDEX(TILE // code.width // size)) as block:
                first = builder.mul(block.index, _INDEX(size))
                steps = [builder.add(first, _INDEX(k)) for k in range(size)]
                totals = code.zeros(rows, size)
                with cgutils.for_range(builder, code.count(0, 1)) as loop:
                    column = code.row(0, code.place(1, loop.index))
                    factors = [code.repeated(code.item(2, r, loop.index)) for r in used]
                    for k, step in enumerate(steps):
                        value = code.load(column, step)
                        for factor, own in zip(factors, totals, strict=True):
                            code.add_product(own[k], factor, value)
                for r, own in enumerate(totals):
                    for step, total in zip(steps, own, strict=True):
                        target = builder.gep(code.row(3, _INDEX(r)), [step])
                        builder.store(builder.load(total), target, align=4)
            return context.get_dummy_value()

        if x.layout == out.layout == "C":
            return types.void(x, places, coefficients, out), emit
        return None

    return machine_code(typed)


class _Emitter:
    """Writes vector code for one call, whose arguments it knows by their places."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder, self._context, self._kinds = builder, context, signature.args
        self._arrays = {
            at: context.make_array(kind)(context, builder, arguments[at])
            for at, kind in enumerate(signature.args)
            if isinstance(kind, types.Array)
        }
        wide = "+avx512f" in context.codegen().magic_tuple()[2]
        #: The lanes of a register, and how many registers can be spared for totals.
        self.width, self.totals = (16, 24) if wide else (8, 12)
        self._vector = ir.VectorType(ir.FloatType(), self.width)

    def count(self, argument: int, places: int | None = None) -> Any:
        """The length of `places`, if there are any, or else of the argument."""
        array = self._arrays[places if places in self._arrays else argument]
        return self.builder.extract_value(array.shape, 0)

    def place(self, argument: int, at: Any) -> Any:
        return self.builder.load(self.item(argument, at)) if argument in self._arrays else at

    def item(self, argument: int, *index: Any) -> Any:
        """A pointer to it. A flat array takes only the last index."""
        kind, array = self._kinds[argument], self._arrays[argument]
        return cgutils.get_item_pointer(
            self._context, self.builder, kind, array, index[-kind.ndim :]
        )

    def row(self, argument: int, row: Any) -> Any:
        start = self.item(argument, row, _INDEX(0))
        return self.builder.bitcast(start, self._vector.as_pointer())

    def load(self, row: Any, step: Any) -> Any:
        return self.builder.load(self.builder.gep(row, [step]), align=4)

    def repeated(self, pointer: Any) -> Any:
        value = self.builder.load(pointer)
        if value.type != ir.FloatType():
            value = self.builder.fptrunc(value, ir.FloatType())
        first = self.builder.insert_element(self._vector(None), value, _LANE(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_LANE, self.width)(None))

    def zeros(self, rows: int, columns: int) -> list[list[Any]]:
        return [
            [cgutils.alloca_once_value(self.builder, self._vector(None)) for _ in range(columns)]
            for _ in range(rows)
        ]

    def add_product(self, total: Any, one: Any, other: Any) -> None:
        product = self.builder.fmul(one, other, flags=["contract"])
        summed = self.builder.fadd(self.builder.load(total), product, flags=["contract"])
        self.builder.store(summed, total)


multiply_one, multiply_two, multiply_three, multiply_four, multiply_six = map(
    _products, (1, 2, 3, 4, 6)
)
combine_one, combine_two, combine_four = map(_combinations, (1, 2, 4))
