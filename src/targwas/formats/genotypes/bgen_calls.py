"""Turn one BGEN variant's probabilities into calls."""

import struct
from functools import cache
from math import comb

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints

_MISSING_BIT = 128


def layout_1_calls(data: bytes, n_people: int, threshold: float | None) -> Codes:
    """BGEN 1.1 stores three probabilities a person, all zero if the genotype is missing."""
    stored = np.frombuffer(data, "<u2").reshape(n_people, 3)
    calls = _likeliest(stored / 32768, np.arange(3), threshold)
    calls[~stored.any(axis=1)] = MISSING
    return calls


def layout_2_calls(data: bytes, n_people: int, allele: int, threshold: float | None) -> Codes:
    """Copies of `allele`. A haploid call counts twice.

    It is `MISSING` for a carrier of any allele but this one and the first, and above ploidy 2.
    """
    stated, n_alleles, fewest, most = struct.unpack_from("<IHBB", data)
    phased, bits = struct.unpack_from("<BB", data, 8 + n_people)
    if stated != n_people or phased > 1 or not 1 <= bits <= 32:
        raise ValueError("its header does not fit the file's")
    ploidy = np.frombuffer(data, np.uint8, n_people, 8)
    body = np.frombuffer(data, np.uint8, offset=10 + n_people)
    if (n_alleles, fewest, most, bits) == (2, 2, 2, 8):
        # The usual case, and UK Biobank's: a person's two bytes index a table of every call.
        calls = _calls_of_byte_pairs(bool(phased), threshold).take(body.view("<u2"))
        if len(calls) != n_people:
            raise ValueError("it holds the wrong number of people")
    else:
        calls = _general_calls(body, bits, ploidy & 63, n_alleles, bool(phased), allele, threshold)
    if ploidy.max() >= _MISSING_BIT:
        calls[ploidy >= _MISSING_BIT] = MISSING
    return calls


@cache
def _calls_of_byte_pairs(phased: bool, threshold: float | None) -> Codes:
    pairs = np.arange(2**16, dtype="<u2").view(np.uint8)
    return _general_calls(pairs, 8, np.full(2**16, 2), 2, phased, 1, threshold)


def _general_calls(
    body: Ints,
    bits: int,
    ploidy: Ints,
    n_alleles: int,
    phased: bool,
    allele: int,
    threshold: float | None,
) -> Codes:
    # The last probability of each person, or of each haplotype, is implied and not stored.
    widths = np.array(
        [
            copies * (n_alleles - 1) if phased else comb(copies + n_alleles - 1, copies) - 1
            for copies in range(int(ploidy.max()) + 1)
        ]
    )
    starts = np.concatenate(([0], np.cumsum(widths[ploidy])))
    if starts[-1] * bits > 8 * len(body):
        raise ValueError("it holds too few probabilities")
    calls = np.full(len(ploidy), MISSING, np.int8)
    for copies in (1, 2):
        if len(people := np.flatnonzero(ploidy == copies)):
            stored = _unpacked(body, bits, starts[people, None] + np.arange(widths[copies]))
            chances, first, second = _genotypes(stored, 2**bits - 1, copies, n_alleles, phased)
            known = np.isin(first, (0, allele)) & np.isin(second, (0, allele))
            counts = np.where(known, (first == allele).astype(int) + (second == allele), MISSING)
            calls[people] = _likeliest(chances, counts, threshold)
    return calls


def _unpacked(body: Ints, bits: int, places: Ints) -> Ints:
    if bits in (8, 16, 32):
        return body.view(f"<u{bits // 8}").take(places).astype(np.int64)
    padded = np.concatenate((body, np.zeros(8, np.uint8)))
    # Overlapping 8-byte windows: any value lies within the one that starts at its first byte.
    windows = np.ndarray(len(body) + 1, "<i8", padded, strides=(1,))
    return windows[places * bits // 8] >> (places * bits % 8) & (2**bits - 1)


def _genotypes(
    stored: Ints, one: int, copies: int, n_alleles: int, phased: bool
) -> tuple[Floats, Ints, Ints]:
    """Each genotype's probability, and its two alleles, in the format's order: 00 01 11 02 …"""
    if copies == 1:
        return _completed(stored, one), np.arange(n_alleles), np.arange(n_alleles)
    second, first = np.tril_indices(n_alleles)
    if not phased:
        return _completed(stored, one), first, second
    left, right = (_completed(half, one) for half in np.split(stored, 2, axis=1))
    swapped = left[:, second] * right[:, first] * (first != second)
    return left[:, first] * right[:, second] + swapped, first, second


def _completed(stored: Ints, one: int) -> Floats:
    return np.column_stack((stored, one - stored.sum(axis=1))) / one


def _likeliest(chances: Floats, counts: Ints, threshold: float | None) -> Codes:
    best = chances.argmax(axis=1)
    calls = counts.astype(np.int8)[best]
    if threshold:
        calls[chances[np.arange(len(best)), best] < threshold] = MISSING
    return calls
