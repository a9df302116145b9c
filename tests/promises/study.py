"""The study that a release and today's code both run. It is made without targwas's help."""

import numpy as np
import pandas as pd
import yaml

FAMILIES = 200
VARIANTS_PER_CHROMOSOME = 150

SCANNED = ["rs1_0", "rs1_1", "rs2_0", "rs2_1", "rs3_0", "rs3_1"]

GWAS = {
    "seed": 7,
    "genotypes": {"plink": "data/cohort.bed"},
    "traits": {"file": "data/traits.csv", "outcomes": ["bmi", "asthma"]},
    "pca": {"components": 2, "prune_r2": 0.2},
    "study": {
        "type": "gwas",
        "variants": SCANNED,
        "extra_treatments": ["smoker"],
        "outcome_extra_covariates": ["age", "centre"],
    },
    "estimation": {"estimators": "wtmle-ose--glm", "negative_controls": {"permute": "trait"}},
    "sieve": {"enabled": True, "max_tau": 0.7, "points": 8, "p_threshold": 1},
    "report": {
        "exports": ["gwas-ssf", "targene"],
        "genome_build": "GRCh38",
        "hide_small_counts": True,
    },
}
GWAS_TARGETS = ("all", "pca", "grm", "dataset")

#: A later study, on the PCs and the GRM that the GWAS stored. A `gwas` cannot be simulated.
PHEWAS = {
    "output": "phewas",
    "genotypes": GWAS["genotypes"],
    "traits": {"file": "data/traits.csv", "outcomes": ["bmi"]},
    "pca": {"components": 2, "file": "stored/pcs.tsv"},
    "sieve": GWAS["sieve"] | {"grm": "stored/relatedness.grm.sp"},
    "study": {"type": "phewas", "variants": ["rs3_0"], "outcome_extra_covariates": ["age"]},
    "estimation": {"estimators": "wtmle--glm"},
    "simulation": {"generator": "null", "sample_sizes": [300], "replicates": 4},
}


def write_study(folder):
    """Pairs of siblings of two ancestries, who share part of their bmi."""
    rng = np.random.default_rng(0)
    people, variants = 2 * FAMILIES, 3 * VARIANTS_PER_CHROMOSOME
    ancestry = np.repeat(rng.integers(0, 2, FAMILIES), 2)
    frequencies = rng.uniform(0.3, 0.45, variants) + rng.normal(0, 0.05, (2, variants))
    parents = rng.random((2, 2, FAMILIES, variants)) < frequencies[ancestry[::2]]
    first, second = np.repeat(parents, 2, axis=2)
    calls = np.where(rng.random(first.shape) < 0.5, first, second).sum(axis=0).T
    causal, smoker = calls[2 * VARIANTS_PER_CHROMOSOME], rng.integers(0, 2, people)
    shared = np.repeat(rng.normal(0, 2, FAMILIES), 2)
    traits = {
        "SAMPLE_ID": [f"P{number:03}" for number in range(people)],
        "age": rng.integers(40, 70, people),
        "centre": rng.choice(["Leeds", "Oxford", "Cardiff"], people),
        "smoker": smoker,
        "bmi": 25 + causal * (1 + smoker) + ancestry + shared + rng.normal(size=people),
        "asthma": rng.binomial(1, 0.3 + 0.1 * causal),
    }
    traits["bmi"][:5] = np.nan
    calls[rng.random(calls.shape) < 0.01] = -1

    data = folder / "data"
    data.mkdir()
    pd.DataFrame(traits).to_csv(data / "traits.csv", index=False)
    _write_plink(data / "cohort", traits["SAMPLE_ID"], calls)
    (folder / "gwas.yaml").write_text(yaml.safe_dump(GWAS))
    (folder / "phewas.yaml").write_text(yaml.safe_dump(PHEWAS))


def _write_plink(prefix, ids, calls):
    prefix.with_suffix(".fam").write_text("".join(f"{i} {i} 0 0 0 -9\n" for i in ids))
    places = (divmod(row, VARIANTS_PER_CHROMOSOME) for row in range(len(calls)))
    lines = (f"{c + 1}\trs{c + 1}_{at}\t0\t{(at + 1) * 1_000_000}\tC\tT\n" for c, at in places)
    prefix.with_suffix(".bim").write_text("".join(lines))
    codes = np.array([0b11, 0b10, 0b00, 0b01])[calls].reshape(len(calls), -1, 4)
    packed = (codes @ [1, 4, 16, 64]).astype(np.uint8)
    prefix.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
