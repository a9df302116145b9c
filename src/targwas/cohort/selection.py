"""From a file's candidate sites to the variants of the PCA: QC of the calls, then pruning."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from targwas.arrays import Codes, Floats, Ints, Mask
from targwas.cohort.ancestry import slopes
from targwas.cohort.hardy_weinberg import hardy_weinberg_p
from targwas.cohort.pruning import Pruning, prune
from targwas.cohort.qc import Exclusion
from targwas.cohort.quads import Quads, pack_quads
from targwas.cohort.structure import Structure
from targwas.formats.genotypes.reader import BLOCK_BYTES, GenotypeReader

#: Pruning has left too little of a chromosome if it keeps less than this share and this number.
_LEAST_SHARE, _ENOUGH = 0.1, 1000
#: The most variants of a chromosome that even spacing keeps in its place.
_MOST_SPACED = 5000


@dataclass(frozen=True)
class CallFilter:
    max_missing: float
    min_maf: float
    min_hwe_p: float
    structure: Structure | None = None

    def exclusion(
        self, counts: Ints, people: int, slopes: Floats | None = None
    ) -> Exclusion | None:
        """`counts` are the people with 0, 1 and 2 minor alleles; `slopes` go with a `structure`."""
        none, one, two = map(int, counts)
        if (people - none - one - two) / people > self.max_missing:
            return Exclusion.MISSING
        if _minor_allele_frequency(counts) < self.min_maf:
            return Exclusion.RARE
        if not self.min_hwe_p:
            return None
        if self.structure is None or slopes is None:
            p = hardy_weinberg_p(none, one, two)
        else:
            p = self.structure.hardy_weinberg_p(counts[None], slopes[None])[0]
        return Exclusion.HARDY_WEINBERG if p < self.min_hwe_p else None


def _minor_allele_frequency(counts: Ints) -> float:
    none, one, two = map(int, counts)
    return (one + 2 * two) / max(2 * (none + one + two), 1)


@dataclass(frozen=True)
class Selection:
    """Rows of the variant table, with their `maf`: those that pass QC, and those pruning keeps."""

    sound: pd.DataFrame
    kept: pd.DataFrame
    removed: Counter[Exclusion]


def select_variants(
    reader: GenotypeReader, sites: pd.DataFrame, call_filter: CallFilter, pruning: Pruning
) -> Selection:
    """`sites` are rows of the reader's table: one chromosome, in map order."""
    removed: Counter[Exclusion] = Counter()
    mafs: dict[int, float] = {}
    axes = call_filter.structure.axes if call_filter.structure else np.empty((0, reader.n_people))

    def passing() -> Iterator[tuple[Codes, float, Floats]]:
        for indices in reader.blocks(sites.index.to_numpy()):
            block = reader.read_minor(indices)
            fitted = slopes(block.calls, block.counts, axes)
            each = zip(indices, block.calls, block.counts, fitted, strict=True)
            for index, calls, counts, own in each:
                if exclusion := call_filter.exclusion(counts, reader.n_people, own):
                    removed[exclusion] += 1
                else:
                    mafs[index] = _minor_allele_frequency(counts)
                    yield calls, mafs[index], own

    stays = prune(passing(), reader.n_people, pruning, len(axes))
    removed[Exclusion.IN_LD] = int((~stays).sum())
    sound = sites.loc[list(mafs)].assign(maf=list(mafs.values()))
    return Selection(sound, sound[stays], removed)


def spaced_if_overpruned(selection: Selection) -> Selection:
    """Among inbred lines LD runs the length of a chromosome, and is itself their structure.

    Pruning then leaves a few variants that misrepresent the rest, and evenly spaced ones do not.
    """
    count = len(selection.sound)
    if len(selection.kept) >= min(_LEAST_SHARE * count, _ENOUGH):
        return selection
    stays: Mask = np.arange(count) * _MOST_SPACED % count < _MOST_SPACED
    removed = selection.removed.copy()
    removed[Exclusion.IN_LD], removed[Exclusion.SPACED] = 0, int((~stays).sum())
    return Selection(selection.sound, selection.sound[stays], removed)


def quads_of(reader: GenotypeReader, kept: pd.DataFrame) -> Iterator[Quads]:
    """The minor-allele counts of one chromosome's variants, which so start a quad of their own."""
    step = 4 * max(BLOCK_BYTES // reader.n_people // 4, 1)
    for start in range(0, len(kept), step):
        yield pack_quads(reader.read_minor(kept.index[start : start + step].to_numpy()).calls)
