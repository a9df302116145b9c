"""The sums that do not depend on a trait's values, shared between traits.

Traits with the same people missing share them outright. Otherwise they are summed once over the
people who have any trait, and each trait takes away the few that it lacks.
"""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.scan.kernels.design import square_sums, weight_sums
from targwas.scan.kernels.lanes import TILE
from targwas.scan.tiles import Pairs, aligned_zeros, tile_count

#: A trait that lacks more than this share of the people is summed directly.
LARGEST_GAP = 0.3


@dataclass(frozen=True)
class Gap:
    """The people that one trait lacks: their places, and their columns and status in tiles."""

    people: Ints
    x: Floats
    status: Codes


@dataclass(frozen=True)
class Patterns:
    """`first[j]` is the first trait with the same people as trait j. `anyone` (1, tiles, TILE) is
    the status of those who have any trait; `gaps` are by first trait.
    """

    first: Ints
    anyone: Codes
    gaps: dict[int, Gap]

    @classmethod
    def of(cls, status: Codes, x: Floats, *, with_gaps: bool) -> "Patterns":
        """Finding the gaps pays only if they serve many sets of treatments."""
        seen: dict[bytes, int] = {}
        first = [seen.setdefault(np.packbits(row < 0).tobytes(), j) for j, row in enumerate(status)]
        anyone, gaps = np.minimum(status.max(axis=0, keepdims=True), 0), {}
        for j in seen.values() if with_gaps and len(seen) > 1 else ():
            people = np.flatnonzero((status[j] < 0) & (anyone[0] >= 0))
            if len(people) <= LARGEST_GAP * anyone.size:
                padded = np.zeros((tile_count(len(people)), TILE), int)
                padded.flat[: len(people)] = people
                filled = np.arange(padded.size).reshape(1, *padded.shape) < len(people)
                columns = aligned_zeros(len(padded), x.shape[1], TILE)
                columns[:] = x[padded // TILE, :, padded % TILE].mT
                gaps[j] = Gap(padded, columns, np.where(filled, 0, MISSING).astype(np.int8))
        return cls(np.array(first), anyone, gaps)

    def distinct(self, pairs: Pairs) -> tuple[Ints, Ints]:
        """One analysis for each set and pattern, and each analysis's place among those."""
        keys = pairs.sets * len(self.first) + self.first[pairs.traits]
        _, distinct, place = np.unique(keys, return_index=True, return_inverse=True)
        return distinct, place


@dataclass(frozen=True)
class CellSums:
    """With w = min(1/g, cap), in each cell: Σw … Σw⁴ and the people capped (m, K, 5), Σwx and Σx
    (m, K, p); and over all cells, the lower triangle of Σxxᵀ (m, p, p). The last three have no
    columns for binary traits, whose fits weigh them anew.
    """

    moments: Floats
    weighted: Floats
    plain: Floats
    squares: Floats


def cell_sums(
    pairs: Pairs, patterns: Patterns, x: Floats, inverse: Floats, caps: Floats, *, binary: bool
) -> CellSums:
    distinct, place = patterns.distinct(pairs)
    pairs, caps = pairs.take(distinct), caps[distinct]
    pattern, (m, k), p = patterns.first[pairs.traits], caps.shape, 0 if binary else x.shape[1]
    shapes = (k, 5), (2 * k, p), (p, p)

    def run(some: Pairs, x: Floats, inverse: Floats, caps: Floats) -> list[Floats]:
        sums: list[Floats] = [np.zeros((len(caps), *shape)) for shape in shapes]
        weight_sums(*some.arrays, x, inverse, caps, *sums[:2])
        if not binary:
            square_sums(*some.arrays, x, sums[2])
        return sums

    results = [np.zeros((m, *shape)) for shape in shapes]
    direct, capped = np.ones(m, bool), np.zeros(m, bool)
    if patterns.gaps:
        sets, of_set = np.unique(pairs.sets, return_inverse=True)
        lowest = np.full((len(sets), k), np.inf)
        np.minimum.at(lowest, of_set, caps)
        whole = run(Pairs(pairs.cells, patterns.anyone, sets, 0 * sets), x, inverse, lowest)
        capped[:] = whole[0][of_set, :, 4].any(axis=1)
        for j, gap in patterns.gaps.items():
            some = np.flatnonzero(pattern == j)
            cells = pairs.cells.reshape(len(inverse), -1).take(gap.people, axis=1)
            own = inverse.reshape(len(inverse), -1).take(gap.people, axis=1)
            lacking = run(
                Pairs(cells, gap.status, pairs.sets[some], 0 * some), gap.x, own, caps[some]
            )
            for result, total, part in zip(results, whole, lacking, strict=True):
                result[some] = total[of_set[some]] - part
            # Where the gap holds most of a cell's weight, too few digits are left.
            direct[some] = (lacking[0][..., 3] > 0.9 * whole[0][of_set[some], :, 3]).any(axis=1)
    for result, part in zip(
        results, run(pairs.take(direct), x, inverse, caps[direct]), strict=True
    ):
        result[direct] = part
    # Each trait has its own cap, so where one binds the weights cannot be shared.
    again = capped & ~direct
    moments, both = np.zeros((again.sum(), k, 5)), np.zeros((again.sum(), 2 * k, p))
    weight_sums(*pairs.take(again).arrays, x, inverse, caps[again], moments, both)
    results[0][again], results[1][again] = moments, both
    moments, both, squares = (result[place] for result in results)
    return CellSums(moments, both[:, ::2], both[:, 1::2], squares)
