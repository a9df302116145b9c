"""What the compiled linear and logistic fits of Q take and give."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.inference.calibrated.means import CellMeans
from targwas.scan.newton import solve, symmetric
from targwas.scan.tiles import Pairs


@dataclass(frozen=True)
class Problems:
    """m analyses with their propensities fitted.

    w = min(1/g, cap), and `moments` (m, K, 4) holds Σw … Σw⁴ in each cell. An empty cell has 1s
    there, so that nothing divides by 0. The means are over the `people` (m,) in `averaged`. Where
    missing outcomes are weighted for, those include the unmeasured, and 1/g stands for Δ/(gπ).
    """

    pairs: Pairs
    averaged: Pairs
    people: Ints
    x: Floats
    inverse: Floats
    every: Floats
    caps: Floats
    moments: Floats


@dataclass(frozen=True)
class OutcomeFit:
    """Coefficients (m, K + p), the cell means, and which analyses float32 did well enough for."""

    coefficients: Floats
    means: CellMeans
    sound: Mask


def information_matrix(totals: Floats, sums: Floats, lower: Floats) -> Floats:
    """Σvzzᵀ for z = (cell indicators, x), from each cell's Σv and Σvx, and Σvxxᵀ's triangle."""
    return np.block([[diagonal(totals), sums], [sums.mT, symmetric(lower)]])


def column_spread(total: Floats | Ints, sums: Floats, squares: Floats) -> Floats:
    """The eigenvalues of the columns' covariance, from Σv, Σvx and Σvxxᵀ."""
    size = np.maximum(total, 1e-30)[:, None]
    means = sums / size
    return np.linalg.eigvalsh(squares / size[..., None] - means[:, :, None] * means[:, None, :])


def diagonal(values: Floats) -> Floats:
    return values[:, :, None] * np.eye(values.shape[1])


def mean_covariance(
    information: Floats, gradient: Floats, weighted: Floats, second: Floats
) -> Floats:
    """The cell means' covariance (m, K, K): that of the weighted residuals, Σh²v in `second`, and
    what the fit adds where the cell's weighted Σhvz falls short of the whole sample's `gradient`.
    """
    imbalance = gradient - weighted
    moved = solve(information, imbalance.mT)
    return diagonal(second) + imbalance @ moved + weighted @ moved + (weighted @ moved).mT


def per_unit_weight(moments: Floats, total: Floats) -> Floats:
    """Sums of w … w⁴ as sums of h … h⁴, where h = w / Σw."""
    return moments / total[..., None] ** np.arange(1, 5)
