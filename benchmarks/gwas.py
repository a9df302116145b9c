"""The `glm` GWAS beside plink2 on the same files.

Each side runs on a short and on a long file. The difference, over the variants added, leaves out
start-up and keeps all the rest: reading, estimating, merging, writing and plotting.
"""

import shutil
import sys
import timeit
from dataclasses import replace
from functools import partial
from itertools import cycle, islice
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from benchmarks.measure import Comparison, Usage, measure, ms_a_variant
from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls
from targwas.demo.plink import write_plink

PEOPLE = 500_000
#: Variants in each file. A long file repeats the calls of the distinct ones under new names.
SHORT, LONG = 100, 1500
DISTINCT = 500
#: These have an effect. They and their neighbours come once, so that every file has the same loci.
CAUSAL = slice(0, 50, 10)
TRAITS = [f"measure{number}" for number in range(10)]
PLINK = "plink2 --glm genotypic"


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    people = round(PEOPLE * scale)
    folder = write_inputs(scratch / "gwas", people, (SHORT, LONG))
    work, rows, peaks = f"`wtmle--glm` GWAS, {people:,} people", [], []

    def ours(trait: str, count: int) -> Usage:
        used = run_gwas(folder, count, [trait])
        peaks.append(used.peak_gb)
        return used

    for kind, trait, target in (("continuous", "measure0", 0.4), ("binary", "disease", 0.5)):
        sides = partial(ours, trait), partial(_plink2, folder, trait=trait)
        each = [ms_a_variant(side, SHORT, LONG) for side in sides]
        _require_agreement(folder, trait)
        rows.append(Comparison(f"{work}, {kind}, a variant", PLINK, *each, "CPU ms", target))
    rows[0] = replace(rows[0], note=f"one thread reads memory at {_bandwidth():.0f} GB/s")
    ten = ms_a_variant(partial(run_gwas, folder, outcomes=TRAITS), SHORT, LONG)
    return [
        *rows,
        Comparison(
            f"{work}, 10 continuous traits", "ours, with one", ten, rows[0].ours, "CPU ms", 3
        ),
        Comparison(f"{work}, its largest job", "the limit", max(peaks), 2.0, "GB", 1),
    ]


def _bandwidth() -> float:
    values = np.ones(10**9, np.uint8)
    return 1 / min(timeit.repeat(values.max, number=1, repeat=5))


def write_inputs(folder: Path, people: int, counts: tuple[int, ...]) -> Path:
    """Three ancestries that the first two PCs follow, and 1% of calls missing.

    Each measurement is missing for its own 2% of people. The disease has a prevalence near 10%.
    """
    rng = np.random.default_rng(0)
    ids = [f"P{number:07}" for number in range(people)]
    cohort = draw_people(people, rng, shares=(0.5, 0.3, 0.2), related=0.0)
    panel = draw_panel([DISTINCT], rng, fst=(0.03, 0.05, 0.08), maf=(0.05, 0.5))
    blocks = draw_genotypes(cohort, panel, rng)
    calls = np.vstack([drop_calls(block, 0.01, rng) for block in blocks])
    for count in counts:
        variants = panel.variants.iloc[order(count)].reset_index(drop=True)
        variants["id"] = [f"v{j}" for j in range(count)]
        variants["position"] = 50_000 * (1 + np.arange(count))
        blocks = (calls[some] for some in np.array_split(order(count), count // 20))
        write_plink(folder / str(count), ids, variants, blocks)
    pcs = rng.normal(size=(people, 6))
    pcs[:, :2] = 0.1 * pcs[:, :2] + cohort.admixture[:, :2] / cohort.admixture[:, :2].std(axis=0)
    age, sex = rng.integers(40, 70, people), rng.integers(0, 2, people)
    covariates = pd.DataFrame({"FID": ids, "IID": ids, "age": age, "sex": sex})
    covariates[[f"PC{number}" for number in range(1, 7)]] = pcs.round(6)
    covariates.to_csv(folder / "covariates.tsv", sep="\t", index=False)
    mean = (
        0.2 * pcs[:, 0] + 0.02 * (age - 55) + 0.2 * sex + 0.02 * calls[CAUSAL].clip(0).sum(axis=0)
    )
    traits = pd.DataFrame({"FID": ids, "IID": ids})
    traits["disease"] = (rng.random(people) < expit(mean - mean.mean() - 2.2)).astype(int)
    for name in TRAITS:
        values = (mean + rng.normal(size=people)).round(4)
        traits[name] = np.where(rng.random(people) < 0.02, np.nan, values)
    traits.to_csv(folder / "traits.tsv", sep="\t", index=False, na_rep="NA")
    return folder


def order(count: int) -> list[int]:
    """Which of the distinct variants a file of this length holds."""
    return [*range(SHORT), *islice(cycle(range(SHORT, DISTINCT)), count)][:count]


def run_gwas(folder: Path, variants: int, outcomes: list[str], cores: int = 1) -> Usage:
    config = {
        "genotypes": {"plink": f"{variants}.bed"},
        "traits": {"file": ["traits.tsv", "covariates.tsv"], "outcomes": outcomes},
        "pca": {"file": "covariates.tsv"},
        "study": {"type": "gwas", "outcome_extra_covariates": ["age", "sex"]},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    shutil.rmtree(folder / "results", ignore_errors=True)
    targwas = Path(sys.executable).with_name("targwas")
    return measure([targwas, "run", folder / "config.yaml", "--cores", cores])


def _plink2(folder: Path, variants: int, trait: str) -> Usage:
    return measure(
        [
            *("plink2", "--threads", 1, "--memory", 6000, "--bfile", folder / str(variants)),
            *("--pheno", folder / "traits.tsv", "--pheno-name", trait, "--1"),
            *("--covar", folder / "covariates.tsv", "--covar-variance-standardize"),
            *("--glm", "genotypic", "hide-covar", "--out", folder / "plink2"),
        ]
    )


def _require_agreement(folder: Path, trait: str) -> None:
    """Both did all of the work: their two-degree tests of each variant agree."""
    ours = pd.read_parquet(folder / "results" / "tests.parquet").query("df == 2")
    (file,) = folder.glob(f"plink2.{trait}.glm.*")
    theirs = pd.read_csv(file, sep="\t").query("TEST == 'GENO_2DF'")
    both = ours.merge(theirs, left_on="treatments", right_on="ID")
    agreement = both["p_value"].corr(both["P"].astype(float), "spearman")
    if len(both) < LONG / 2 or not agreement > 0.7:
        raise RuntimeError(f"{len(both)} variants in common, rank correlation {agreement}")
