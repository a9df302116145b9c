"""How often `p_value` and `p_wald` reject a true null, over how often they should.

Run `python -m validation.calibration [glm] [xgboost] [power]`; by default, all three. The mouse
rows need `TARGWAS_REFERENCE_DATA`.
"""

import sys
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import chi2

from targwas.analysis.numbered import DIFFERENCE
from targwas.config.estimation import EstimationConfig
from targwas.estimators.data import Outcome
from targwas.estimators.estimands import VARIANT_EFFECT
from targwas.scan.engine import analyse_traits
from validation import nulls
from validation.nulls import Batch, Null, rare_disease, related, unrelated

JOINT = -2
FEWER = 300_000
ANY, COMMON = (0.105, 0.5), (0.33, 0.5)


@dataclass(frozen=True)
class Row:
    """Batches of `variants` × `traits` are drawn until there are `tests` null p-values.

    With `only`, the other components and the joint test are not null.
    """

    name: str
    null: Null
    variants: int
    traits: int
    tests: int = 10**6
    only: int | None = None


def by_variant(trait: nulls.Trait, people: int, maf: tuple[float, float] = ANY) -> Null:
    return partial(related, trait, people, maf, 1)


def by_pair(trait: nulls.Trait, people: int, maf: tuple[float, float] = COMMON) -> Null:
    return partial(related, trait, people, maf, 2)


GLM = (
    Row("Mouse CD8, permuted", nulls.permuted_mice, 250, 32),
    Row("Prevalence 0.5%, n = 50,000", rare_disease(0.005, 50_000), 128, 64),
    Row("Prevalence 0.2%, n = 500,000", rare_disease(0.002, 500_000), 66, 32, 40_000),
    Row("Log-normal trait, n = 10,000", partial(unrelated, nulls.log_normal, 10_000, ANY), 250, 32),
    Row("Only the variance changes, n = 5,000", by_variant(nulls.variance_only, 5000), 4, 500),
    Row("Main effects, no interaction, n = 5,000", by_pair(nulls.main_effects, 5000), 4, 500),
    Row("The same for risks", by_pair(nulls.main_risks, 5000), 4, 500),
    Row(
        "Skewed, variance changes, n = 5,000",
        by_variant(nulls.skewed_variance, 5000),
        4,
        500,
        FEWER,
    ),
    Row("Mostly zero, n = 5,000", partial(unrelated, nulls.mostly_zero, 5000, ANY), 250, 32, FEWER),
    Row(
        "Wrong Q, n = 5,000",
        partial(unrelated, nulls.wrong_outcome_model, 5000, ANY),
        250,
        32,
        FEWER,
    ),
    Row("First change of a recessive risk", by_variant(nulls.one_change, 5000), 4, 500, 50_000, 0),
    Row(
        "Difference of additive risks", by_variant(nulls.additive, 5000), 4, 500, 50_000, DIFFERENCE
    ),
)

XGBOOST = (
    Row("Mouse CD8, permuted", nulls.permuted_mice, 4, 16, 3000),
    Row("Prevalence 3%, n = 2,000", rare_disease(0.03, 2000), 4, 4, 2000),
    Row(
        "Log-normal trait, n = 1,000", partial(unrelated, nulls.log_normal, 1000, ANY), 4, 16, 3000
    ),
    Row("Only the variance changes, n = 1,000", by_variant(nulls.variance_only, 1000), 4, 16, 3000),
    Row("Main effects, no interaction, n = 1,000", by_pair(nulls.main_effects, 1000), 4, 16, 3000),
)


