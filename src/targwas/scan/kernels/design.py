"""Kernels that depend on who is analysed, but not on the values of the trait.

Their first arguments are `Pairs.arrays`. Each adds to the arrays at the end of its arguments.
"""

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.bits import list_flagged
from targwas.scan.kernels.genotypes import GENOTYPES
from targwas.scan.kernels.lanes import (
    ONE,
    TILE,
    ZERO,
    analysed_cells,
    gram,
    indicator,
    kernel,
    leaf,
    prefetch_next,
    project,
    scratch_rows,
)
from targwas.scan.kernels.rows import WIDTH, add_eight, lay_out, room_for, sum_by_cell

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
            project(x[t], analysed, x.shape[1], sums[u])


@kernel
def design_sums(
    cells: Codes, status: Codes, sets: Ints, traits: Ints, x: Floats, sums: Floats, squares: Floats
) -> None:
    """Σx in each cell (m, K, p), and the lower triangle of Σxxᵀ (m, p, p).

    Few calls are missing as a rule, so Σxxᵀ is that of the trait's people, less those few.
    """
    code, weights = scratch_rows(1)[0], scratch_rows(1)[0]
    scratch, uncalled = scratch_rows(1)[0], np.empty(TILE, np.uint8)
    of_trait, (rows, totals) = np.empty(squares.shape[1:]), room_for(x.shape[1], sums.shape[1])
    theirs = np.zeros((len(rows) * WIDTH, len(rows) * WIDTH), np.float32)
    people_in = np.empty(TILE, np.uint32)
    for t in range(len(x)):
        summed, laid_out = -1, sums.shape[1] != GENOTYPES
        if laid_out:
            lay_out(x[t], rows)
        for u in range(len(sets)):
            cell, state = cells[sets[u], t], status[traits[u], t]
            analysed_cells(cell, state, code)
            sum_by_cell(x[t], rows, code, code[:0], totals, sums[u])
            people = count = np.int16(0)
            for i in range(TILE):
                uncalled[i] = (cell[i] < 0) & (state[i] >= 0)
                count = np.int16(count + uncalled[i])
                people = np.int16(people + (state[i] >= 0))
            if count > FEW_UNCALLED * people:
                for i in range(TILE):
                    weights[i] = indicator(code[i] >= 0)
                gram(x[t], weights, scratch, squares[u])
                continue
            if summed != traits[u]:
                for i in range(TILE):
                    weights[i] = indicator(state[i] >= 0)
                of_trait[:] = 0
                gram(x[t], weights, scratch, of_trait)
                summed = traits[u]
            total, whole = squares[u].ravel(), of_trait.ravel()
            for j in range(len(whole)):
                total[j] += whole[j]
            if count:
                if not laid_out:
                    lay_out(x[t], rows)
                    laid_out = True
                _take_products(rows, uncalled, people_in, theirs, squares[u])


@leaf
def _take_products(rows: Floats, chosen: Ints, places: Ints, room: Floats, total: Floats) -> None:
    """total −= Σxxᵀ over the people `chosen`, in at least its lower triangle. `room` stays 0."""
    count, stride = list_flagged(chosen.view(np.uint64), places), room.shape[1]
    for high in range(len(rows)):
        for low in range(high + 1):
            corner, own = (high * stride + low) * WIDTH, rows[high]
            for at in range(count):
                i = np.int64(places[at])
                for j in range(WIDTH):
                    value, start = own[np.uint64(i * WIDTH + j)], (low * TILE + i) * WIDTH
                    add_eight(room, corner + j * stride, rows, start, value)
    for j in range(len(total)):
        for k in range(min((j // WIDTH + 1) * WIDTH, len(total))):
            total[j, k] -= room[j, k]
            room[j, k] = 0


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
    """With w = min(1/g, cap), in each cell: Σw … Σw⁴ and the people capped (m, K, 5), and Σwx."""
    code, spare = scratch_rows(1)[0], scratch_rows(1)[0]
    rows, totals = room_for(x.shape[1], caps.shape[1])
    for t in range(len(x)):
        if sums.shape[2] and sums.shape[1] != GENOTYPES:
            lay_out(x[t], rows)
        for u in range(len(sets)):
            analysed_cells(cells[sets[u], t], status[traits[u], t], code)
            own = inverse[sets[u], t]
            prefetch_next(own)
            weights = _capped(own, code, caps[u], spare, moments[u, :, 4])
            for a in range(caps.shape[1]):
                cell, first, second, third, fourth = np.float32(a), ZERO, ZERO, ZERO, ZERO
                for i in range(TILE):
                    w = weights[i]
                    w = w if code[i] == cell else ZERO
                    first += w
                    second += w * w
                    third += (w * w) * w
                    fourth += (w * w) * (w * w)
                for j, value in enumerate((first, second, third, fourth)):
                    moments[u, a, j] += value
            if sums.shape[2]:
                sum_by_cell(x[t], rows, code, weights, totals, sums[u])


@kernel
def _capped(own: Floats, code: Floats, caps: Floats, spare: Floats, counts: Floats) -> Floats:
    """The weights within their cells' caps. Adds the people capped to each cell's count."""
    lowest, under = np.float32(caps.min()), ZERO
    for i in range(TILE):
        under += ONE if own[i] < lowest else ZERO
    if under == TILE:
        return own
    for i in range(TILE):
        spare[i] = ZERO
    for a in range(len(caps)):
        cell, cap, capped = np.float32(a), np.float32(caps[a]), ZERO
        for i in range(TILE):
            w = min(own[i], cap)
            w = w if code[i] == cell else ZERO
            spare[i] += w
            capped += ONE if w >= cap else ZERO
        counts[a] += capped
    return spare
