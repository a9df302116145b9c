"""The genetic relationship matrix (GRM), one tile at a time.

    G_ij = 1/(R_ij − 1) Σ_k (s_ik − 2p_k)(s_jk − 2p_k) / (2p_k (1 − p_k))

The sum runs over the R_ij variants called in both people, as in GCTA and plink2, which divide by
R_ij. People are cut into bands; a tile is one band against another.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.linalg.blas import sgemm, ssyrk

from targwas.arrays import Codes, Floats, Ints
from targwas.cohort.quads import NO_CALL
from targwas.formats.grm import GrmEntries

#: People in a band. Decoding then costs a few percent of a tile's product, and a tile is 16 MB.
BAND = 2048
#: Variants decoded at a time.
DEPTH = 1024


@dataclass(frozen=True)
class PackedCalls:
    """Packed `calls` (bands, variants, band / 4), and the counted alleles' `frequencies`.

    A band's calls are contiguous, so that a tile reads only its own people from a mapped file.
    """

    calls: NDArray[np.uint8]
    frequencies: Floats
    people: int

    def rows(self, band: int) -> range:
        size = 4 * self.calls.shape[2]
        return range(band * size, min((band + 1) * size, self.people))


class Decoded(NamedTuple):
    """Standardised genotypes (variants, people), and each variant's list of uncalled people."""

    values: Floats
    uncalled: Ints
    n_uncalled: Ints


def packed_shape(people: int, variants: int, band: int = BAND) -> tuple[int, int, int]:
    return -(-people // band), variants, band // 4


def pack_panel(blocks: Iterable[Codes], calls: NDArray[np.uint8], people: int) -> PackedCalls:
    """Fill `calls`, of `packed_shape`, from blocks (m, N). Monomorphic variants are left out."""
    bands, _, width = calls.shape
    frequencies: list[float] = []
    for block in blocks:
        uncalled = np.count_nonzero(block < 0, axis=1)
        alleles, copies = 2 * (people - uncalled), block.sum(axis=1) + uncalled
        varies = (copies > 0) & (copies < alleles)
        padded = np.zeros((varies.sum(), bands * 4 * width), np.uint8)
        padded[:, :people] = block[varies].view(np.uint8) & NO_CALL
        # A byte holds one person from each quarter of the band, so that decoding vectorises.
        a, b, c, d = padded.reshape(len(padded), bands, 4, width).transpose(2, 1, 0, 3)
        calls[:, len(frequencies) : len(frequencies) + len(padded)] = a | b << 2 | c << 4 | d << 6
        frequencies.extend(copies[varies] / alleles[varies])
    return PackedCalls(calls, np.array(frequencies), people)


def lower_tiles(bands: int) -> list[tuple[int, int]]:
    return [(row, column) for row in range(bands) for column in range(row + 1)]


def grm_tile(panel: PackedCalls, row: int, column: int) -> GrmEntries:
    """Every entry between two bands; within one band, the lower triangle with the diagonal."""
    products, shared = _products_and_counts(panel, row, column)
    # People with fewer than two variants in common have no estimate, and count as unrelated.
    values = np.where(shared > 1, products / np.maximum(shared - 1, 1).astype(np.float32), 0)
    rows, columns = panel.rows(row), panel.rows(column)
    first = np.repeat(np.arange(rows.start, rows.stop, dtype=np.int32), len(columns))
    second = np.tile(np.arange(columns.start, columns.stop, dtype=np.int32), len(rows))
    pairs = GrmEntries(first, second, values.ravel())
    return pairs.where(first >= second) if row == column else pairs


def _products_and_counts(panel: PackedCalls, row: int, column: int) -> tuple[Floats, Ints]:
    shape = len(panel.rows(row)), len(panel.rows(column))
    # BLAS adds in place to a column-major array: the tile's transpose.
    transposed = np.zeros(shape[::-1], np.float32, order="F")
    shared = np.zeros(shape, np.int32)
    uncalled_rows, uncalled_columns = np.zeros(shape[0], np.int32), np.zeros(shape[1], np.int32)
    for start in range(0, len(panel.frequencies), DEPTH):
        left = _decode_band(panel, row, start)
        if row == column:
            right = left
            transposed = ssyrk(1, left.values.T, beta=1, c=transposed, overwrite_c=True)
        else:
            right = _decode_band(panel, column, start)
            transposed = sgemm(
                1, right.values.T, left.values.T, 1, transposed, trans_b=True, overwrite_c=True
            )
        _count_uncalled(shared, uncalled_rows, uncalled_columns, *left[1:], *right[1:])
    # Called in both = all − uncalled in one − uncalled in the other + uncalled in both.
    shared += (len(panel.frequencies) - uncalled_rows)[:, None]
    shared -= uncalled_columns
    return transposed.T, shared


def _decode_band(panel: PackedCalls, band: int, start: int) -> Decoded:
    frequencies = panel.frequencies[start : start + DEPTH]
    calls = np.asarray(panel.calls[band, start : start + len(frequencies)])
    shape = len(frequencies), len(panel.rows(band))
    decoded = Decoded(
        np.empty(shape, np.float32), np.empty(shape, np.int16), np.zeros(shape[0], np.int32)
    )
    _decode(calls, frequencies, *decoded)
    return decoded


@njit(cache=True, nogil=True)
def _decode(
    calls: NDArray[np.uint8], frequencies: Floats, values: Floats, uncalled: Ints, n_uncalled: Ints
) -> None:
    width = calls.shape[1]
    for variant, p in enumerate(frequencies):
        mean, scale = np.float32(2 * p), np.float32((2 * p * (1 - p)) ** -0.5)
        packed = calls[variant]
        for quarter in range(4):
            out = values[variant, quarter * width : (quarter + 1) * width]
            for k in range(len(out)):
                call = np.int32((packed[k] >> 2 * quarter) & 3)
                out[k] = np.float32(0) if call == NO_CALL else (np.float32(call) - mean) * scale
        for k in range(width):
            if packed[k] & (packed[k] >> 1) & 0b01010101:
                for quarter in range(4):
                    if (packed[k] >> 2 * quarter) & 3 == NO_CALL:
                        uncalled[variant, n_uncalled[variant]] = quarter * width + k
                        n_uncalled[variant] += 1


@njit(cache=True, nogil=True)
def _count_uncalled(
    both: Ints, rows: Ints, columns: Ints, left: Ints, n_left: Ints, right: Ints, n_right: Ints
) -> None:
    # Missing calls are rare, so lists of them cost far less than a second matrix product.
    for variant in range(len(n_left)):
        others = right[variant, : n_right[variant]]
        for j in others:
            columns[j] += 1
        for i in left[variant, : n_left[variant]]:
            rows[i] += 1
            for j in others:
                both[i, j] += 1
