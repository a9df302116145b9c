"""Where there is an effect: do the calibrated intervals cover it, and is the test's power kept?

Run `python -m validation.intervals [coverage] [power] [missing]`; by default, all three.
"""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import expit, logit
from scipy.stats import chi2

from targwas.arrays import Floats
from targwas.config.estimation import EstimationConfig
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import named_cells, sign_matrix
from targwas.scan.engine import analyse_traits
from validation.calibration import row
from validation.nulls import Cohort, Null

SETTINGS = EstimationConfig(estimators="wtmle--glm").settings(0)
LINKS: dict[str, Callable[[Floats], Floats]] = {
    "difference": np.asarray,
    "risk_ratio": np.log,
    "odds_ratio": logit,
}


@dataclass(frozen=True)
class Effect:
    """The design and the shape of `null`, in which the variant has an effect of this `size`."""

    null: Null
    size: float

    def mean(self, adjustment: Adjustment, copies: Floats | int, other: Floats | int) -> Floats:
        """In an interaction, the variant acts only through the other treatment."""
        linear = 0.3 * adjustment.confounders[:, 0] + 0.3 * adjustment.covariates[:, 0]
        linear += 0.4 * other + self.size * copies * (1 if self.null.design == "ATE" else other)
        if self.null.binary:
            return expit(logit(self.null.prevalence) + linear)
        return np.exp(linear) if self.null.shape in ("log-normal", "counts") else linear

    def outcome(self, rng: Generator, cohort: Cohort) -> Outcome:
        other = cohort.others[0] if len(cohort.others) else 0
        mean = self.mean(cohort.adjustment, cohort.variants[0], other)
        if self.null.binary:
            return Outcome((rng.random(len(mean)) < mean).astype(float), True)
        if self.null.shape == "counts":
            return Outcome(rng.poisson(mean).astype(float), False)
        if self.null.shape == "log-normal":
            return Outcome(mean * np.exp(rng.normal(size=len(mean)) - 0.5), False)
        noise = rng.normal(size=len(mean))
        return Outcome(mean + noise * self.null.spread**other, False)

    def truth(self) -> Floats:
        people = replace(self.null, people=1_000_000).cohort(np.random.default_rng(0), 1).adjustment
        contrasts = self.null.estimand.components
        cells = named_cells(contrasts)
        means = np.array([self.mean(people, *(*cell, 0)[:2]).mean() for cell in cells])
        return sign_matrix(contrasts, cells) @ LINKS[self.null.scale](means)

    def results(self, cohorts: int, traits: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        rng, found = np.random.default_rng(10_000), []
        for _ in range(cohorts):
            cohort = self.null.cohort(rng, 1)
            outcomes = (self.outcome(rng, cohort) for _ in range(traits))
            treatments = np.vstack([cohort.variants, cohort.others])
            rest = [self.null.estimand], cohort.adjustment, SETTINGS
            found.append(analyse_traits(treatments, outcomes, *rest))
        estimates = pd.concat([tables.estimates for tables in found]).query("component >= 0")
        return estimates, pd.concat([tables.tests for tables in found])


def covering(estimates: pd.DataFrame, truth: Floats | float, kind: str = "_calibrated") -> float:
    low, high = estimates[f"ci_low{kind}"], estimates[f"ci_high{kind}"]
    return float(((low < truth) & (truth < high)).mean())


EXPOSURE = Null(design="G×E", people=4000, exposed=0.15, spread_by="exposure")
DISEASE = Null("rare disease", people=10_000, maf=0.2, prevalence=0.01)
BOTH = Null("common disease", "G×E", 4000, prevalence=0.1)


def coverage_table() -> bool:
    effects = [
        Effect(Null(people=2000), 0.3),
        Effect(Null("log-normal", people=2000, maf=0.15), 0.3),
        Effect(Null("counts", "G×G", 4000), 0.2),
        Effect(replace(EXPOSURE, spread=3), 0.5),
        Effect(replace(EXPOSURE, spread=0.3), 0.5),
        Effect(replace(EXPOSURE, shape="log-normal", spread_by="nothing"), 0.3),
        *(Effect(replace(null, scale=s), 0.4) for null in (DISEASE, BOTH) for s in LINKS),
    ]
    print("| Trait and design | Intervals | Calibrated | Wald |\n|---|--:|--:|--:|")
    held = True
    for effect in effects:
        estimates, _ = effect.results(40, 50)
        truth = effect.truth()[estimates["component"]]
        ours, wald = covering(estimates, truth), covering(estimates, truth, "")
        row(effect.null, f"{len(estimates):,}", f"{ours:.1%}", f"{wald:.1%}")
        held &= 0.935 <= ours <= 0.97
    return held


def power_table() -> bool:
    """Cells are large, so that Wald's test is valid."""
    large = replace(EXPOSURE, people=20_000, exposed=0.25)
    effects = [
        *(Effect(Null(people=10_000), size) for size in (0.03, 0.1, 0.3)),
        *(Effect(replace(large, spread=spread), 0.1 * max(spread, 0.5)) for spread in (0.3, 1, 3)),
        Effect(replace(EXPOSURE, people=6000, exposed=0.1, spread=0.3), 0.15),
        Effect(Null("counts", people=20_000), 0.06),
        Effect(Null("common disease", people=20_000), 0.15),
        Effect(replace(BOTH, people=20_000, prevalence=0.2), 0.3),
    ]
    print("| Trait and design | Effect | Mean χ² | Wald's | Ratio |\n|---|--:|--:|--:|--:|")
    held = True
    for effect in effects:
        _, tests = effect.results(8, 40)
        ours, wald = (chi2.isf(tests[p], tests["df"]).mean() for p in ("p_value", "p_wald"))
        row(effect.null, f"{effect.size:g}", f"{ours:.1f}", f"{wald:.1f}", f"{ours / wald:.3f}")
        held &= ours >= 0.95 * wald
    return held


def _selected(wrong: str, settings: Settings) -> Iterator[pd.DataFrame]:
    """A fifth of the people are measured, by age. The effect averages 0.3 over everyone.

    It grows with age, so a GLM is the wrong Q. Where g and π are wrong, the effect is the same for
    all, and they bend with a PC that the trait follows.
    """
    null, rng = (
        Null(people=10_000, wrong="g" if wrong != "Q" else "neither"),
        np.random.default_rng(1),
    )
    for _ in range(1000):
        cohort = null.cohort(rng, 1)
        pc, age = cohort.adjustment.confounders[:, 0], cohort.adjustment.covariates[:, 0]
        effect = 0.3 + (0.3 * age if wrong == "Q" else 0)
        values = effect * cohort.variants[0] + 0.5 * pc + 0.3 * age + rng.normal(size=len(age))
        chance = expit(-1.5 + 0.7 * age + (0 if wrong == "Q" else 0.4 * (np.minimum(pc**2, 4) - 1)))
        outcome = Outcome(np.where(rng.random(len(age)) < chance, values, np.nan), False)
        tables = analyse_traits(
            cohort.variants, [outcome], [null.estimand], cohort.adjustment, settings
        )
        yield tables.estimates.query("component >= 0")


def missing_table() -> bool:
    print("| Wrong | `missing_outcomes` | Bias | Calibrated | Wald |\n|---|---|--:|--:|--:|")
    held = True
    for wrong, way in (("Q", "drop"), ("Q", "weight"), ("g and π", "weight")):
        estimates = pd.concat(_selected(wrong, replace(SETTINGS, missing_outcomes=way)))
        ours, wald = covering(estimates, 0.3), covering(estimates, 0.3, "")
        bias = estimates["estimate"].mean() - 0.3
        row(wrong, f"`{way}`", f"{bias:.3f}", f"{ours:.1%}", f"{wald:.1%}")
        held &= (0.93 <= ours <= 0.97) == (way == "weight")
    return held


TABLES = {"coverage": coverage_table, "power": power_table, "missing": missing_table}

if __name__ == "__main__":
    results = [TABLES[name]() for name in sys.argv[1:] or TABLES]
    sys.exit(0 if all(results) else "A figure is outside its bounds.")
