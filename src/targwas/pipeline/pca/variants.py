"""Choose one genotype file's variants for the PCA, and pack their calls."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from queue import SimpleQueue

import pandas as pd

from targwas.cohort.pruning import Pruning
from targwas.cohort.qc import LONG_RANGE_LD, Exclusion, filter_sites
from targwas.cohort.selection import CallFilter, Selection, quads_of, select_variants
from targwas.config.pca import PcaConfig
from targwas.formats.genotypes.called import find_called_variants
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.regions import Region, read_ld_blocks, read_regions
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.ukb.snp_qc import read_snp_qc
from targwas.pipeline.pca.files import write_pruned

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
) -> None:
    """Write the kept rows of the file's `variants` to `pruned`, and their calls to `quads`."""
    passing = read_snp_qc(lists.snp_qc) if lists.snp_qc else None
    sites, removed_sites = filter_sites(variants, _regions(config, lists), passing)
    chromosomes = [rows for _, rows in sites.groupby("chromosome", sort=False)]
    with ExitStack() as stack, quads.open("wb") as packed:
        readers = [
            stack.enter_context(
                GenotypeReader(file, traits.people, call_threshold=call_threshold, variants=sites)
            )
            for _ in chromosomes[:threads]
        ]
        selections = _select(readers, chromosomes, config)
        for selection in selections:
            packed.writelines(block.data for block in quads_of(readers[0], selection.kept))
    kept = pd.concat([each.kept for each in selections] or [sites.assign(maf=0.0)])
    removed = sum((each.removed for each in selections), Counter(removed_sites))
    write_pruned(pruned, kept, {reason.name: count for reason, count in removed.items()})


def _regions(config: PcaConfig, lists: SiteLists) -> Mapping[Exclusion, Sequence[Region]]:
    builds = [build for build in LONG_RANGE_LD if config.long_range_ld in (build, "both")]
    return {
        Exclusion.LONG_RANGE_LD: [region for build in builds for region in LONG_RANGE_LD[build]],
        Exclusion.USER_REGION: read_regions(lists.exclude_regions) if lists.exclude_regions else [],
        Exclusion.LD_BLOCK: read_ld_blocks(lists.ld_blocks) if lists.ld_blocks else [],
        Exclusion.NEAR_STUDIED: lists.flanks,
    }


def _select(
    readers: Sequence[GenotypeReader], chromosomes: Sequence[pd.DataFrame], config: PcaConfig
) -> list[Selection]:
    """One thread for each reader, which takes a chromosome at a time."""
    call_filter = CallFilter(config.max_variant_missing, config.min_maf, config.min_hwe_p)
    pruning = Pruning(config.prune_window, config.prune_step, config.prune_r2)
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

    with ThreadPoolExecutor(max(len(readers), 1)) as pool:
        return list(pool.map(select, chromosomes))
