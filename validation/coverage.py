"""Coverage on a simulated cohort, against what the paper found in UK Biobank.

python -m validation.coverage [glm] [xgboost]
"""

import sys
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import expit

from targwas.config.estimation import EstimationConfig
from targwas.config.simulation import SimulationConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, average_effect, interaction
from targwas.simulation.density import Density
from targwas.simulation.fitting import fit_density
from targwas.simulation.generators import (
    Dataset,
    Generator,
    null_generator,
    outcome_examples,
    realistic_generator,
    treatment_examples,
)
from targwas.simulation.replicates import Scenario, Target, run_replicates
from targwas.simulation.scoring import score_components, score_estimands
from targwas.simulation.seeds import stream

PEOPLE = 50_000
FREQUENCIES = {"common": 0.4, "second": 0.35, "low": 0.15, "rare": 0.03}
NOMINAL = (0.935, 0.965)
BANDS = {"≥ 0.01": (0.01, 1.0), "0.001 to 0.01": (0.001, 0.01), "< 0.001": (0.0, 0.001)}


@dataclass(frozen=True)
class Case:
    """One variant gives an ATE, and two an AIE."""

    generator: str
    outcome: str
    variants: tuple[str, ...]


GLM_CASES = (
    Case("realistic", "trait", ("common",)),
    Case("realistic", "disease", ("low",)),
    Case("realistic", "disease", ("rare",)),
    Case("realistic", "trait", ("common", "second")),
    Case("realistic", "disease", ("common", "second")),
    Case("realistic", "trait", ("low", "rare")),
    Case("realistic", "disease", ("common", "rare")),
    Case("null", "trait", ("low",)),
)
GLM_ESTIMATORS, GLM_SIZE, GLM_REPLICATES = "tmle-wtmle-ose--glm", 50_000, 500

XGBOOST_CASE = Case("realistic", "trait", ("common",))
XGBOOST_ESTIMATORS, XGBOOST_SIZE, XGBOOST_REPLICATES = "wtmle-ose-cvwtmle-cvose--xgboost", 5000, 100


@cache
def cohort() -> tuple[dict[str, np.ndarray], Adjustment]:
    """Two PCs confound everything. The trait is skewed, bends with age and has an interaction."""
    rng = np.random.default_rng(0)
    pcs = rng.normal(size=(PEOPLE, 2))
    age, sex = rng.uniform(-1.7, 1.7, PEOPLE), rng.integers(2, size=PEOPLE)
    data = {
        name: rng.binomial(2, expit(np.log(maf / (1 - maf)) + pcs @ [0.2, -0.1]))
        for name, maf in FREQUENCIES.items()
    }
    genetic = 0.1 * data["common"] * (1 + data["second"]) + 0.15 * data["low"] + 0.3 * data["rare"]
    background = pcs @ [0.3, 0.2] + 0.3 * age - 0.15 * age**2 + 0.2 * sex
    data["trait"] = genetic + background + rng.gamma(4, 0.5, PEOPLE)
    data["disease"] = rng.binomial(1, expit(-3.4 + genetic + background))
    return data, Adjustment(pcs, np.column_stack([age, sex]))


@cache
def variant_density(name: str) -> Density:
    data, adjustment = cohort()
    examples = treatment_examples(data[name][None].astype(np.int8), adjustment, 0)
    return fit_density(*examples, SimulationConfig().density, stream(0, name)).density


@cache
def generator_of(case: Case) -> Generator:
    data, adjustment = cohort()
    outcome = Outcome(data[case.outcome].astype(float), case.outcome == "disease")
    real = Dataset(np.array([data[name] for name in case.variants], np.int8), outcome, adjustment)
    if case.generator == "null":
        return null_generator(real)
    none, rng = np.empty((0, PEOPLE), np.int8), stream(0, case.outcome, case.variants)
    fit = fit_density(*outcome_examples(real, none), SimulationConfig().density, rng)
    return realistic_generator(real, none, list(map(variant_density, case.variants)), fit.density)


