"""Lay people out in tiles, as the kernels read them."""

from dataclasses import dataclass
from math import prod

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints, Mask
from targwas.learners.basis import orthonormal_basis
from targwas.scan.kernels.lanes import TILE


def tile_count(people: int) -> int:
    return -(-people // TILE)


def tile_codes(codes: Codes, present: Mask, out: Codes) -> Codes:
    """(m, N) → `out` (m, tiles, TILE), `MISSING` for those not `present` and in the padding."""
    rows, people = out.reshape(len(out), -1), len(present)
    rows[:, people:] = MISSING
    np.bitwise_or(codes, present.view(np.int8) - np.int8(1), out=rows[:, :people])  # −1 is all ones
    return out


def aligned_zeros(*shape: int) -> Floats:
    """Float32 that starts on a cache line, so that no vector load straddles two."""
    size = prod(shape)
    spare = np.zeros(size + 16, np.float32)
    start = -spare.ctypes.data % 64 // 4
    return spare[start : start + size].reshape(shape)


class Scratch:
    """Large float32 arrays by name, which serve batch after batch. Fresh memory is slow."""

    def __init__(self) -> None:
        self._arrays: dict[str, Floats] = {}

    def __call__(self, name: str, *shape: int) -> Floats:
        if name not in self._arrays or len(self._arrays[name]) < prod(shape):
            self._arrays[name] = aligned_zeros(prod(shape))
        return self._arrays[name][: prod(shape)].reshape(shape)

    def codes(self, name: str, *shape: int) -> Codes:
        """The same for int8, where the last length is a tile's."""
        return self(name, prod(shape) // 4).view(np.int8).reshape(shape)


def empty_columns(tiles: int, width: int) -> Floats:
    """Zeros (tiles, p, TILE), p being `width` rounded up to fours, unless just one is left over."""
    one_over = width > 8 and width % 4 == 1
    return aligned_zeros(tiles, width if one_over else max(4, -(-width // 4) * 4), TILE)


@dataclass(frozen=True)
class Columns:
    """`rank` orthonormal columns, then zeros: (tiles, p, TILE). Incomplete rows are all zeros.

    `width` counts the columns that were given, the collinear ones too.
    """

    x: Floats
    rank: int
    width: int

    @classmethod
    def of(cls, values: Floats, complete: Mask) -> "Columns":
        rows = values if complete.all() else values[complete]
        basis = orthonormal_basis(rows if len(rows) else np.zeros((1, values.shape[1])))
        x = empty_columns(tile_count(len(values)), basis.rank)
        for first in range(0, len(x), 64):  # by blocks, so that no float64 copy is whole
            people = slice(first * TILE, (first + 64) * TILE)
            block = np.zeros((len(x[first : first + 64]) * TILE, basis.rank))
            block[: len(complete[people])][complete[people]] = basis(
                values[people][complete[people]]
            )
            x[first : first + 64, : basis.rank] = block.reshape(len(block) // TILE, TILE, -1).mT
        return cls(x, basis.rank, values.shape[1])


@dataclass(frozen=True)
class Pairs:
    """m analyses: analysis u is of treatment set `sets[u]` and trait `traits[u]`.

    `cells` (sets, tiles, TILE) holds each person's cell. `status` (traits, tiles, TILE) is 1 for a
    case, 0 for anyone else, and `MISSING` where the trait or a covariate is.
    """

    cells: Codes
    status: Codes
    sets: Ints
    traits: Ints

    def take(self, analyses: Ints | Mask) -> "Pairs":
        return Pairs(self.cells, self.status, self.sets[analyses], self.traits[analyses])

    @property
    def arrays(self) -> tuple[Codes, Codes, Ints, Ints]:
        return self.cells, self.status, self.sets, self.traits
