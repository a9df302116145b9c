"""Columns of numbers about people, and the sums of their products with powers of dosages."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby
from math import prod
from typing import NamedTuple

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.variant_rows import VariantRows

#: As in the kernels, which are slow to import.
TILE = 512


class Summand(NamedTuple):
    """Σ aᵖᵒʷᵉʳ · column, for a first power times the column `weight`, if there is one."""

    power: int
    column: int
    weight: int = -1


class TiledColumns:
    """Named by the order in which they were added. None may be added once sums are taken."""

    def __init__(self, people: int) -> None:
        self.people = people
        self._added: list[Floats] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, values: np.ndarray) -> int:
        self._added.append(np.zeros(-(-self.people // TILE) * TILE, np.float32))
        self._added[-1][: self.people] = values
        self._count += 1
        return self._count - 1

    @cached_property
    def _tiles(self) -> Floats:
        shape = -(-self.people // TILE), len(self._added), TILE
        # A load that straddles two cache lines costs two.
        spare = np.empty(prod(shape) + 16, np.float32)
        tiles = spare[-spare.ctypes.data // 4 % 16 :][: prod(shape)].reshape(shape)
        for place in reversed(range(len(self._added))):
            tiles[:, place] = self._added.pop().reshape(-1, TILE)
        return tiles

    @cached_property
    def by_person(self) -> Floats:
        """(N, columns)."""
        rows = np.ascontiguousarray(self._tiles.mT)
        return rows.reshape(-1, rows.shape[2])[: self.people]

    def sums(
        self,
        block: VariantRows,
        variants: Ints,
        terms: Iterable[Summand],
        design: Sequence[int] = (),
        slopes: Floats | None = None,
        *,
        compiled: bool,
    ) -> dict[Summand, Floats]:
        """Each term for each of the `variants` of `block`.

        a is the dosage less its fit by `slopes` on `design`, whose first column is the intercept.
        It is 0 where the dosage is missing.
        """
        ordered = sorted(set(terms), key=lambda term: (term.power, term.weight, term.column))
        jobs, places = _jobs(ordered), np.array([term.column for term in ordered])
        slopes = np.zeros((len(variants), 1)) if slopes is None else slopes
        add_up = _by_kernel if compiled else _by_numpy
        values, others = block.whole(variants), np.array(design[1:], int)
        sums = add_up(values, variants, self._tiles, others, slopes, jobs, places)
        return dict(zip(ordered, sums.T, strict=True))


def _jobs(ordered: Sequence[Summand]) -> Ints:
    """(jobs, 4): a power and a weight, and the start and stop of the terms that have them."""
    jobs, start = [], 0
    for key, alike in groupby(ordered, lambda term: (term.power, term.weight)):
        jobs.append((*key, start, start := start + len(list(alike))))
    return np.array(jobs, int)


def _by_kernel(
    block: np.ndarray,
    variants: Ints,
    tiles: Floats,
    design: Ints,
    slopes: Floats,
    jobs: Ints,
    places: Ints,
) -> Floats:
    from targwas.scan.kernels.powers import power_sums

    in_fours = np.minimum(np.arange(len(variants) + -len(variants) % 4), len(variants) - 1)
    own = np.ascontiguousarray(slopes[in_fours], np.float32)
    sums = np.zeros((len(in_fours), len(places)))
    used = np.union1d(design, places)
    power_sums(block, variants[in_fours], tiles, design, own, jobs, places, used, sums)
    return sums[: len(variants)]


def _by_numpy(
    block: np.ndarray,
    variants: Ints,
    tiles: Floats,
    design: Ints,
    slopes: Floats,
    jobs: Ints,
    places: Ints,
) -> Floats:
    """The same sums, for work that is done before the kernel would have loaded."""
    sums, step = np.zeros((len(variants), len(places))), max(128 // len(variants), 1)
    for start in range(0, len(tiles), step):
        dosages = block[variants, start * TILE : (start + step) * TILE]
        x = np.hstack(list(tiles[start : start + step]), dtype=float)[:, : dosages.shape[1]]
        a = np.where(dosages >= 0, dosages - slopes[:, :1] - slopes[:, 1:] @ x[design], 0)
        square = a * a
        powers = a, square, square * a, square * square
        for power, weight, first, stop in jobs.tolist():
            own = x[places[first:stop]]
            sums[:, first:stop] += powers[power - 1] @ (own if weight < 0 else own * x[weight]).T
    return sums
