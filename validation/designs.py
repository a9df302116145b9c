"""Do intervals cover on chromosome X, between homozygotes, and given a linked variant?

Run `python -m validation.designs [COHORTS]`. Each study goes from genotype files to the merged
tables. It exits with 1 if a coverage is outside 93.5–97% beyond sampling error.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from scipy.special import expit

from tests.estimate.runs import write_cohort

PEOPLE = 4000
#: A cohort has this many variants, and as many traits.
SIZE = 20
LOWEST, HIGHEST = 0.935, 0.97
EFFECT = 0.3


def _scan(
    folder: Path, traits: pd.DataFrame, variants: list[tuple], confounder: str, effect: float
) -> pd.DataFrame:
    """The estimates beside their `truth`: a copy of G at `v0` adds `effect` to `y0`, and so on."""
    study = {
        "type": "gwas",
        "estimands": [{"type": "ATE"}, {"type": "PER_ALLELE"}],
        "extra_confounders": [confounder],
    }
    outcomes = [f"y{at}" for at in range(SIZE)]
    rows = write_cohort(folder, traits, [variants]).run(study, outcomes).estimates
    rows = rows[rows["type"] != "ALLELIC_DIFFERENCE"]
    before, after = (rows[side].str.count("G") for side in ("control", "case"))
    causal = rows["treatments"].str[1:] == rows["outcome"].str[1:]
    steps = before.astype(str) + " → " + after.astype(str)
    return rows.assign(
        truth=effect * causal * (after - before),
        change=steps.where(rows["type"] == "ATE", "per allele"),
    )


def chromosome_x(folder: Path, rng: np.random.Generator, *, uneven: bool = False) -> pd.DataFrame:
    """A male's one allele acts as two. With `uneven`, three in four males lack the trait."""
    male, ancestry = rng.random(PEOPLE) < 0.5, rng.normal(size=PEOPLE)
    alleles = rng.random((2, SIZE, PEOPLE)) < expit(-0.7 + 0.3 * ancestry)
    calls = np.where(male, 2 * alleles[0], alleles.sum(axis=0))
    y = EFFECT * calls + male + ancestry + (1 + 0.5 * male) * rng.normal(size=calls.shape)
    y[uneven & male & (rng.random(y.shape) < 0.75)] = np.nan
    traits = pd.DataFrame(y.T).add_prefix("y").assign(sex=np.where(male, "M", "F"), w=ancestry)
    variants = [(f"v{at}", "X", at + 1, row) for at, row in enumerate(calls)]
    return _scan(folder, traits, variants, "w", EFFECT)


def inbred(folder: Path, rng: np.random.Generator) -> pd.DataFrame:
    ancestry = rng.normal(size=PEOPLE)
    calls = 2 * (rng.random((SIZE, PEOPLE)) < expit(-1.5 + 0.7 * ancestry))
    calls[rng.random(calls.shape) < 0.002] = 1
    y = EFFECT * calls + ancestry + rng.normal(size=calls.shape)
    traits = pd.DataFrame(y.T).add_prefix("y").assign(w=ancestry)
    variants = [(f"v{at}", "1", at + 1, row) for at, row in enumerate(calls)]
    return _scan(folder, traits, variants, "w", EFFECT)


def conditioned(folder: Path, rng: np.random.Generator, lost: float, gained: float) -> pd.DataFrame:
    """Tags of a causal variant. A tag is `lost` from its haplotypes, and `gained` by others."""
    lead = rng.random((2, 1, PEOPLE)) < 0.4
    calls = (rng.random((2, SIZE, PEOPLE)) < np.where(lead, 1 - lost, gained)).sum(axis=0)
    causal = lead.sum(axis=(0, 1))
    y = np.array([0, 0.2, 1])[causal] + rng.normal(size=calls.shape)
    variants = [(f"v{at}", "1", at + 2, row) for at, row in enumerate(calls)]
    traits, variants = pd.DataFrame(y.T).add_prefix("y"), [("lead", "1", 1, causal), *variants]
    return _scan(folder, traits, variants, "lead", 0)


SCENARIOS = {
    "X": chromosome_x,
    "X, few males measured": lambda *given: chromosome_x(*given, uneven=True),
    "Inbred": inbred,
    "Given a lead, r² 0.3": lambda *given: conditioned(*given, 0.3, 0.15),
    "Given a lead, r² 0.8": lambda *given: conditioned(*given, 0.07, 0.04),
    "Given a lead, r² 0.5, D′ 1": lambda *given: conditioned(*given, 0.38, 0),
    "Given a lead, r² 0.9, D′ 1": lambda *given: conditioned(*given, 0.06, 0),
}


def coverage(name: str, cohorts: int) -> pd.DataFrame:
    with TemporaryDirectory() as scratch:
        rows = pd.concat(
            SCENARIOS[name](Path(scratch, str(seed)), np.random.default_rng([seed, 14]))
            for seed in range(cohorts)
        )
    truth = rows["truth"]
    groups = rows.assign(
        wald=truth.between(rows["ci_low"], rows["ci_high"]),
        calibrated=truth.between(rows["ci_low_calibrated"], rows["ci_high_calibrated"]),
        flagged=rows["flags"].str.contains("weak_overlap"),
        tail=(rows["p_value"] < 0.01).where(truth == 0).astype(float) / 0.01,
    ).groupby("change")
    table = groups[["wald", "calibrated", "flagged", "tail"]].mean()
    return table.assign(estimates=groups.size(), study=name).reset_index()


def main() -> int:
    cohorts = int(sys.argv[1]) if sys.argv[1:] else 8
    table = pd.concat(coverage(name, cohorts) for name in SCENARIOS)
    print(
        "| Study | Change | Estimates | Calibrated | p < 0.01, × nominal | Wald | `weak_overlap` |"
    )
    print("|---|---|--:|--:|--:|--:|--:|")
    for row in table.itertuples():
        print(
            f"| {row.study} | {row.change} | {row.estimates:,} | {row.calibrated:.1%} "
            f"| {row.tail:.1f} | {row.wald:.1%} | {row.flagged:.0%} |"
        )
    slack = 2.5 * np.sqrt(0.95 * 0.05 / table["estimates"])
    return int(not table["calibrated"].between(LOWEST - slack, HIGHEST + slack).all())


if __name__ == "__main__":
    sys.exit(main())
