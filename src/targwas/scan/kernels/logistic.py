"""Kernels of a binary trait. Coefficients are K intercepts, then p slopes; v is q (1 − q).

Their first arguments are `Pairs.arrays`. Each adds to the arrays at the end of its arguments.
"""

import numpy as np

from targwas.arrays import Codes, Floats, Ints, Mask
from targwas.scan.kernels.columns import combine, gram, project, sum_by_cell
from targwas.scan.kernels.lanes import (
    ONE,
    TILE,
    ZERO,
    add_by_cell,
    analysed_cells,
    exp,
    indicator,
    kernel,
    leaf,
    prefetch_next,
    risks,
    scratch_rows,
    sum_in_cell,
)


@kernel
def logistic_sums(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    coefficients: Floats,
    exact: Mask,
    score: Floats,
    totals: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """The score (m, K + p); Σv (m, K) and Σvx (m, K, p) in each cell; and, for the analyses that
    are `exact`, Σvxxᵀ's lower triangle.
    """
    k = totals.shape[1]
    code, residual = scratch_rows(1)[0], scratch_rows(1)[0]
    variance, room = scratch_rows(1)[0], scratch_rows(4)
    for t in range(len(x)):
        for u in range(len(sets)):
            state = status[traits[u], t]
            analysed_cells(cells[sets[u], t], state, code)
            combine(x[t], coefficients[u, k:], residual)
            add_by_cell(code, coefficients[u, :k], residual)
            for i in range(TILE):
                risk, complement = risks(residual[i])
                analysed = indicator(code[i] >= 0)
                residual[i] = analysed * (complement if state[i] > 0 else -risk)
                variance[i] = analysed * risk * complement
            project(x[t], residual, score[u, k:])
            if exact[u]:
                gram(x[t], variance, TILE, room, squares[u])
            for a in range(k):
                score[u, a] += sum_in_cell(code, a, residual)
                totals[u, a] += sum_in_cell(code, a, variance)
            sum_by_cell(x[t], code, variance, room, sums[u])


@kernel
def weigh_measured(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    coefficients: Floats,
    inverse: Floats,
    every: Floats,
    own_out: Floats,
    every_out: Floats,
) -> None:
    """With `status` 1 for those measured, and π their chance of it: Δ/(gπ) of each person's cell,
    and, unless `every` is empty, 1/(gπ) of every cell. These are not added, but written.
    """
    k = coefficients.shape[1] - x.shape[1]
    code, linear = scratch_rows(1)[0], scratch_rows(1)[0]
    for t in range(len(x)):
        for u in range(len(sets)):
            s, state = sets[u], status[traits[u], t]
            own, out = inverse[s, t], own_out[s, t]
            prefetch_next(own)
            prefetch_next(out)
            analysed_cells(cells[s, t], state, code)
            combine(x[t], coefficients[u, k:], linear)
            for a in range(k if len(every) else 0):
                intercept = np.float32(coefficients[u, a])
                for i in range(TILE):
                    every_out[s, a, t, i] = every[s, a, t, i] * (ONE + exp(-linear[i] - intercept))
            add_by_cell(code, coefficients[u, :k], linear)
            for i in range(TILE):
                weight = min(own[i] * (ONE + exp(-linear[i])), np.float32(1e30))
                out[i] = weight * indicator(state[i] > 0)


@kernel
def risk_sums(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    inverse: Floats,
    caps: Floats,
    coefficients: Floats,
    everyone: Floats,
    members: Floats,
    gradients: Floats,
) -> None:
    """For each cell a, with q = Q(a, x):

    `everyone` (m, K, 3): Σq, Σ(1 − q) and Σv over all who are analysed.
    `members` (m, K, 7): Σwv … Σw⁴v, Σwr, Σw²r² and Σr² over the cell's people who have a weight.
    `gradients` (m, K, 2, p): Σvx over all, and Σwvx over the cell.
    """
    k = caps.shape[1]
    code, linear = scratch_rows(1)[0], scratch_rows(1)[0]
    variance, residual = scratch_rows(1)[0], scratch_rows(1)[0]
    for t in range(len(x)):
        for u in range(len(sets)):
            state, own = status[traits[u], t], inverse[sets[u], t]
            prefetch_next(own)
            analysed_cells(cells[sets[u], t], state, code)
            combine(x[t], coefficients[u, k:], linear)
            for a in range(k):
                intercept = np.float32(coefficients[u, a])
                ill = well = spread = ZERO
                for i in range(TILE):
                    risk, complement = risks(linear[i] + intercept)
                    analysed = indicator(code[i] >= 0)
                    residual[i] = complement if state[i] > 0 else -risk
                    variance[i] = analysed * risk * complement
                    ill += analysed * risk
                    well += analysed * complement
                    spread += analysed * risk * complement
                everyone[u, a, 0] += ill
                everyone[u, a, 1] += well
                everyone[u, a, 2] += spread
                project(x[t], variance, gradients[u, a, 0])
                _member_sums(
                    code, a, own, np.float32(caps[u, a]), residual, variance, members[u, a]
                )
                project(x[t], variance, gradients[u, a, 1])


@leaf
def _member_sums(
    code: Floats,
    a: int,
    own: Floats,
    cap: np.float32,
    residual: Floats,
    variance: Floats,
    total: Floats,
) -> None:
    """Adds a tile to one cell's `members`, and leaves wv in `variance`."""
    first = second = third = fourth = weighted = squares = plain = ZERO
    for i in range(TILE):
        member = indicator((code[i] == np.float32(a)) & (own[i] > 0))
        w, r = member * min(own[i], cap), residual[i]
        variance[i] = term = w * variance[i]
        first += term
        second += term * w
        third += term * w * w
        fourth += term * w * w * w
        weighted += w * r
        squares += (w * r) * (w * r)
        plain += member * r * r
    for j, value in enumerate((first, second, third, fourth, weighted, squares, plain)):
        total[j] += value
