"""Kernels that depend on who is analysed, but not on the values of the trait.

Their first arguments are `Pairs.arrays`. Each adds to the arrays at the end of its arguments.
"""

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.scan.kernels.lanes import (
    TILE,
    ZERO,
    analysed_cells,
    gram,
    indicator,
    kernel,
    prefetch_next,
    project,
    scratch_rows,
)

#: Past this share of missing calls in a tile, summing the others is quicker than taking them away.
FEW_UNCALLED = 0.03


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
    of_trait = np.empty(squares.shape[1:])
    for t in range(len(x)):
        summed = -1
        for u in range(len(sets)):
            cell, state = cells[sets[u], t], status[traits[u], t]
            analysed_cells(cell, state, code)
            for a in range(sums.shape[1]):
                for i in range(TILE):
                    weights[i] = indicator(code[i] == np.float32(a))
                project(x[t], weights, x.shape[1], sums[u, a])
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
            _add_without(of_trait, x[t], uncalled, squares[u])


@kernel
def _add_without(whole: Floats, x: Floats, left_out: Ints, total: Floats) -> None:
    """total += whole − Σxxᵀ over the people `left_out`, in its lower triangle."""
    for j in range(len(x)):
        for k in range(j + 1):
            total[j, k] += whole[j, k]
    eights = left_out.view(np.uint64)
    for eight in range(len(eights)):
        if eights[eight]:
            for i in range(8 * eight, 8 * eight + 8):
                if left_out[i]:
                    for j in range(len(x)):
                        for k in range(j + 1):
                            total[j, k] -= x[j, i] * x[k, i]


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
    code, weights = scratch_rows(1)[0], scratch_rows(1)[0]
    for t in range(len(x)):
        for u in range(len(sets)):
            analysed_cells(cells[sets[u], t], status[traits[u], t], code)
            own = inverse[sets[u], t]
            prefetch_next(own)
            for a in range(caps.shape[1]):
                cell, cap = np.float32(a), np.float32(caps[u, a])
                first = second = third = fourth = capped = ZERO
                for i in range(TILE):
                    w = indicator(code[i] == cell) * min(own[i], cap)
                    weights[i] = w
                    capped += indicator(w >= cap)
                    first += w
                    second += w * w
                    third += w * w * w
                    fourth += (w * w) * (w * w)
                total = moments[u, a]
                total[0] += first
                total[1] += second
                total[2] += third
                total[3] += fourth
                total[4] += capped
                project(x[t], weights, x.shape[1], sums[u, a])
