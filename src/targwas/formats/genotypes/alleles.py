"""Count the minor allele, and name genotypes the same way for every file format."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from targwas.arrays import Codes, Floats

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

    values: np.ndarray
    major: list[str]
    minor: list[str]
    mac: Floats
    known: np.ndarray
    info: Floats

    @property
    def maf(self) -> Floats:
        return self.mac / np.where(self.known, 2 * self.known, np.nan)

    @property
    def call_rate(self) -> Floats:
        return self.known / max(self.values.shape[1], 1)

    @classmethod
    def of_calls(cls, calls: MinorCalls) -> "MinorDosages":
        mac, known = calls.counts @ np.arange(3.0), calls.counts.sum(axis=1)
        return cls(calls.calls, calls.major, calls.minor, mac, known, calls.info)


class Tallies(NamedTuple):
    """For each variant: the people with a call, and the `dosage_moments` of `alt`."""

    called: Floats
    known: Floats
    total: Floats
    squares: Floats


def tallies_of(calls: Codes, dosages: Floats | None) -> Tallies:
    """Both are (m, N) copies of `alt`. With no dosages, the calls stand for them."""
    found = np.empty((len(calls), 4))
    for at, row in enumerate(calls):
        called = np.count_nonzero(row >= 0)
        if dosages is None:
            one, two = np.count_nonzero(row == 1), np.count_nonzero(row == 2)
            found[at] = called, called, one + 2 * two, one + 4 * two
        else:
            found[at] = called, *dosage_moments(dosages[at].astype(float))
    return Tallies(*found.T)


def to_minor(calls: Codes, variants: pd.DataFrame, info: Floats | None = None) -> MinorCalls:
    """Turn counts of `alt` into counts of the cohort's rarer allele, in place.

    Of two equally common alleles, the later in the alphabet is the minor one.
    """
    major, minor = variants["ref"].tolist(), variants["alt"].tolist()
    counts = np.empty((len(calls), 3), np.int64)
    # Fresh arrays for each variant would cost more than the arithmetic does.
    hits, change = np.empty(calls.shape[1], bool), np.empty(calls.shape[1], np.int8)
    for at, row in enumerate(calls):
        none, one, two = (np.count_nonzero(np.equal(row, level, out=hits)) for level in range(3))
        if _alt_is_major(int(two - none), major[at], minor[at]):
            # Swap 0 and 2: a heterozygote and a missing call are both odd, and stay.
            np.invert(row, out=change)
            change &= 1
            change += change
            row ^= change
            major[at], minor[at], none, two = minor[at], major[at], two, none
        counts[at] = none, one, two
    info = np.full(len(calls), np.nan) if info is None else info
    return MinorCalls(calls, major, minor, counts, info)


def dosages_to_minor(dosages: Floats, variants: pd.DataFrame) -> MinorDosages:
    """As `to_minor`, for float32 dosages of `alt`."""
    major, minor = variants["ref"].tolist(), variants["alt"].tolist()
    moments = np.empty((3, len(dosages)))
    for at, row in enumerate(dosages):
        known, total, squares = dosage_moments(row)
        if _alt_is_major(total - known, major[at], minor[at]):
            np.subtract(2, row, out=row)
            major[at], minor[at] = minor[at], major[at]
            # Sums of values near 2 have lost the digits that a rare allele's count needs.
            known, total, squares = dosage_moments(row)
        moments[:, at] = known, total, squares
    return MinorDosages(
        dosages, major, minor, moments[1], moments[0].astype(np.int64), mach_r2(*moments)
    )


def imputation_quality(row: Floats) -> float:
    """The `info` of one variant's dosages, of either allele."""
    moments = dosage_moments(row)
    if moments[1] > moments[0]:
        moments = dosage_moments(2 - row)
    return float(mach_r2(*np.array(moments)))


def dosage_moments(row: Floats) -> tuple[int, float, float]:
    """How many dosages are known, their sum, and their sum of squares."""
    known, squares = len(row), float(row @ row)
    if np.isnan(squares):
        known -= int(np.count_nonzero(np.isnan(row)))
        row = np.fmax(row, np.zeros_like(row))
        squares = float(row @ row)
    return known, float(row.sum()), squares


def mach_r2(known: Floats, total: Floats, squares: Floats) -> Floats:
    """From the `dosage_moments` of the minor allele. NaN where only one allele is seen."""
    binomial = total * (2 * known - total) / 2
    return np.maximum(known * squares - total**2, 0) / np.where(binomial > 0, binomial, np.nan)


def _alt_is_major(excess: float, ref: str, alt: str) -> bool:
    return excess > 0 or (excess == 0 and alt < ref and alt not in _UNSEEN)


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
