"""The polygenic score beside BOLT-LMM and plink2: discoveries, inflation and CPU time.

    python -m validation.bolt_lmm [FOLDER]

A FOLDER keeps the cohort and the peers' results, so that they run only once.
"""

import json
from pathlib import Path

import pandas as pd

from benchmarks.measure import measure
from validation.polygenic_cohort import write_cohort

PEOPLE, VARIANTS, PCS = 20_000, 11_000, 6


def prepare(folder: Path) -> None:
    """The cohort, and for the peers a table of its traits with plink2's PCs."""
    if (folder / "peers.tsv").exists():
        return
    write_cohort(folder, PEOPLE, VARIANTS)
    cohort = ["plink2", "--bfile", folder / "cohort", "--threads", 1, "--memory", 2000]
    measure([*cohort, "--indep-pairwise", 100, 10, 0.1, "--out", folder / "pcs"])
    pruned = ["--extract", folder / "pcs.prune.in"]
    measure([*cohort, *pruned, "--pca", PCS, "approx", "--seed", 1, "--out", folder / "pcs"])
    pcs = pd.read_csv(folder / "pcs.eigenvec", sep="\t").drop(columns="#FID")
    traits = pd.read_csv(folder / "traits.tsv", sep="\t").merge(pcs)
    traits.to_csv(folder / "peers.tsv", sep="\t", index=False)


def run_bolt(folder: Path, trait: str) -> tuple[pd.Series, float]:
    """The mixture model's p-values, and its CPU seconds."""
    stats, timing, table = folder / f"{trait}.bolt", folder / f"{trait}.cpu", folder / "peers.tsv"
    if not timing.exists():
        command = [
            *("bolt", f"--bfile={folder / 'cohort'}", f"--statsFile={stats}", "--numThreads=1"),
            *(f"--phenoFile={table}", f"--phenoCol={trait}", f"--covarFile={table}"),
            *("--qCovarCol=age", f"--qCovarCol=PC{{1:{PCS}}}"),
            *("--lmmForceNonInf", "--LDscoresUseChip"),
        ]
        timing.write_text(json.dumps(measure(command).cpu))
    p = pd.read_csv(stats, sep="\t", index_col="SNP", dtype={"P_BOLT_LMM": str})["P_BOLT_LMM"]
    return p.map(float), json.loads(timing.read_text())
