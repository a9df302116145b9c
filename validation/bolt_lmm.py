"""The polygenic score beside BOLT-LMM and plink2: discoveries and inflation.

    python -m validation.bolt_lmm [FOLDER]

A FOLDER keeps the cohort and the peers' results, so that they run only once.
"""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Usage, measure
from validation.polygenic_cohort import FURTHER, write_cohort
from validation.score_studies import (
    BOTH,
    GENOME_WIDE,
    Check,
    chi_square,
    inflation,
    main,
    print_table,
    run_study,
    table,
)

PEOPLE, VARIANTS, PCS = 20_000, 11_000, 6
TEN = ["sparse", "infinitesimal", *(f"trait{at}" for at in range(FURTHER))]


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


def run_plink2(folder: Path, trait: str, binary: bool) -> pd.Series:
    found = folder / f"plink2.{trait}.glm.{'logistic.hybrid' if binary else 'linear'}"
    if not found.exists():
        covariates = ["--covar", folder / "peers.tsv", "--covar-name", "age", f"PC1-PC{PCS}"]
        measure(
            [
                *("plink2", "--bfile", folder / "cohort", "--threads", 1, "--memory", 2000, "--1"),
                *("--pheno", folder / "peers.tsv", "--pheno-name", trait, *covariates),
                *("--covar-variance-standardize", "--glm", "hide-covar"),
                *("--out", folder / "plink2"),
            ]
        )
    return pd.read_csv(found, sep="\t", index_col="ID", dtype={"P": str})["P"].map(float)


def run_ours(folder: Path, name: str, traits: Sequence[str], *targets: str) -> tuple[Path, Usage]:
    """A whole run with the defaults of `targwas init`, from the genotypes to the report."""
    config = {
        "genotypes": {"plink": "cohort.bed"},
        "traits": {"file": "traits.tsv", "outcomes": list(traits)},
        "scores": {"polygenic": True},
        "study": {"type": "gwas", "estimands": BOTH, "outcome_extra_covariates": ["age"]},
    }
    return run_study(folder, name, config, *targets)


def checks(folder: Path) -> Iterator[Check]:
    prepare(folder)
    traits = ["sparse", "infinitesimal", "disease"]
    tests = table(run_ours(folder, "all", [*TEN, "disease"], "all/tests.parquet")[0], "tests")
    effects = pd.read_csv(folder / "effects.tsv", sep="\t", index_col="id")
    null, rows = effects.index[effects["chromosome"] % 2 == 0], {}
    for trait in traits:
        own = tests[tests["outcome"] == trait].set_index("treatments")
        found = {
            "per allele": own["p_value"][own["type"] == "PER_ALLELE"],
            "joint test": own["p_value"][own["type"] == "ATE"],
            "plink2": run_plink2(folder, trait, trait == "disease"),
        }
        if trait != "disease":
            found["BOLT-LMM"] = run_bolt(folder, trait)[0]
        for method, p in found.items():
            causal, nulls = p.reindex(effects.index[effects[trait] != 0]), p.reindex(null).dropna()
            rows[f"{trait}, {method}"] = {
                "Causal at 5e-8": int((causal < GENOME_WIDE).sum()),
                "Their mean χ²": chi_square(causal.dropna()).mean(),
                "Null λ": inflation(nulls),
                "Null mean χ²": chi_square(nulls).mean(),
            }
    print_table(rows)
    own = tests[(tests["type"] == "PER_ALLELE") & tests["treatments"].isin(null)]
    means = own.groupby("outcome")["p_value"].agg(lambda p: chi_square(p).mean())[TEN]
    print(f"Our null mean χ² over ten traits: {means.mean():.3f}, SD {means.std():.3f}\n")
    for trait in traits:
        peer, least = ("plink2", 1.15) if trait == "disease" else ("BOLT-LMM", 0.97)
        ours, theirs = rows[f"{trait}, per allele"], rows[f"{trait}, {peer}"]
        share = ours["Causal at 5e-8"] / theirs["Causal at 5e-8"]
        yield f"{trait}: discoveries over {peer}'s", share, least, np.inf
        # Below 1 there is no inflation to compare.
        most = max(theirs["Null mean χ²"], 1)
        yield f"{trait}: null mean χ², up to {peer}'s", ours["Null mean χ²"], 0, most


if __name__ == "__main__":
    sys.exit(main(checks))
