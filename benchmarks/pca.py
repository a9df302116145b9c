"""The PCA and LD pruning beside plink2's, and the cost of leaving out each chromosome.

Both programs start from the same .bed and use every variant. The cohort has six ancestries, whose
five PCs range from far above the noise to just clear of it; the sixth PC is noise.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Comparison, Usage, measure
from targwas.config.pca import PcaConfig
from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls
from targwas.demo.plink import write_plink
from targwas.pipeline.pca.files import read_components, read_pruned

PEOPLE, VARIANTS = 100_000, 20_000
#: GRCh38's autosomes, in Mb.
LENGTHS = np.array(
    [249, 242, 198, 190, 182, 171, 159, 145, 138, 134, 135,
     133, 114, 107, 102, 90, 83, 80, 59, 64, 47, 51]
)  # fmt: skip
#: Each ancestry's drift, in units of 1/√(NM), the scale at which structure rises from the noise.
DRIFT = np.array([900, 200, 60, 20, 12, 9])
REAL_PCS = len(DRIFT) - 1
EVERY_VARIANT = PcaConfig(prune_r2=1, min_hwe_p=0, min_maf=1e-9, long_range_ld="none")
PLINK2 = ("plink2", "--threads", 1, "--memory", 3000)


def write_structured(prefix: Path, people: int, variants: int) -> None:
    """Unlinked variants on 22 chromosomes, as pruning leaves them."""
    rng = np.random.default_rng(0)
    cohort = draw_people(people, rng, shares=[1 / len(DRIFT)] * len(DRIFT), related=0)
    sizes = np.diff((LENGTHS.cumsum() * variants // LENGTHS.sum()), prepend=0)
    fst = DRIFT / np.sqrt(people * variants)
    panel = draw_panel(list(sizes), rng, fst=list(fst), block_length=1, maf=(0.05, 0.5))
    blocks = (drop_calls(block, 0.005, rng) for block in draw_genotypes(cohort, panel, rng))
    write_plink(prefix, [f"P{at:07}" for at in range(people)], panel.variants, blocks)


def write_linked(prefix: Path, people: int, variants: int) -> None:
    """One chromosome of one ancestry, of which pruning keeps about a sixth."""
    rng = np.random.default_rng(0)
    cohort = draw_people(people, rng, shares=[1.0])
    panel = draw_panel([variants], rng, fst=[0.01], block_length=6)
    blocks = (drop_calls(block, 0.005, rng) for block in draw_genotypes(cohort, panel, rng))
    write_plink(prefix, [f"P{at:07}" for at in range(people)], panel.variants, blocks)


def correlations(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Of each column with its twin, whatever their signs."""
    return np.abs([np.corrcoef(a, b)[0, 1] for a, b in zip(ours.T, theirs.T, strict=True)])


def read_eigenvec(path: Path) -> np.ndarray:
    return pd.read_csv(path, sep="\t").filter(regex=r"^PC\d+$").to_numpy()


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    warm_up = scratch / "warm-up" / "genotypes"
    write_linked(warm_up, 500, 100)
    _ours(warm_up, PcaConfig(), "prune", "pca")  # so that numba's cache is filled
    return [
        *_compare_pca(scratch / "pca" / "genotypes", round(PEOPLE * scale)),
        _compare_pruning(scratch / "pruning" / "genotypes", round(500_000 * scale)),
    ]


def _ours(prefix: Path, config: PcaConfig, *steps: str) -> Usage:
    command = [sys.executable, "-m", "benchmarks.pca_stage", prefix, config.model_dump_json()]
    return measure([*command, *steps])


def _compare_pca(prefix: Path, people: int) -> list[Comparison]:
    write_structured(prefix, people, VARIANTS)
    peer = measure([*PLINK2, "--bfile", prefix, "--pca", 6, "approx", "--seed", 1, "--out", prefix])
    packing, one = _ours(prefix, EVERY_VARIANT, "prune"), _ours(prefix, EVERY_VARIANT, "pca")
    ours = read_components(prefix.parent / "pcs.parquet")
    least = correlations(ours, read_eigenvec(prefix.with_suffix(".eigenvec")))[:REAL_PCS].min()
    every = _ours(prefix, EVERY_VARIANT, "pca", "loco")
    return [
        Comparison(
            f"PCA, {people:,} people × {VARIANTS:,} variants",
            "`plink2 --pca approx`",
            packing.cpu + one.cpu,
            peer.cpu,
            "s",
            0.5,
            f"{max(packing.peak_gb, one.peak_gb):.2f} GB",
        ),
        Comparison(
            f"Its {REAL_PCS} real PCs: 1 − the least correlation with plink2's",
            "a correlation of 0.999",
            1000 * (1 - least),
            1,
            "‰",
            1,
        ),
        Comparison(
            "All 22 leave-one-chromosome-out PCAs",
            "one of our own",
            every.cpu,
            one.cpu,
            "s",
            4,
            f"both from packed calls; {every.peak_gb:.2f} GB",
        ),
    ]


def _compare_pruning(prefix: Path, people: int, variants: int = 3000) -> Comparison:
    write_linked(prefix, people, variants)
    filters = ("--geno", 0.1, "--maf", 0.01, "--hwe", 1e-10, "--indep-pairwise", 1000, 50, 0.05)
    peer = measure([*PLINK2, "--bfile", prefix, *filters, "--out", prefix])
    ours = _ours(prefix, PcaConfig(), "prune")
    kept = read_pruned(prefix.parent / "pruned.parquet")["id"].tolist()
    if kept != prefix.with_suffix(".prune.in").read_text().split():
        raise RuntimeError("plink2 keeps other variants")
    return Comparison(
        f"QC and LD pruning, {people:,} people × {variants:,} variants",
        "`plink2 --hwe --indep-pairwise`",
        ours.cpu,
        peer.cpu,
        "s",
        2,
        f"the same {len(kept)} variants kept; {ours.peak_gb:.2f} GB",
    )
