"""Learn the cohort's ancestry and inbreeding from an even sample of the genome's variants."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from targwas.arrays import Codes, Ints
from targwas.cohort.ancestry import half_loadings, half_scores, shared_axes, slopes
from targwas.cohort.qc import filter_sites, in_map_order, long_range_regions
from targwas.cohort.selection import CallFilter
from targwas.cohort.structure import Structure, fit_structure
from targwas.config.pca import PcaConfig
from targwas.formats.genotypes.alleles import MinorCalls
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.people import People
from targwas.pipeline.pca.files import FORMAT_VERSION, require_version

#: The sample's size, and the people on whom its loadings are found.
_VARIANTS, _PEOPLE = 3000, 4000
#: Where most variants are rare, up to so many times the sample's size are read to find it.
_ROUNDS = 10
_FEWEST_VARIANTS = 50
# The order in which the rounds interleave, so that the first few are already well spaced.
_TURNS = (0, 5, 2, 7, 4, 9, 1, 6, 3, 8)


@dataclass(frozen=True)
class _Genome:
    files: Sequence[GenotypeFile]
    people: People
    call_threshold: float | None

    def blocks(self, sites: pd.DataFrame) -> Iterator[tuple[Ints, MinorCalls]]:
        """Labels of `sites` and their calls. A block never spans chromosomes, so that how these
        are divided among files does not change any sum."""
        for number, own in sites.groupby("file", sort=False):
            file = self.files[int(str(number))]
            with GenotypeReader(
                file, self.people, call_threshold=self.call_threshold, variants=own
            ) as reader:
                for _, rows in own.groupby("chromosome", sort=False):
                    for labels in reader.blocks(rows.index.to_numpy()):
                        yield labels, reader.read_minor(labels)


def find_structure(
    files: Sequence[GenotypeFile],
    tables: Iterable[pd.DataFrame],
    people: People,
    config: PcaConfig,
    call_threshold: float | None = 0.9,
) -> Structure | None:
    """None if the usual filters serve, or if there are too few variants to tell."""
    if not config.min_hwe_p and config.prune_r2 == 1:
        return None
    regions = long_range_regions(config.long_range_ld)
    pieces = [filter_sites(table, regions)[0].assign(file=at) for at, table in enumerate(tables)]
    sites = in_map_order(pd.concat(pieces)).reset_index(drop=True)
    genome = _Genome(files, people, call_threshold)
    usable = CallFilter(config.max_variant_missing, config.min_maf, min_hwe_p=0)
    sample, calls = _sample(genome, sites, usable)
    if len(sample) < _FEWEST_VARIANTS:
        return None
    with threadpool_limits(1):
        halves = []
        for half in _halves(sample["chromosome"].to_numpy(str)):
            loadings, labels = half_loadings(calls[half]), sample.index[half]
            blocks = genome.blocks(sample.iloc[half])
            halves.append(
                half_scores(
                    (b.calls, b.counts, loadings[labels.get_indexer(pd.Index(at))])
                    for at, b in blocks
                )
            )
        axes = shared_axes(*halves)
        facts = [(b.counts, slopes(b.calls, b.counts, axes)) for _, b in genome.blocks(sample)]
        counts, fitted = map(np.concatenate, zip(*facts, strict=True))
        structure = fit_structure(axes, counts, fitted)
        misleads = structure.misleads(counts, fitted, config.min_hwe_p, config.prune_r2)
    return structure if misleads or structure.inbred else None


def _sample(genome: _Genome, sites: pd.DataFrame, usable: CallFilter) -> tuple[pd.DataFrame, Codes]:
    """Evenly spaced usable variants, and their calls for evenly spaced people."""
    people, held = _evenly(len(genome.people), _PEOPLE), {}
    candidates = _evenly(len(sites), _ROUNDS * _VARIANTS)
    rounds = -(-len(candidates) // _VARIANTS)
    for turn in (turn for turn in _TURNS if turn < rounds):
        for labels, block in genome.blocks(sites.iloc[candidates[turn::rounds]]):
            for label, calls, counts in zip(labels, block.calls, block.counts, strict=True):
                if not usable.exclusion(counts, len(genome.people)):
                    held[label] = calls[people]
        if len(held) > 0.7 * _VARIANTS:
            break
    chosen = np.array(sorted(held), int)[_evenly(len(held), _VARIANTS)]
    return sites.loc[chosen], np.array([held[label] for label in chosen], np.int8)


def _evenly(count: int, most: int) -> Ints:
    return np.arange(min(count, most)) * count // max(min(count, most), 1)


def _halves(chromosomes: np.ndarray) -> tuple[slice, slice]:
    """Cut between chromosomes if that is near the middle; if not, leave a gap for LD to end in."""
    count = len(chromosomes)
    ends = np.flatnonzero(chromosomes[1:] != chromosomes[:-1]) + 1
    cut = int(min(ends, key=lambda end: abs(2 * end - count), default=0))
    if 0.3 * count <= cut <= 0.7 * count:
        return slice(cut), slice(cut, count)
    return slice(int(0.45 * count)), slice(int(0.55 * count), count)


def write_structure(path: Path, structure: Structure | None) -> None:
    with path.open("wb") as file:
        np.savez(file, version=FORMAT_VERSION, **(vars(structure) if structure else {}))


def read_structure(path: Path) -> Structure | None:
    with np.load(path) as stored:
        require_version({"version": int(stored["version"])}, path)
        if "axes" not in stored:
            return None
        return Structure(stored["axes"], float(stored["inbreeding"]), float(stored["spread"]))
