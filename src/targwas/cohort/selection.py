"""From a file's candidate sites to the variants of the PCA: QC of the calls, then pruning."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from targwas.arrays import Codes, Ints
from targwas.cohort.hardy_weinberg import hardy_weinberg_p
from targwas.cohort.pruning import Pruning, prune
from targwas.cohort.qc import Exclusion
from targwas.cohort.quads import Quads, pack_quads
from targwas.formats.genotypes.reader import BLOCK_BYTES, GenotypeReader


@dataclass(frozen=True)
class CallFilter:
    max_missing: float
    min_maf: float
    min_hwe_p: float

    def exclusion(self, counts: Ints, people: int) -> Exclusion | None:
        """`counts` are the people with 0, 1 and 2 minor alleles."""
        none, one, two = map(int, counts)
        if (people - none - one - two) / people > self.max_missing:
            return Exclusion.MISSING
        if _minor_allele_frequency(counts) < self.min_maf:
            return Exclusion.RARE
        if self.min_hwe_p and hardy_weinberg_p(none, one, two) < self.min_hwe_p:
            return Exclusion.HARDY_WEINBERG
        return None


def _minor_allele_frequency(counts: Ints) -> float:
    none, one, two = map(int, counts)
    return (one + 2 * two) / max(2 * (none + one + two), 1)


@dataclass(frozen=True)
class Selection:
    """The `kept` rows of the variant table, with their `maf`, and what removed the others."""

    kept: pd.DataFrame
    removed: Counter[Exclusion]


def select_variants(
    reader: GenotypeReader, sites: pd.DataFrame, call_filter: CallFilter, pruning: Pruning
) -> Selection:
    """`sites` are rows of the reader's table: one chromosome, in map order."""
    removed: Counter[Exclusion] = Counter()
    mafs: dict[int, float] = {}

    def passing() -> Iterator[tuple[Codes, float]]:
        for indices in reader.blocks(sites.index.to_numpy()):
            block = reader.read_minor(indices)
            for index, calls, counts in zip(indices, block.calls, block.counts, strict=True):
                if exclusion := call_filter.exclusion(counts, reader.n_people):
                    removed[exclusion] += 1
                else:
                    mafs[index] = _minor_allele_frequency(counts)
                    yield calls, mafs[index]

    stays = prune(passing(), reader.n_people, pruning)
    removed[Exclusion.IN_LD] = int((~stays).sum())
    return Selection(sites.loc[list(mafs)].assign(maf=list(mafs.values()))[stays], removed)


def quads_of(reader: GenotypeReader, kept: pd.DataFrame) -> Iterator[Quads]:
    """The minor-allele counts of one chromosome's variants, which so start a quad of their own."""
    step = 4 * max(BLOCK_BYTES // reader.n_people // 4, 1)
    for start in range(0, len(kept), step):
        yield pack_quads(reader.read_minor(kept.index[start : start + step].to_numpy()).calls)
