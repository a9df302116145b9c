"""Count the minor allele, and name genotypes the same way for every file format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from targwas.arrays import Codes, Floats, Ints, Mask
from targwas.variant_rows import Listed, VariantRows

Labels = tuple[str, str, str]

# What PLINK and VCF write for an allele that nobody has.
_UNSEEN = ("0", ".")


@dataclass(frozen=True)
class MinorCalls:
    """`calls` (m, N) count the minor allele; `counts` (m, 3) are the people with 0, 1 and 2.

    `info` (m,) is that of the dosages behind the calls, or NaN.
    """

    calls: Codes
    major: list[str]
    minor: list[str]
    counts: np.ndarray
    info: Floats

    @property
    def call_rate(self) -> Floats:
        return self.counts.sum(axis=1) / max(self.calls.shape[1], 1)

    def labels(self, variant: int) -> Labels:
        return genotype_labels(self.major[variant], self.minor[variant])


@dataclass(frozen=True)
class MinorDosages:
    """`values` (m, N) are float32 with NaN, or int8 with `MISSING` if the file has only calls.

    `mac` is their sum, and `known` the number of people who have one. `info` is MaCH's r², the
    dosages' variance over 2p(1 − p), as in plink2; it is NaN if the file has only calls.
    """

    rows: VariantRows
    major: list[str]
    minor: list[str]
    mac: Floats
    known: np.ndarray
    info: Floats

    @property
    def values(self) -> np.ndarray:
        return self.rows.whole()

    @property
    def maf(self) -> Floats:
        return self.mac / np.where(self.known, 2 * self.known, np.nan)

    @property
    def call_rate(self) -> Floats:
        return self.known / max(self.rows.people, 1)

    @classmethod
    def of_calls(cls, calls: MinorCalls) -> "MinorDosages":
        mac, known = calls.counts @ np.arange(3.0), calls.counts.sum(axis=1)
        return cls(VariantRows(calls.calls), calls.major, calls.minor, mac, known, calls.info)


class Tallies(NamedTuple):
    """For each variant, the people called with 0, 1 and 2 copies of `alt`; and how many have a
    dosage, its sum and its sum of squares."""

    none: Floats
    one: Floats
    two: Floats
    known: Floats
    total: Floats
    squares: Floats

    @property
    def counts(self) -> Ints:
        return np.column_stack(self[:3]).astype(np.int64)

    @property
    def info(self) -> Floats:
        """MaCH's r². It is NaN where only one allele is seen."""
        binomial = self.total * (2 * self.known - self.total) / 2
        spread = np.maximum(self.known * self.squares - self.total**2, 0)
        return spread / np.where(binomial > 0, binomial, np.nan)


def tally(calls: Codes | None, dosages: Floats | None) -> tuple[float, ...]:
    """One variant's `Tallies`. With no dosages the calls stand for them; with no calls, zeros."""
    none = one = two = 0
    if calls is not None:
        hits = np.empty(len(calls), bool)
        none, one, two = (int(np.count_nonzero(np.equal(calls, x, out=hits))) for x in range(3))
    if dosages is None:
        return none, one, two, none + one + two, one + 2 * two, one + 4 * two
    known, total, squares = _moments(dosages)
    if total > known:
        # Sums of values near 2 have lost the digits that a rare allele's count needs.
        _, total, squares = _moments(2 - dosages)
        total, squares = 2 * known - total, 4 * known - 4 * total + squares
    return none, one, two, known, total, squares


def to_minor(calls: Codes, variants: pd.DataFrame, counts: Ints, info: Floats) -> MinorCalls:
    """Turn copies of `alt`, and their `counts`, into those of the cohort's rarer allele, in place.

    Of two equally common alleles, the later in the alphabet is the minor one.
    """
    major, minor, swapped = _by_frequency(variants, counts[:, 2] - counts[:, 0])
    change = np.empty(calls.shape[1], np.int8)
    for at in np.flatnonzero(swapped):
        # Swap 0 and 2: a heterozygote and a missing call are both odd, and stay.
        np.invert(calls[at], out=change)
        change &= 1
        change += change
        calls[at] ^= change
    counts[swapped] = counts[swapped, ::-1]
    return MinorCalls(calls, major, minor, counts, info)


def dosages_to_minor(
    dosages: Floats, listed: Mapping[int, Listed], variants: pd.DataFrame, tallies: Tallies
) -> MinorDosages:
    """As `to_minor`, for float32 dosages of `alt`. Those `listed` are of the minor allele."""
    major, minor, swapped = _by_frequency(variants, tallies.total - tallies.known)
    for at in set(np.flatnonzero(swapped).tolist()).difference(listed):
        np.subtract(2, dosages[at], out=dosages[at])
    mac = np.where(swapped, 2 * tallies.known - tallies.total, tallies.total)
    known = tallies.known.astype(np.int64)
    return MinorDosages(VariantRows(dosages, listed), major, minor, mac, known, tallies.info)


def _moments(row: Floats) -> tuple[int, float, float]:
    """How many dosages are known, their sum, and their sum of squares."""
    known, squares = len(row), float(row @ row)
    if np.isnan(squares):
        known -= int(np.count_nonzero(np.isnan(row)))
        row = np.fmax(row, np.zeros_like(row))
        squares = float(row @ row)
    return known, float(row.sum()), squares


def _by_frequency(variants: pd.DataFrame, excess: np.ndarray) -> tuple[list[str], list[str], Mask]:
    """The major and the minor alleles, and where `alt` is the major one, by its `excess`."""
    major, minor = variants["ref"].tolist(), variants["alt"].tolist()
    swapped = excess > 0
    for at in np.flatnonzero(excess >= 0):
        if swapped[at] or (minor[at] < major[at] and minor[at] not in _UNSEEN):
            swapped[at], major[at], minor[at] = True, minor[at], major[at]
    return major, minor, swapped


def genotype_labels(major: str, minor: str) -> Labels:
    return f"{major}/{major}", f"{major}/{minor}", f"{minor}/{minor}"


def as_genotype(text: str) -> str | None:
    """`C/T` for `TC`, `CT` or `T/C`; None if `text` is not two alleles made of bases."""
    alleles = text.split("/") if "/" in text else list(text)
    bases = len(alleles) == 2 and all(each and set(each) <= set("ACGT") for each in alleles)
    return "/".join(sorted(alleles)) if bases else None


def genotype_level(text: str, labels: Sequence[str]) -> int | None:
    """The level that `TC`, `CT`, `C/T` or `C|T` names among `labels`; None if it names none."""
    written = text.strip().replace("|", "/")
    # Some files tell two alleles apart by case alone, so the exact spelling comes first.
    for fold in (str, str.upper):
        for level, label in enumerate(labels):
            first, _, second = fold(label).partition("/")
            forms = (f"{first}/{second}", f"{second}/{first}", first + second, second + first)
            if fold(written) in forms:
                return level
    return None
