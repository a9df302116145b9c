"""The kernel that fluctuates Q and sums the influence curves, for any signed set of cells."""

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.scan.kernels.columns import combine
from targwas.scan.kernels.lanes import (
    ONE,
    TILE,
    ZERO,
    analysed_cells,
    indicator,
    kernel,
    leaf,
    prefetch_next,
    risks,
    scratch_rows,
)


@kernel
def fluctuation_sums(
    cells: Codes,
    status: Codes,
    sets: Ints,
    traits: Ints,
    x: Floats,
    y: Floats,
    inverse: Floats,
    every: Floats,
    caps: Floats,
    coefficients: Floats,
    signs: Floats,
    epsilon: Floats,
    sums: Floats,
    products: Floats,
    curves: Floats,
) -> None:
    """Fluctuate Q by `epsilon` (m, P) along H, or along sign(H) if `every` is empty.

    The trait is binary if `y` is empty. Adds to `sums` (m, P, 3): ΣH(Y − Q_ε), its slope in −ε, and
    ΣΣ sign(a) Q_ε(a); and to the lower triangle of `products` (m, P, P): ΣDDᵀ, with D not yet
    centred. Unless it is empty, `curves` (m, P, tiles, TILE) gets that D.
    """
    k, binary = caps.shape[1], len(y) == 0
    code, linear = scratch_rows(1)[0], scratch_rows(1)[0]
    covariate, fitted = scratch_rows(1)[0], scratch_rows(1)[0]
    slope, outcome = scratch_rows(1)[0], scratch_rows(1)[0]
    curve = scratch_rows(len(signs))
    for t in range(len(x)):
        for u in range(len(sets)):
            state, own = status[traits[u], t], inverse[sets[u], t]
            prefetch_next(own)
            analysed_cells(cells[sets[u], t], state, code)
            combine(x[t], coefficients[u, k:], linear)
            if binary:
                for i in range(TILE):
                    outcome[i] = np.float32(state[i])
            else:
                for i in range(TILE):
                    outcome[i] = y[traits[u], t, i]
            for c in range(len(signs)):
                for i in range(TILE):
                    curve[c, i] = ZERO
                for a in range(k):
                    sign, cap = np.float32(signs[c, a]), np.float32(caps[u, a])
                    if sign == 0:
                        continue
                    if len(every):
                        weights = every[sets[u], a, t]
                        for i in range(TILE):
                            covariate[i] = sign * min(weights[i], cap)
                    else:
                        for i in range(TILE):
                            covariate[i] = ONE if sign > 0 else -ONE
                    intercept, step = np.float32(coefficients[u, a]), np.float32(epsilon[u, c])
                    for i in range(TILE):
                        fitted[i], slope[i] = (
                            linear[i] + intercept + step * covariate[i],
                            covariate[i],
                        )
                    if binary:
                        for i in range(TILE):
                            risk, complement = risks(fitted[i])
                            fitted[i] = risk
                            slope[i] *= risk * complement
                    _add_cell(code, a, sign, own, cap, outcome, fitted, slope, curve[c], sums[u, c])
                for d in range(c + 1):
                    total = ZERO
                    for i in range(TILE):
                        total += curve[c, i] * curve[d, i]
                    products[u, c, d] += total
                if len(curves):
                    for i in range(TILE):
                        curves[u, c, t, i] = curve[c, i] if code[i] >= 0 else np.nan


@leaf
def _add_cell(
    code: Floats,
    a: int,
    sign: np.float32,
    own: Floats,
    cap: np.float32,
    outcome: Floats,
    fitted: Floats,
    slope: Floats,
    curve: Floats,
    sums: Floats,
) -> None:
    score = steepness = mean = ZERO
    for i in range(TILE):
        clever = sign * indicator(code[i] == np.float32(a)) * min(own[i], cap)
        residual_term = clever * (outcome[i] - fitted[i])
        contrast = sign * indicator(code[i] >= 0) * fitted[i]
        curve[i] += residual_term + contrast
        score += residual_term
        steepness += clever * slope[i]
        mean += contrast
    sums[0] += score
    sums[1] += steepness
    sums[2] += mean
