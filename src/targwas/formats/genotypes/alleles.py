"""Count the minor allele, and name genotypes the same way for every file format."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targwas.arrays import Codes

Labels = tuple[str, str, str]

# What PLINK and VCF write for an allele that nobody has.
_UNSEEN = ("0", ".")


@dataclass(frozen=True)
class MinorCalls:
    """`calls` (m, N) count the minor allele; `counts` (m, 3) are the people with 0, 1 and 2."""

    calls: Codes
    major: list[str]
    minor: list[str]
    counts: np.ndarray

    def labels(self, variant: int) -> Labels:
        return genotype_labels(self.major[variant], self.minor[variant])


def to_minor(calls: Codes, variants: pd.DataFrame) -> MinorCalls:
    """Turn counts of `alt` into counts of the cohort's rarer allele, in place.

    Of two equally common alleles, the later in the alphabet is the minor one.
    """
    major, minor = variants["ref"].tolist(), variants["alt"].tolist()
    counts = np.empty((len(calls), 3), np.int64)
    # Fresh arrays for each variant would cost more than the arithmetic does.
    hits, change = np.empty(calls.shape[1], bool), np.empty(calls.shape[1], np.int8)
    for at, row in enumerate(calls):
        none, one, two = (np.count_nonzero(np.equal(row, level, out=hits)) for level in range(3))
        if two > none or (two == none and minor[at] < major[at] and minor[at] not in _UNSEEN):
            # Swap 0 and 2: a heterozygote and a missing call are both odd, and stay.
            np.invert(row, out=change)
            change &= 1
            change += change
            row ^= change
            major[at], minor[at], none, two = minor[at], major[at], two, none
        counts[at] = none, one, two
    return MinorCalls(calls, major, minor, counts)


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
