"""Choose one genotype file's variants for the PCA, and pack their calls."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from queue import SimpleQueue

import pandas as pd
from threadpoolctl import threadpool_limits

from targwas.cohort.pruning import Pruning
from targwas.cohort.qc import Exclusion, filter_sites, in_map_order, long_range_regions
from targwas.cohort.selection import (
    CallFilter,
    Selection,
    quads_of,
    select_variants,
    spaced_if_overpruned,
)
from targwas.cohort.structure import Structure
from targwas.config.pca import PcaConfig
from targwas.formats.genotypes.called import find_called_variants
from targwas.formats.genotypes.chromosomes import HUMAN_AUTOSOMES, count_autosomes
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.regions import Region, inside, read_ld_blocks, read_regions
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.ukb.snp_qc import read_snp_qc
from targwas.pipeline.pca.files import write_pruned
from targwas.pipeline.pca.structure import find_structure, read_structure

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SiteLists:
    """The user's files that keep sites out of the PCA, and the stretches around those studied."""

    exclude_regions: Path | None = None
    ld_blocks: Path | None = None
    snp_qc: Path | None = None
    flanks: Sequence[Region] = ()


def flanks_of(
    names: Iterable[str], pulled: Sequence[Path], traits: TraitFile, flank_kb: int
) -> list[Region]:
    """The surroundings of a study's treatments, but for those that are traits."""
    variants = [name for name in names if name not in traits.info]
    if not variants:
        return []
    rows = find_called_variants(pulled, variants)
    flank = 1000 * flank_kb
    return [
        Region(chromosome, position - flank, position + flank)
        for chromosome, position in zip(rows["chromosome"], rows["position"], strict=True)
        if position > 0
    ]


def prune_variants(
    file: GenotypeFile,
    variants: pd.DataFrame,
    traits: TraitFile,
    pruned: Path,
    quads: Path,
    *,
    config: PcaConfig,
    lists: SiteLists,
    call_threshold: float | None = 0.9,
    threads: int = 1,
    structure_file: Path | None = None,
    sound: Path | None = None,
) -> None:
    """Write the kept rows of the file's `variants` to `pruned`, and their calls to `quads`.

    `structure_file` is needed if the genome is in several files. `sound` gets the rows that pass
    QC, with none left out for LD or for lying in a region.
    """
    if structure_file:
        structure = read_structure(structure_file)
    else:
        structure = find_structure([file], [variants], traits.people, config, call_threshold)
    autosomes = file.autosomes or count_autosomes(variants["chromosome"].unique())
    human = autosomes == HUMAN_AUTOSOMES and not (structure and structure.inbred)
    regions = _regions(config, lists, autosomes, human)
    passing = read_snp_qc(lists.snp_qc) if lists.snp_qc else None
    sites, removed_sites = filter_sites(variants, regions, passing)
    chromosomes = _by_chromosome(sites)
    call_filter = CallFilter(
        config.max_variant_missing, config.min_maf, config.min_hwe_p, structure
    )
    with ExitStack() as stack, quads.open("wb") as packed, threadpool_limits(1):
        readers = [
            stack.enter_context(
                GenotypeReader(
                    file, traits.people, call_threshold=call_threshold, variants=variants
                )
            )
            for _ in range(max(min(len(chromosomes), threads), 1))
        ]
        pruning = Pruning(config.prune_window, config.prune_step, config.prune_r2)
        selections = pruned_only = _select(readers, chromosomes, call_filter, pruning)
        if structure and structure.inbred and config.prune_r2 == PcaConfig().prune_r2:
            selections = list(map(spaced_if_overpruned, selections))
        for selection in selections:
            packed.writelines(block.data for block in quads_of(readers[0], selection.kept))
        if sound:
            every = filter_sites(variants, {}, passing)[0]
            left_out = every[inside(every, [r for listed in regions.values() for r in listed])]
            others = _select(readers, _by_chromosome(left_out), call_filter, replace(pruning, r2=1))
            rows = _joined([each.sound for each in (*selections, *others)], sites)
            write_pruned(sound, in_map_order(rows), {})
    removed = sum((each.removed for each in selections), Counter(removed_sites))
    spaced = any(new is not old for new, old in zip(selections, pruned_only, strict=True))
    write_pruned(
        pruned,
        _joined([each.kept for each in selections], sites),
        {reason.name: count for reason, count in removed.items()},
        list(_notes(structure, autosomes, spaced)),
    )


def _by_chromosome(sites: pd.DataFrame) -> list[pd.DataFrame]:
    return [rows for _, rows in sites.groupby("chromosome", sort=False)]


def _joined(pieces: Sequence[pd.DataFrame], sites: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([piece for piece in pieces if len(piece)] or [sites[:0].assign(maf=0.0)])


def _notes(structure: Structure | None, autosomes: int, spaced: bool) -> Iterator[str]:
    if autosomes != HUMAN_AUTOSOMES:
        yield f"Chromosomes 1 to {autosomes} are taken as autosomes (see genotypes.autosomes)."
    if structure:
        axes = len(structure.axes)
        yield (
            f"Hardy–Weinberg equilibrium and LD are judged given {axes} "
            f"{'axis' if axes == 1 else 'axes'} of ancestry and an inbreeding coefficient of "
            f"{max(structure.inbreeding, 0):.2f}."
        )
    if spaced:
        yield (
            "In this inbred cohort LD pruning would leave too few variants, so the PCA takes "
            "evenly spaced ones."
        )


def _regions(
    config: PcaConfig, lists: SiteLists, autosomes: int, human: bool
) -> Mapping[Exclusion, Sequence[Region]]:
    builds = "none" if config.long_range_ld == "both" and not human else config.long_range_ld
    listed, blocks = lists.exclude_regions, lists.ld_blocks
    return long_range_regions(builds) | {
        Exclusion.USER_REGION: read_regions(listed, autosomes) if listed else [],
        Exclusion.LD_BLOCK: read_ld_blocks(blocks, autosomes) if blocks else [],
        Exclusion.NEAR_STUDIED: lists.flanks,
    }


def _select(
    readers: Sequence[GenotypeReader],
    chromosomes: Sequence[pd.DataFrame],
    call_filter: CallFilter,
    pruning: Pruning,
) -> list[Selection]:
    """One thread for each reader, which takes a chromosome at a time."""
    idle: SimpleQueue[GenotypeReader] = SimpleQueue()
    for reader in readers:
        idle.put(reader)

    def select(sites: pd.DataFrame) -> Selection:
        reader = idle.get()
        try:
            selection = select_variants(reader, sites, call_filter, pruning)
        finally:
            idle.put(reader)
        chromosome = sites["chromosome"].iloc[0]
        _log.info("Chromosome %s: kept %d of %d", chromosome, len(selection.kept), len(sites))
        return selection

    with ThreadPoolExecutor(len(readers)) as pool:
        return list(pool.map(select, chromosomes))
