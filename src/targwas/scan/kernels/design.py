"""Kernels that depend on who is analysed, but not on the values of the trait.

Their first arguments are `Pairs.arrays`. Each adds to the arrays at the end of its arguments.
"""

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.bits import list_flagged
from targwas.scan.kernels.blocks import STEP, multiply_six, multiply_two
from targwas.scan.kernels.columns import gram, project
from targwas.scan.kernels.lanes import (
    ONE,
    TILE,
    ZERO,
    analysed_cells,
    indicator,
    kernel,
    leaf,
    prefetch_next,
    scratch_rows,
)

#: Past this share of missing calls in a tile, summing the others is quicker than taking them away.
FEW_UNCALLED = 0.1


@kernel
def count_cells(
    cells: Codes, status: Codes, sets: Ints, traits: Ints, counts: Ints, cases: Ints
) -> None:
    for u in range(len(sets)):
        for t in range(cells.shape[1]):
            cell, state = cells[sets[u], t], status[traits[u], t]
            prefetch_next(cell)
            for a in range(counts.shape[1]):
                people = ill = np.int16(0)  # narrow, for more people an instruction
                for i in range(TILE):
                    member = cell[i] == np.int8(a)
                    people = np.int16(people + (member & (state[i] >= 0)))
                    ill = np.int16(ill + (member & (state[i] > 0)))
                counts[u, a] += people
                cases[u, a] += ill


@kernel
def column_sums(
    cells: Codes, status: Codes, sets: Ints, traits: Ints, x: Floats, sums: Floats
) -> None:
    """Σx over all who are analysed (m, p)."""
    analysed = scratch_rows(1)[0]
    for t in range(len(x)):
        for u in range(len(sets)):
            cell, state = cells[sets[u], t], status[traits[u], t]
            prefetch_next(cell)
            for i in range(TILE):
                analysed[i] = indicator((cell[i] | state[i]) >= 0)
            project(x[t], analysed, sums[u])


@kernel
def square_sums(
    cells: Codes, status: Codes, sets: Ints, traits: Ints, x: Floats, squares: Floats
) -> None:
    """The lower triangle of Σxxᵀ (m, p, p).

    Few calls are missing as a rule, so it is that of the trait's people, less those few.
    """
    p, weights, room = x.shape[1], scratch_rows(1)[0], scratch_rows(4)
    few, uncalled, places = scratch_rows(p), np.empty(TILE, np.uint8), np.empty(TILE, np.uint32)
    few[:] = 0
    # Each trait's Σxxᵀ in the latest tile and in all, and the tiles that it has been summed for.
    latest, wholes = np.empty((len(status), p, p)), np.zeros((len(status), p, p))
    summed = np.zeros(len(status), np.int64)
    for t in range(len(x)):
        for u in range(len(sets)):
            cell, state, own = cells[sets[u], t], status[traits[u], t], latest[traits[u]]
            prefetch_next(cell)
            if summed[traits[u]] <= t:
                for i in range(TILE):
                    weights[i] = indicator(state[i] >= 0)
                own[:] = 0
                gram(x[t], weights, TILE, room, own)
                _add(own, 1.0, wholes[traits[u]])
                summed[traits[u]] = t + 1
            people = count = np.int16(0)
            for i in range(TILE):
                uncalled[i] = (cell[i] < 0) & (state[i] >= 0)
                count = np.int16(count + uncalled[i])
                people = np.int16(people + (state[i] >= 0))
            if count > FEW_UNCALLED * people:
                for i in range(TILE):
                    weights[i] = indicator((cell[i] | state[i]) >= 0)
                gram(x[t], weights, TILE, room, squares[u])
                _add(own, -1.0, squares[u])
            elif count:
                gram(
                    few, weights, _set_apart(x[t], uncalled, places, few, weights), room, squares[u]
                )
    for u in range(len(sets)):
        _add(wholes[traits[u]], 1.0, squares[u])


@leaf
def _add(part: Floats, factor: float, total: Floats) -> None:
    for j in range(len(total)):
        for k in range(j + 1):
            total[j, k] += factor * part[j, k]


@leaf
def _set_apart(x: Floats, chosen: Ints, places: Ints, few: Floats, weights: Floats) -> int:
    """Copy the `chosen` people to `few`, with a weight of −1, and count them in whole steps."""
    count = list_flagged(chosen.view(np.uint64), places)
    padded = (count + STEP - 1) // STEP * STEP
    for i in range(padded):
        weights[i] = -indicator(i < count)
    for i in range(count):
        for j in range(len(x)):
            few[j, i] = x[j, places[i]]
    return padded


@kernel
def weight_sums(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    inverse: Floats,
    caps: Floats,
    moments: Floats,
    sums: Floats,
) -> None:
    """With w = min(1/g, cap), in each cell: Σw … Σw⁴ and the people capped (m, K, 5); and Σwx and
    Σx in turn (m, 2K, p), unless that has no columns.
    """
    k, code, spare, room = caps.shape[1], scratch_rows(1)[0], scratch_rows(1)[0], scratch_rows(6)
    for t in range(len(x)):
        for u in range(len(sets)):
            analysed_cells(cells[sets[u], t], status[traits[u], t], code)
            weights = inverse[sets[u], t]
            prefetch_next(weights)
            if not _under(weights, caps[u]):
                _capped(weights, code, caps[u], spare, moments[u])
                weights = spare
            for a in range(k):
                cell, first, second, third, fourth = np.float32(a), ZERO, ZERO, ZERO, ZERO
                weighted, plain = room[a % 3 * 2], room[a % 3 * 2 + 1]
                for i in range(TILE):
                    w, member = weights[i], code[i] == cell
                    weighted[i] = w = w if member else ZERO
                    plain[i] = ONE if member else ZERO
                    first += w
                    second += w * w
                    third += (w * w) * w
                    fourth += (w * w) * (w * w)
                for j, value in enumerate((first, second, third, fourth)):
                    moments[u, a, j] += value
                if sums.shape[2] and a % 3 == 2:
                    multiply_six(room, x[t], None, sums[u, 2 * a - 4 :], TILE)
                elif sums.shape[2] and a >= k - k % 3:
                    multiply_two(room[a % 3 * 2 :], x[t], None, sums[u, 2 * a :], TILE)


@leaf
def _under(own: Floats, caps: Floats) -> bool:
    lowest, under = np.inf, ZERO
    for cap in caps:
        lowest = min(lowest, cap)
    for i in range(TILE):
        under += ONE if own[i] < np.float32(lowest) else ZERO
    return bool(under == TILE)


@leaf
def _capped(own: Floats, code: Floats, caps: Floats, spare: Floats, moments: Floats) -> None:
    """Write the weights within their cells' caps to `spare`, and count the people capped."""
    for i in range(TILE):
        spare[i] = ZERO
    for a in range(len(caps)):
        cell, cap, capped = np.float32(a), np.float32(caps[a]), ZERO
        for i in range(TILE):
            w = min(own[i], cap)
            w = w if code[i] == cell else ZERO
            spare[i] += w
            capped += ONE if w >= cap else ZERO
        moments[a, 4] += capped
