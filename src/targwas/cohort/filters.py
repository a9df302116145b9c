"""The filters that choose the variants under study by their genotypes, as plink2's do."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints, Mask
from targwas.formats.genotypes.alleles import Tallies, tally
from targwas.formats.genotypes.reader import GenotypeReader


@dataclass(frozen=True)
class Thresholds:
    min_call_rate: float | None = None
    min_maf: float | None = None
    min_mac: float | None = None
    min_info: float | None = None

    @property
    def given(self) -> dict[str, float]:
        """In the order in which they apply."""
        return {key: value for key, value in vars(self).items() if value is not None}


def failures(
    reader: GenotypeReader, indices: Ints, chromosome: str, male: Codes, thresholds: Thresholds
) -> dict[str, Mask]:
    """Which of one chromosome's variants fail each of the thresholds that are given."""
    figures = _figures(reader, indices, _copies(chromosome, male))
    # As in plink2, a variant with one allele has no imputation quality to fail by.
    return {key: figures[key] < least for key, least in thresholds.given.items()}


def _copies(chromosome: str, male: Codes) -> Ints | None:
    """How many copies of the chromosome each person has, unless all have two."""
    if chromosome == "X":
        return np.where(male == 1, 1, 2)
    if chromosome == "Y":
        return np.where(male == 1 if (male != MISSING).any() else True, np.ones(len(male), int), 0)
    return np.ones(len(male), int) if chromosome == "MT" else None


def _figures(reader: GenotypeReader, indices: Ints, copies: Ints | None) -> dict[str, Floats]:
    if copies is None:
        groups, people = {2: reader.tallies(indices)}, reader.n_people
    else:
        groups, people = _by_copies(reader, indices, copies), int(np.count_nonzero(copies))
    alleles = sum(count * group.known for count, group in groups.items())
    alts = sum(count / 2 * group.total for count, group in groups.items())
    mac = np.minimum(alts, alleles - alts)
    whole = Tallies(*np.sum(list(groups.values()), axis=0))
    return {
        "min_call_rate": whole.counts.sum(axis=1) / max(people, 1),
        "min_maf": mac / np.maximum(alleles, 1),
        "min_mac": mac,
        "min_info": whole.info,
    }


def _by_copies(reader: GenotypeReader, indices: Ints, copies: Ints) -> dict[int, Tallies]:
    calls = reader.read(indices)
    dosages = reader.read_alt_dosages(indices) if reader.has_dosages else None
    groups = {}
    for count in (1, 2):
        own = np.flatnonzero(copies == count)
        rows = [
            tally(row.take(own), None if dosages is None else dosages[at].take(own))
            for at, row in enumerate(calls)
        ]
        groups[count] = Tallies(*np.array(rows, float).T)
    return groups
