"""A GWAS of imputed BGEN, mostly of rare variants, beside plink2 with its import.

Each side runs on a short and on a long file, and the difference is taken over the variants added.
"""

import shutil
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from benchmarks.imputed_files import bgen_block, frequencies, imputed, write_bgen
from benchmarks.measure import Comparison, Usage, measure, ms_a_variant

PEOPLE = 200_000
SHORT, MEDIUM, LONG, DISTINCT = 200, 1200, 8200, 200


@dataclass(frozen=True)
class Case:
    """`test` names the rows of plink2's results that answer our question."""

    label: str
    estimand: str
    model: tuple[str, ...]
    test: str
    trait: str = "measure"
    long: int = LONG


CASES = (
    Case("ATE", "ATE", ("genotypic",), "GENO_2DF"),
    Case("ATE, binary", "ATE", ("genotypic",), "GENO_2DF", trait="disease", long=MEDIUM),
    Case("per allele", "PER_ALLELE", (), "ADD"),
)


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    people = round(PEOPLE * scale)
    write_inputs(scratch, people)
    return [compare(scratch, case, people) for case in CASES]


def compare(folder: Path, case: Case, people: int) -> Comparison:
    sides = (partial(side, folder, case=case) for side in (run_ours, run_plink2))
    each = [ms_a_variant(side, SHORT, case.long) for side in sides]
    hours = each[0] * (500_000 / people) * 10**7 / 3.6e6
    note = (
        f"{_tested(folder, case)}; {hours:.0f} core-hours for 10 million variants of 500,000 people"
    )
    work = f"Imputed BGEN, {people:,} people, {case.label}, a variant"
    peer = " ".join(("plink2 --bgen --glm", *case.model))
    return Comparison(work, peer, *each, "CPU ms", 0.5, note)


def write_inputs(folder: Path, people: int) -> None:
    """The files' people are not in the order of their IDs, and 2% of them have no traits."""
    rng = np.random.default_rng(0)
    ids = [str(1_000_000 + number) for number in rng.permutation(people)]
    pcs = rng.normal(size=(people, 6))
    blocks = [bgen_block(imputed(maf, pcs[:, 0], rng)) for maf in frequencies(DISTINCT)]
    for count in (SHORT, MEDIUM, LONG):
        write_bgen(folder / str(count), ids, blocks, count)
    age, sex = rng.integers(40, 70, people), rng.integers(0, 2, people)
    mean = 0.2 * pcs[:, 0] + 0.02 * (age - 55) + 0.2 * sex
    table = pd.DataFrame({"FID": ids, "IID": ids, "age": age, "sex": sex})
    table[[f"PC{number}" for number in range(1, 7)]] = pcs.round(6)
    table["measure"] = (mean + rng.normal(size=people)).round(4)
    table["disease"] = (rng.random(people) < expit(mean - 2.3)).astype(int)
    table[rng.random(people) > 0.02].to_csv(folder / "traits.tsv", sep="\t", index=False)


def run_ours(folder: Path, count: int, case: Case) -> Usage:
    config = {
        "genotypes": {"bgen": f"{count}.bgen"},
        "traits": {"file": "traits.tsv", "outcomes": [case.trait]},
        "pca": {"file": "traits.tsv"},
        "study": {
            "type": "gwas",
            "estimands": [{"type": case.estimand}],
            "outcome_extra_covariates": ["age", "sex"],
        },
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    shutil.rmtree(folder / "results", ignore_errors=True)
    targwas = Path(sys.executable).with_name("targwas")
    return measure([targwas, "run", folder / "config.yaml", "--cores", 1])


def run_plink2(folder: Path, count: int, case: Case) -> Usage:
    stem, table = folder / str(count), folder / "traits.tsv"
    return measure(
        [
            *("plink2", "--threads", 1, "--memory", 3000, "--out", folder / "plink2"),
            *("--bgen", f"{stem}.bgen", "ref-first", "--sample", f"{stem}.sample"),
            *("--pheno", table, "--pheno-name", case.trait, "--1", "--covar", table),
            *("--covar-name", "age-PC6", "--covar-variance-standardize"),
            *("--glm", *case.model, "hide-covar"),
        ]
    )


def _tested(folder: Path, case: Case) -> str:
    """How many variants each side tested. On those that both did in full, they must agree."""
    ours = pd.read_parquet(folder / "results" / "tests.parquet").dropna(subset="p_value")
    (file,) = folder.glob(f"plink2.{case.trait}.glm.*")
    theirs = pd.read_csv(file, sep="\t").dropna(subset="P").query("TEST == @case.test")
    both = ours[ours["df"] == ours["df"].max()].merge(theirs, left_on="treatments", right_on="ID")
    agreement = both["p_value"].corr(both["P"].astype(float), "spearman")
    if len(both) < case.long / 20 or not agreement > 0.6:
        raise RuntimeError(f"{len(both)} variants in common, rank correlation {agreement}")
    shares = [len(tests) / case.long for tests in (ours, theirs)]
    return f"we test {shares[0]:.0%} of the variants and plink2 {shares[1]:.0%}"
