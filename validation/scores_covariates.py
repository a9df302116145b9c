"""`scores.covariates` where allele frequencies and the traits both bend with the PCs.

    python -m validation.scores_covariates [FOLDER]

Every variant is null. The frequencies of half of them bend strongly, which is where g would miss
the score most: one study also gives the score to g, by listing it as a confounder.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from targwas.demo.plink import write_plink
from targwas.pipeline.scores.files import Values, read_records
from validation.score_studies import (
    BOTH,
    Check,
    chi_square,
    main,
    print_table,
    run_study,
    table,
)

PEOPLE, VARIANTS, LEARNER = 40_000, 1000, "tunedxgboost"
#: The spread of a variant's slope on each curve, in logits.
BENDS = {"mild": 0.04, "strong": 0.2}


def simulate(folder: Path) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    pc1, pc2, age = rng.normal(size=(3, PEOPLE))
    curves = np.array([np.abs(pc1), np.tanh(pc1 * pc2), np.cos(2 * pc2)])
    curves = (curves - curves.mean(axis=1, keepdims=True)) / curves.std(axis=1, keepdims=True)
    ids = [f"P{number:06}" for number in range(PEOPLE)]
    kinds = np.repeat(list(BENDS), VARIANTS // 2)
    names = [f"{kind}{number}" for number, kind in enumerate(kinds)]
    variants = pd.DataFrame({"chromosome": 1, "id": names, "position": np.arange(VARIANTS) + 1})

    def calls(kind: str) -> np.ndarray:
        linear = rng.uniform(-1.2, 0) + rng.normal(0, 0.1, 2) @ [pc1, pc2]
        frequency = expit(linear + rng.normal(0, BENDS[kind] / np.sqrt(3), 3) @ curves)
        return (rng.random((2, PEOPLE)) < frequency).sum(axis=0, dtype=np.int8)[None]

    write_plink(folder / "g", ids, variants.assign(counted="G", other="A"), map(calls, kinds))
    bend = np.array([0.35, 0.25, 0.25]) @ curves + 0.2 * pc1 + 0.2 * age**2
    exposed = (rng.random(PEOPLE) < expit(-0.5 + 0.3 * pc1 + 0.3 * age)).astype(int)
    noise = rng.normal(size=(2, PEOPLE))
    traits = {
        "measure": bend + noise[0],
        "disease": (rng.random(PEOPLE) < expit(-1.5 + 1.5 * bend)).astype(int),
        "modified": exposed * (1 + bend + 0.3 * age) + 0.2 * pc2 + noise[1],
    }
    given = {"IID": ids, "PC1": pc1, "PC2": pc2}
    pd.DataFrame(given).to_csv(folder / "pcs.csv", index=False)
    return pd.DataFrame({"IID": ids, "age": age, "exposed": exposed, **traits})


def checks(folder: Path) -> Iterator[Check]:
    traits = simulate(folder)
    traits.to_csv(folder / "traits.csv", index=False)
    rows: dict[str, dict[str, object]] = {}

    def study(label: str, outcomes: list[str], learner: str | None, **design: object) -> Path:
        config = {
            "genotypes": {"plink": "g.bed"},
            "traits": {"file": "traits.csv", "outcomes": outcomes},
            "pca": {"file": "pcs.csv", "components": 2},
            "scores": {"covariates": learner},
            "study": {"type": "gwas", "estimands": BOTH, "outcome_extra_covariates": ["age"]},
        }
        config["study"] |= design
        results = run_study(folder, "results", config, "results/tests.parquet")[0]
        tests = table(results, "tests")
        tests["bend"] = tests["treatments"].str.extract("([a-z]+)")
        for (outcome, kind, bend), own in tests.groupby(["outcome", "type", "bend"]):
            row = rows.setdefault(f"{outcome}, {kind}, {bend}", {})
            row[label] = chi_square(own["p_value"]).mean()
        return results

    study("No score", ["measure", "disease"], None)
    results = study("Score in Q", ["measure", "disease"], LEARNER)
    for path in (results / "work/scores/covariates").glob("*.json"):
        for record in read_records(path):
            columns = Values(path.with_suffix(".npz"))[f"{record.place}/columns"]
            traits[f"score of {record.target.outcome}"] = columns[:, 0]
    traits.to_csv(folder / "traits.csv", index=False)
    for outcome in ("measure", "disease"):
        study("In Q and g", [outcome], None, extra_confounders=[f"score of {outcome}"])
    interaction = {"estimands": [{"type": "AIE"}], "extra_treatments": ["exposed"]}
    study("No score", ["modified"], None, **interaction)
    study("Score in Q", ["modified"], LEARNER, **interaction)
    print_table(rows)
    for name, row in rows.items():
        if name.startswith("measure") or name.endswith("strong"):
            yield f"{name}: null mean χ² with no score", row["No score"], 2, np.inf
        yield f"{name}: with the score", row["Score in Q"], 0.9, 1.1


if __name__ == "__main__":
    sys.exit(main(checks))
