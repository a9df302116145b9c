"""Why a variant is unfit for the PCA and the GRM, and the filters that need no calls."""

from collections.abc import Collection, Mapping, Sequence
from enum import StrEnum

import numpy as np
import pandas as pd

from targwas.formats.genotypes.chromosomes import is_autosome
from targwas.formats.regions import Region, inside

#: The regions that TarGene excludes; those of GRCh37 are flashpca's.
LONG_RANGE_LD = {
    "GRCh37": (
        Region("5", 44_000_000, 51_500_000),
        Region("6", 25_000_000, 33_500_000),
        Region("8", 8_000_000, 12_000_000),
        Region("11", 45_000_000, 57_000_000),
    ),
    "GRCh38": (
        Region("5", 43_999_898, 52_204_166),
        Region("6", 24_999_772, 33_532_223),
        Region("8", 8_142_478, 12_142_491),
        Region("11", 44_978_449, 57_232_526),
    ),
}

#: More than any array has on one chromosome. Imputed and sequenced data are thinned to this.
MAX_PER_CHROMOSOME = 100_000

# Arrays write an indel as I and D, or with - or * for the absent bases. D alone is no sign of one:
# PLINK's simulated SNPs have the alleles D and d.
_ONE_BASE = r"[^I*\-]"


class Exclusion(StrEnum):
    """The filters, in the order in which they apply. A variant counts under the first it fails."""

    NOT_AUTOSOMAL = "not on an autosome"
    UNPLACED = "with no position"
    NOT_SNP = "that are not SNPs"
    REPEATED = "that share a position"
    SNP_QC = "that fail the SNP QC file"
    LONG_RANGE_LD = "in long-range LD regions"
    USER_REGION = "in the excluded regions"
    LD_BLOCK = "in the given LD blocks"
    NEAR_STUDIED = "near the variants under study"
    THINNED = f"beyond {MAX_PER_CHROMOSOME:,} on a chromosome"
    MISSING = "with too many missing calls"
    RARE = "that are too rare"
    HARDY_WEINBERG = "out of Hardy–Weinberg equilibrium"
    IN_LD = "in LD with another"
    SPACED = "between the evenly spaced ones of an inbred cohort"


def long_range_regions(builds: str) -> dict[Exclusion, Sequence[Region]]:
    """`builds` is a key of `LONG_RANGE_LD`, `both` or `none`."""
    chosen = [regions for build, regions in LONG_RANGE_LD.items() if builds in (build, "both")]
    return {Exclusion.LONG_RANGE_LD: [region for regions in chosen for region in regions]}


def filter_sites(
    variants: pd.DataFrame,
    regions: Mapping[Exclusion, Sequence[Region]],
    passing_ids: Collection[str] | None = None,
) -> tuple[pd.DataFrame, dict[Exclusion, int]]:
    """The filters that need no calls: the rows left, in map order, and how many each removed."""
    autosomes = [name for name in variants["chromosome"].unique() if is_autosome(name)]
    is_snp = variants["ref"].str.fullmatch(_ONE_BASE) & variants["alt"].str.fullmatch(_ONE_BASE)
    fails = {
        Exclusion.NOT_AUTOSOMAL: ~variants["chromosome"].isin(autosomes),
        Exclusion.UNPLACED: variants["position"] <= 0,
        Exclusion.NOT_SNP: ~is_snp,
        # A multi-allelic site has several rows at one position in every format.
        Exclusion.REPEATED: variants.duplicated(["chromosome", "position"], keep=False),
    }
    if passing_ids is not None:
        fails[Exclusion.SNP_QC] = ~variants["id"].isin(passing_ids)
    masks = {reason: failed.to_numpy(bool) for reason, failed in fails.items()}
    masks |= {reason: inside(variants, listed) for reason, listed in regions.items()}

    left, removed = np.ones(len(variants), bool), {}
    for reason in sorted(masks, key=list(Exclusion).index):
        removed[reason] = int(np.count_nonzero(left & masks[reason]))
        left &= ~masks[reason]
    sites = _thin(in_map_order(variants[left]))
    return sites, removed | {Exclusion.THINNED: int(left.sum()) - len(sites)}


def in_map_order(autosomal: pd.DataFrame) -> pd.DataFrame:
    return autosomal.iloc[np.lexsort((autosomal["position"], autosomal["chromosome"].astype(int)))]


def _thin(sites: pd.DataFrame) -> pd.DataFrame:
    """Evenly spaced rows of each chromosome that has too many."""
    by_chromosome = sites.groupby("chromosome")["position"]
    size = by_chromosome.transform("size").to_numpy()
    return sites[
        by_chromosome.cumcount().to_numpy() * MAX_PER_CHROMOSOME % size < MAX_PER_CHROMOSOME
    ]
