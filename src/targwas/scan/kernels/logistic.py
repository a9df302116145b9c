"""Kernels of a binary trait. Coefficients are K intercepts, then p slopes; v is q (1 − q).

Their first arguments are `Pairs.arrays`. Each adds to the arrays at the end of its arguments.
"""

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.scan.kernels.lanes import (
    TILE,
    ZERO,
    add_by_cell,
    analysed_cells,
    combine,
    gram,
    indicator,
    keep_cell,
    kernel,
    project,
    risks,
)


@kernel
def logistic_sums(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    coefficients: Floats,
    score: Floats,
    totals: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """The score (m, K + p); Σv (m, K) and Σvx (m, K, p) in each cell; Σvxxᵀ's lower triangle."""
    k = totals.shape[1]
    code, residual = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    variance, scratch = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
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
            project(x[t], residual, x.shape[1], score[u, k:])
            gram(x[t], variance, scratch, squares[u])
            for a in range(k):
                score[u, a] += keep_cell(code, a, residual, scratch)
                totals[u, a] += keep_cell(code, a, variance, scratch)
                project(x[t], scratch, x.shape[1], sums[u, a])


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
    `members` (m, K, 7): Σwv … Σw⁴v, Σwr, Σw²r² and Σr² over the cell.
    `gradients` (m, K, 2, p): Σvx over all, and Σwvx over the cell.
    """
    k = caps.shape[1]
    code, linear = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    variance, residual = np.empty(TILE, np.float32), np.empty(TILE, np.float32)
    for t in range(len(x)):
        for u in range(len(sets)):
            state, own = status[traits[u], t], inverse[sets[u], t]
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
                project(x[t], variance, x.shape[1], gradients[u, a, 0])
                _member_sums(
                    code, a, own, np.float32(caps[u, a]), residual, variance, members[u, a]
                )
                project(x[t], variance, x.shape[1], gradients[u, a, 1])


@kernel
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
        member = indicator(code[i] == np.float32(a))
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