def simulate(
    case: Case, estimators: str, size: int, replicates: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The scores of the components, and of the joint estimand."""
    kind, contrast = ("ATE", average_effect) if len(case.variants) == 1 else ("AIE", interaction)
    controls = list(product((0, 1), repeat=len(case.variants)))
    changes = [(control, tuple(level + 1 for level in control)) for control in controls]
    estimand = JointEstimand(tuple(contrast(*change) for change in changes))
    target = Target(estimand, str(case), kind, tuple((str(a), str(b)) for a, b in changes))
    done = run_replicates(
        Scenario(case.outcome, case.variants, (target,)),
        generator_of(case),
        size,
        range(replicates),
        EstimationConfig(estimators=(estimators,), positivity=0).settings(0),
        SimulationConfig.model_validate({"generator": case.generator}),
    )
    components = score_components(done.estimates)
    return components, score_estimands(done.tests, components)


def check_glm() -> bool:
    runs = [simulate(case, GLM_ESTIMATORS, GLM_SIZE, GLM_REPLICATES) for case in GLM_CASES]
    components, joint = (pd.concat(tables) for tables in zip(*runs, strict=True))
    labels = list(joint["estimator"].unique())
    print(f"`glm`, n = {GLM_SIZE:,}, {GLM_REPLICATES} replicates\n")
    head("Type", "Rarest cell", "Scored", *(f"`{each}`" for each in labels), "Lowest", "Expected")
    passed = True
    for kind, (band, (low, high)) in product(("ATE", "AIE"), BANDS.items()):
        for table, unit in ((components, "components"), (joint, "joint regions")):
            within = table["min_cell_frequency"].between(low, high, inclusive="left")
            rows = table[within & (table["type"] == kind)]
            if rows.empty or (table is joint and high < 1):
                continue
            means = rows.groupby("estimator")["coverage"].mean()[labels]
            expected = ""
            if high == 1:
                met = means.between(*NOMINAL).all()
                expected, passed = verdict("93.5–96.5%", met), passed and met
            elif low == 0:
                met = (means < NOMINAL[0]).all()
                expected, passed = verdict("below 93.5%", met), passed and met
            shares = (f"{share:.1%}" for share in (*means, rows["coverage"].min()))
            row(kind, band, f"{unit}: {len(rows) // len(labels)}", *shares, expected)
    lacking = components[components["estimator"] == labels[0]]
    print(
        f"\nFailed replicates: {joint['n_failed'].sum()} of {joint['n_replicates'].sum():,}. "
        f"Estimates of a component that a replicate lacks: {lacking['n_failed'].sum():,} of "
        f"{lacking['n_replicates'].sum():,} for each estimator.\n"
    )
    return passed


def check_xgboost() -> bool:
    _, joint = simulate(XGBOOST_CASE, XGBOOST_ESTIMATORS, XGBOOST_SIZE, XGBOOST_REPLICATES)
    print(f"`xgboost`, n = {XGBOOST_SIZE:,}, {XGBOOST_REPLICATES} replicates\n")
    head("Estimator", "Joint coverage", "Variance ratio", "MSE", "Failed", "Expected")
    passed = True
    for each in joint.itertuples():
        folded = each.estimator.startswith("cv")
        met = each.coverage_high >= 0.95 if folded else each.coverage_high < 0.95
        passed = passed and met
        row(
            f"`{each.estimator}`",
            f"{each.coverage:.0%} ({each.coverage_low:.0%}–{each.coverage_high:.0%})",
            f"{each.variance_ratio:.2f}",
            f"{each.mse:.4f}",
            each.n_failed,
            verdict("reaches 95%" if folded else "below 95%", met),
        )
    return passed


def verdict(expected: str, met: bool) -> str:
    return f"{expected}: {'yes' if met else '**no**'}"


def head(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    checks = {"glm": check_glm, "xgboost": check_xgboost}
    results = [checks[name]() for name in sys.argv[1:] or checks]
    sys.exit(not all(results))
