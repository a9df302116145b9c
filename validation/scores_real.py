"""The polygenic score on real files: regenie's own predictions, and the rice panel beside GEMMA.

python -m validation.scores_real [FOLDER]
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from validation.gemma import Gemma
from validation.score_studies import (
    BOTH,
    Check,
    inflation,
    main,
    print_table,
    reference_data,
    run_study,
    table,
)

RICE_TRAIT = "Plant.height"


def beside_regenie(folder: Path) -> Iterator[Check]:
    data = reference_data() / "regenie"
    config = {
        "genotypes": {"plink": str(data / "example_3chr.bed")},
        "traits": {"file": str(data / "phenotype.txt")},
        "pca": {"components": 0},
        "scores": {"polygenic": str(data / "step1_pred.list")},
        "study": {"type": "gwas", "estimands": BOTH[:1]},
    }
    estimates = table(run_study(folder, "regenie", config)[0], "estimates")
    for trait, ours in estimates.groupby("outcome"):
        theirs = pd.read_csv(data / f"step2_{trait}.regenie", sep=" ", dtype={"ID": str})
        both = ours.merge(theirs, left_on="treatments", right_on="ID")
        sign = np.where(both["case"] == both["ALLELE1"].astype(str), 1, -1)
        z = sign * both["estimate"] / both["std_error"], both["BETA"] / both["SE"]
        yield f"{trait}: correlation of {len(both)} z-scores", np.corrcoef(*z)[0, 1], 0.99, 1


def rice_beside_gemma(folder: Path) -> Iterator[Check]:
    data = reference_data() / "rice"
    config = {
        "genotypes": {"plink": str(data / "rice.bed")},
        "traits": {
            "file": str(data / "traits.csv"),
            "id_column": "PlinkIDs",
            "outcomes": [RICE_TRAIT],
        },
        "scores": {"polygenic": True},
        "study": {"type": "gwas", "estimands": BOTH},
    }
    tests = table(run_study(folder, "rice", config)[0], "tests").set_index("treatments")
    traits = pd.read_csv(data / "traits.csv", dtype={"PlinkIDs": str}, index_col="PlinkIDs")
    gemma = Gemma(folder / "gemma", data / "rice", folder / "rice", traits[[RICE_TRAIT]].dropna())
    exact = pd.concat(gemma.test(RICE_TRAIT, str(number)) for number in range(1, 13))["p_wald"]
    rows = {}
    for kind, p in tests.groupby("type")["p_value"]:
        shared = p.index.intersection(exact.index)
        rows[kind] = {
            "Variants": len(shared),
            "λ": inflation(p[shared]),
            "GEMMA's λ": inflation(exact[shared]),
            "Correlation of −log p": np.corrcoef(np.log([p[shared], exact[shared]]))[0, 1],
            "Top variant": p.idxmin(),
            "GEMMA's": exact[shared].idxmin(),
        }
    print_table(rows)
    for kind, row in rows.items():
        yield f"Rice, {kind}: λ less GEMMA's", row["λ"] - row["GEMMA's λ"], -0.2, 0.2


if __name__ == "__main__":
    sys.exit(main(lambda folder: [*beside_regenie(folder), *rice_beside_gemma(folder)]))