def null_p_values(row: Row, estimator: str) -> pd.DataFrame:
    """`p_value` and `p_wald` of each null test, with its `component`, or `JOINT`."""
    batch = Batch(row.variants, row.traits, EstimationConfig(estimators=estimator).settings(0))
    rng, columns, found = np.random.default_rng(0), ["component", "p_value", "p_wald"], []
    while sum(map(len, found)) < row.tests:
        for tables in row.null(rng, batch):
            # With one component left, the joint test only repeats it.
            joint = tables.tests[tables.tests["df"] > 1].assign(component=JOINT)
            tests = pd.concat([tables.estimates[columns], joint[columns]])
            found.append(tests if row.only is None else tests[tests["component"] == row.only])
    return pd.concat(found)


def ratio(p_values: pd.Series, alpha: float) -> float:
    return float((p_values < alpha).mean() / alpha)


def glm_table() -> bool:
    print("| Null | Tests | Joint | α = 0.01 | Joint | α = 10⁻⁴ | Joint | `p_wald`, 0.01 | 10⁻⁴ |")
    print("|---|" + "--:|" * 8)
    held = True
    for row in GLM:
        tests = null_p_values(row, "wtmle--glm")
        groups = tests["p_value"], tests["p_value"][tests["component"] == JOINT]
        loose, strict = ([ratio(p, alpha) for p in groups if len(p)] for alpha in (0.01, 1e-4))
        held &= all(0.7 <= each <= 1.3 for each in loose) and max(strict) <= 2
        counts = [f"{len(p):,}" for p in groups if len(p)]
        pairs = counts, *([f"{each:.2f}" for each in pair] for pair in (loose, strict))
        wald = [f"{ratio(tests['p_wald'], alpha):.1f}" for alpha in (0.01, 1e-4)]
        cells = [row.name, *(cell for pair in pairs for cell in [*pair, ""][:2]), *wald]
        print("|", " | ".join(cells), "|", flush=True)
    return held


def xgboost_table() -> bool:
    """Each ratio must be within 0.3 of 1, or else within two standard errors of it.

    A count's variance is doubled, since the tests of one analysis tend to reject together.
    """
    print("| Null | Tests | `p_value`, α = 0.01 | `p_wald` |\n|---|--:|--:|--:|")
    found = {row.name: null_p_values(row, "cvwtmle--xgboost") for row in XGBOOST}
    found["All"] = pd.concat(found.values())
    for name, tests in found.items():
        ours, wald = (ratio(tests[column], 0.01) for column in ("p_value", "p_wald"))
        print(f"| {name} | {len(tests):,} | {ours:.2f} | {wald:.2f} |")
    return all(
        abs(ratio(tests["p_value"], 0.01) - 1) <= max(0.3, 2 * np.sqrt(2 / (0.01 * len(tests))))
        for tests in found.values()
    )


def power_table() -> bool:
    print("| Effect an allele, in SDs | Mean χ², `p_value` | `p_wald` | Ratio |\n|--:|--:|--:|--:|")
    rng, held = np.random.default_rng(0), True
    settings = EstimationConfig(estimators="wtmle--glm").settings(0)
    adjustment = nulls.cohort(rng, 10_000)
    for effect in (0.03, 0.1, 0.3):
        tests = []
        for calls in nulls.genotypes(rng, adjustment, 20, (0.2, 0.5)):
            mean = nulls.background(adjustment) + effect * calls
            outcomes = (Outcome(mean + rng.normal(size=len(mean)), False) for _ in range(50))
            tables = analyse_traits(calls[None], outcomes, [VARIANT_EFFECT], adjustment, settings)
            tests.append(tables.tests)
        ours, wald = (chi2.isf(pd.concat(tests)[p], 2).mean() for p in ("p_value", "p_wald"))
        held &= ours >= 0.95 * wald
        print(f"| {effect} | {ours:.1f} | {wald:.1f} | {ours / wald:.3f} |")
    return held


TABLES = {"glm": glm_table, "xgboost": xgboost_table, "power": power_table}

if __name__ == "__main__":
    results = [TABLES[name]() for name in sys.argv[1:] or TABLES]
    sys.exit(0 if all(results) else "A ratio is outside its bounds.")
