"""An orthonormal basis of a design's columns, which leaves the collinear ones out."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints, Mask

#: A column may be collinear only if the earlier ones leave less than this share of its variance.
COLLINEAR = 1e-10

#: The relative error of a number that was computed, or written with 15 digits.
_ARITHMETIC = 1e-14

#: Below this least eigenvalue, a correlation matrix has lost too many digits to be factorised.
_WELL_CONDITIONED = 1e-6

_BLOCK_ROWS = 8192


@dataclass(frozen=True)
class Basis:
    """Maps (n, p) columns to (n, rank) uncorrelated ones with mean 0 and variance 1."""

    centre: Floats
    rotation: Floats

    @property
    def rank(self) -> int:
        return self.rotation.shape[1]

    @property
    def kept(self) -> Mask:
        """(p,): the columns that are neither constant nor determined by earlier ones."""
        return np.asarray(self.rotation.any(axis=1))

    def __call__(self, columns: Floats) -> Floats:
        return (columns - self.centre) @ self.rotation


def orthonormal_basis(columns: Floats) -> Basis:
    """Gram–Schmidt, from left to right, on `columns` (n, p).

    A column is left out if what the earlier ones leave of it is no more than rounding. How small
    that part is does not decide it: a year and its square leave 4e-11 of the variance of its cube.
    """
    varying = np.flatnonzero((columns != columns[:1]).any(axis=0))
    centre, root = _centre_and_root(columns, varying)
    spread = np.linalg.norm(root, axis=0)
    size = np.hypot(centre, spread)
    axes, rotation = np.empty((len(root), 0)), np.empty((len(centre), 0))
    for j in varying:
        rest, direction = root[:, j], (np.arange(len(centre)) == j).astype(float)
        for _ in range(2):  # the second round removes what rounding left of the first
            along = axes.T @ rest
            rest, direction = rest - axes @ along, direction - rotation @ along
        left = np.linalg.norm(rest)
        if left <= _ARITHMETIC * (np.abs(direction) @ size):
            continue
        if left**2 < COLLINEAR * spread[j] ** 2 and left < 3 * _last_digit(columns[:, j]):
            continue
        axes = np.column_stack([axes, rest / left])
        rotation = np.column_stack([rotation, direction / left])
    return Basis(centre, rotation)


def _centre_and_root(columns: Floats, varying: Ints) -> tuple[Floats, Floats]:
    """The means, and a matrix R whose RᵀR is the covariance of the columns that vary."""
    centre = columns.mean(axis=0, dtype=np.float64)
    starts = range(0, len(columns), _BLOCK_ROWS)
    covariance = np.zeros((len(centre), len(centre)))
    for start in starts:
        centred = columns[start : start + _BLOCK_ROWS] - centre
        covariance += centred.T @ centred / len(columns)
    covariance = covariance[np.ix_(varying, varying)]
    spread = np.sqrt(np.diagonal(covariance))
    # Nor will it do where a column is so near constant that the error of its mean matters.
    if (spread > _WELL_CONDITIONED * np.abs(centre[varying])).all():
        values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        if (values > _WELL_CONDITIONED).all():
            root = np.zeros((len(varying), len(centre)))
            root[:, varying] = np.sqrt(values)[:, None] * vectors.T * spread
            return centre, root
    # A QR decomposition is slower, but keeps twice the digits. Its intercept refines the means.
    root = np.empty((0, len(centre) + 1))
    for start in starts:
        centred = columns[start : start + _BLOCK_ROWS] - centre
        block = np.column_stack([np.ones(len(centred)), centred])
        root = np.asarray(np.linalg.qr(np.vstack([root, block]), mode="r"))
    return centre + root[0, 1:] / root[0, 0], root[1:, 1:] / np.sqrt(len(columns))


def _last_digit(column: Floats) -> float:
    """The usual unit of the last digit of numbers that were rounded, or held in single precision.

    Whole numbers are taken as exact, and give 0.
    """
    values = np.unique(column[column != 0]).astype(np.float64)
    values = values[:: len(values) // 200 + 1]
    if (values == np.round(values)).all():
        return 0.0
    for digits in range(1, 15):
        if all(float(f"{value:.{digits}g}") == value for value in values):
            units = 10.0 ** (np.floor(np.log10(np.abs(values))) - digits + 1)
            return float(np.sqrt(np.mean(units**2)))
        if digits == 7 and (np.ldexp(np.frexp(values)[0], 24) % 1 == 0).all():
            return float(np.sqrt(np.mean(values**2)) * np.finfo(np.float32).eps)
    return 0.0
