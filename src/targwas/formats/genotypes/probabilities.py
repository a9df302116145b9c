"""Turn one BGEN variant's probabilities into calls or dosages."""

import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import comb
from typing import NamedTuple

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.formats.genotypes.source import Coded
from targwas.gather import gather

_MISSING_BIT = 128

#: From each person's chances of some genotypes, and those genotypes' counts, to one value each.
#: A genotype that has a third allele has the count `MISSING`.
Rule = Callable[[Floats, Ints], np.ndarray]


@dataclass(frozen=True)
class Likeliest:
    """The rule for calls: the likeliest genotype, if its chance is at least `threshold`."""

    threshold: float | None

    def __call__(self, chances: Floats, counts: Ints) -> Codes:
        best = chances.argmax(axis=1)
        calls = counts.astype(np.int8)[best]
        if self.threshold:
            calls[chances[np.arange(len(best)), best] < self.threshold] = MISSING
        return calls


def expected(chances: Floats, counts: Ints) -> Floats:
    """The rule for dosages: the mean count given no third allele, unless one is likely."""
    known = counts != MISSING
    total = chances[:, known].sum(axis=1)
    means = chances[:, known] @ counts[known] / np.where(total > 0.5, total, np.nan)
    return means.clip(0, 2).astype(np.float32)


def decode_layout_1(data: memoryview, rule: Rule, out: np.ndarray) -> None:
    """BGEN 1.1 stores three probabilities a person, all zero if the genotype is missing."""
    stored = np.frombuffer(data, "<u2").reshape(len(out), 3)
    out[:] = rule(stored / 32768, np.arange(3))
    out[~stored.any(axis=1)] = _missing_in(out)


class _Record(NamedTuple):
    """A variant of BGEN 1.2, unpacked. It is `diploid` if everyone is."""

    n_alleles: int
    diploid: bool
    phased: bool
    bits: int
    ploidy: Ints
    body: Ints

    @classmethod
    def of(cls, data: memoryview, n_people: int) -> "_Record":
        stated, n_alleles, fewest, most = struct.unpack_from("<IHBB", data)
        phased, bits = struct.unpack_from("<BB", data, 8 + n_people)
        if stated != n_people or phased > 1 or not 1 <= bits <= 32:
            raise ValueError("its header does not fit the file's")
        ploidy = np.frombuffer(data, np.uint8, n_people, 8)
        body = np.frombuffer(data, np.uint8, offset=10 + n_people)
        return cls(n_alleles, fewest == most == 2, bool(phased), bits, ploidy, body)

    def byte_pairs(self) -> Ints | None:
        """The usual case, and UK Biobank's: a person's two bytes index a table of every value."""
        if (self.n_alleles, self.diploid, self.bits) != (2, True, 8):
            return None
        if len(self.body) != 2 * len(self.ploidy):
            raise ValueError("it holds the wrong number of people")
        return np.require(self.body.view("<u2"), None, "A")


def coded_layout_2(data: memoryview, n_people: int, threshold: float | None) -> Coded | None:
    record = _Record.of(data, n_people)
    if (pairs := record.byte_pairs()) is None or record.ploidy.max() >= _MISSING_BIT:
        return None
    tables = (_of_byte_pairs(record.phased, rule) for rule in (Likeliest(threshold), expected))
    return Coded(pairs, next(tables), next(tables), (0xFFFF if record.phased else 0x00FF, 0))


def decode_layout_2(data: memoryview, allele: int, rule: Rule, out: np.ndarray) -> None:
    """Copies of `allele`. A haploid call counts twice.

    It is missing for a carrier of any allele but this one and the first, and above ploidy 2.
    """
    record = _Record.of(data, len(out))
    ploidy = record.ploidy
    if (pairs := record.byte_pairs()) is not None:
        gather(_of_byte_pairs(record.phased, rule), pairs, out)
    else:
        layout = record.body, record.bits, ploidy & 63, record.n_alleles, record.phased
        _decode_any(*layout, allele, rule, out)
    if ploidy.max() >= _MISSING_BIT:
        out[ploidy >= _MISSING_BIT] = _missing_in(out)


def _missing_in(out: np.ndarray) -> float:
    return MISSING if out.dtype == np.int8 else np.nan


@cache
def _of_byte_pairs(phased: bool, rule: Rule) -> np.ndarray:
    pairs = np.arange(2**16).astype("<u2").view(np.uint8).reshape(-1, 2).astype(np.int64)
    return rule(_genotypes(pairs, 255, 2, 2, phased)[0], np.arange(3))


def _decode_any(
    body: Ints,
    bits: int,
    ploidy: Ints,
    n_alleles: int,
    phased: bool,
    allele: int,
    rule: Rule,
    out: np.ndarray,
) -> None:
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
    out[:] = _missing_in(out)
    for copies in (1, 2):
        if len(people := np.flatnonzero(ploidy == copies)):
            stored = _unpacked(body, bits, starts[people, None] + np.arange(widths[copies]))
            chances, first, second = _genotypes(stored, 2**bits - 1, copies, n_alleles, phased)
            known = np.isin(first, (0, allele)) & np.isin(second, (0, allele))
            counts = np.where(known, (first == allele).astype(int) + (second == allele), MISSING)
            out[people] = rule(chances, counts)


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
