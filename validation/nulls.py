"""A seeded generator of cohorts in which an effect is exactly zero, made to be hard on a test.

`draw_null(seed)` picks one level of each factor below. `Null.cohort` then draws people, and
`Null.outcome` a trait for them, as often as wanted.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit

from targwas.analysis.numbered import Tables
from targwas.arrays import Codes, Floats
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT, JointEstimand, Scale, interaction
from targwas.scan.engine import analyse_variants

CONTINUOUS = (
    *("normal", "exponential", "log-normal", "heavy tails", "zeros", "counts", "outliers"),
    "skewed if exposed",
)
DISEASES = ("common disease", "rare disease")
#: The numbers of levels of the treatments after the variant: an exposure has 2, a variant 3.
DESIGNS = {"ATE": (), "G×E": (2,), "G×G": (3,), "three-way": (3, 2)}
SPREADS = ("nothing", "exposure", "covariate", "genotype")
#: The standard deviation of a variant's slopes, as log odds for one unit of each of two PCs.
CONFOUNDING = (0.0, 0.15, 0.35)
#: The smallest cell that an interaction's first component needs is expected to hold this share.
LEAST_SHARE = 0.015


@dataclass(frozen=True)
class Cohort:
    """Six PCs, age and sex; the treatments after the variant (k − 1, n); the variants (m, n)."""

    adjustment: Adjustment
    others: Codes
    variants: Codes


@dataclass(frozen=True)
class Null:
    """The variant has no effect, or in an interaction none that depends on the other treatments.

    The noise's spread is multiplied by `spread` for the exposed, for one sex, or for two copies of
    the allele, as `spread_by` says. `wrong` names the model that a GLM cannot fit. With a
    `main_effect`, the variant acts on the trait, but adds to the others' effects on `scale`.
    """

    shape: str = "normal"
    design: str = "ATE"
    people: int = 5000
    maf: float = 0.3
    exposed: float = 0.3
    spread_by: str = "nothing"
    spread: float = 1.0
    confounding: float = 0.15
    wrong: str = "neither"
    prevalence: float = 0.2
    case_control: bool = False
    main_effect: bool = False
    scale: Scale = "difference"

    @property
    def binary(self) -> bool:
        return self.shape in DISEASES

    @property
    def estimand(self) -> JointEstimand:
        if self.design == "ATE":
            return replace(VARIANT_EFFECT, scale=self.scale)
        controls = product(*(range(levels - 1) for levels in (3, *DESIGNS[self.design])))
        changes = (interaction(cell, tuple(level + 1 for level in cell)) for cell in controls)
        return JointEstimand(tuple(changes), scale=self.scale)

    @property
    def tied(self) -> bool:
        """Does the trait's law depend on the variant, so that each variant needs its own trait?"""
        return self.main_effect or self.spread_by == "genotype"

    def __str__(self) -> str:
        words = [self.shape, self.design, f"n {self.people:,}", f"MAF {self.maf:.2f}"]
        words += [f"{self.exposed:.0%} exposed"] * (2 in DESIGNS[self.design])
        words += [f"prevalence {self.prevalence:.1%}"] * self.binary
        words += [f"SD × {self.spread:.1f} by {self.spread_by}"] * (self.spread_by != "nothing")
        words += [f"confounding {self.confounding}"] * (self.confounding > 0)
        words += [f"wrong {self.wrong}"] * (self.wrong != "neither")
        words += ["case-control"] * self.case_control + ["main effect"] * self.main_effect
        return ", ".join(words + [self.scale] * (self.scale != "difference"))

    def cohort(self, rng: Generator, variants: int) -> Cohort:
        """A case-control sample is drawn from a cohort twice its size."""
        n = self.people * (1 + self.case_control)
        pcs = rng.normal(size=(6, n))
        covariates = np.column_stack([rng.normal(size=n), rng.integers(0, 2, n)])
        others = np.empty((len(DESIGNS[self.design]), n), np.int8)
        for row, levels in zip(others, DESIGNS[self.design], strict=True):
            share = self.exposed if levels == 2 else 0.4
            row[:] = self._copies(rng, pcs, share, levels - 1)
        calls = np.array([self._copies(rng, pcs, self.maf, 2) for _ in range(variants)], np.int8)
        return Cohort(Adjustment(pcs.T, covariates), others, calls)

    def _copies(self, rng: Generator, pcs: Floats, frequency: float, draws: int) -> Codes:
        linear = logit(frequency) + rng.normal(0, self.confounding, 2) @ pcs[:2]
        if self.wrong == "g":
            linear += self.confounding * _bend(pcs[0])
        return (rng.random((draws, pcs.shape[1]), np.float32) < expit(linear)).sum(axis=0)

    def outcome(self, rng: Generator, cohort: Cohort) -> Outcome:
        """A trait for all of the cohort's variants or, if `tied`, for its first."""
        pcs, (age, sex) = cohort.adjustment.confounders.T, cohort.adjustment.covariates.T
        copies, others = cohort.variants[0], cohort.others
        exposure = others[-1] / max(DESIGNS[self.design][-1] - 1, 1) if len(others) else 0 * sex
        background = 0.3 * pcs[0] - 0.2 * pcs[1] + 0.3 * age + 0.2 * sex
        if self.wrong == "Q":
            background += 0.4 * _bend(pcs[0])
        # In a three-way null the last two treatments may interact.
        effects = 0.5 * exposure + (0.2 * others[0] * (1 + exposure) if len(others) > 1 else 0)
        own = self.main_effect * 0.2 * copies
        if self.binary:
            return self._disease(rng, self._risk(background, effects, own))
        by = {"nothing": 0 * sex, "exposure": exposure, "covariate": sex, "genotype": copies / 2}
        spread = self.spread ** by[self.spread_by]
        if self.shape == "skewed if exposed":  # with the same mean, which gives no hint of it
            skewed = (rng.gamma(0.5, size=len(sex)) - 0.5) * np.sqrt(2)
            noise = np.where(exposure if len(others) else sex, skewed, rng.normal(size=len(sex)))
            return Outcome(background + own + spread * noise, False)
        return Outcome(self._measure(rng, background, effects, own, spread), False)

    def _risk(self, background: Floats, effects: Floats, own: Floats) -> Floats:
        if self.scale == "odds_ratio" or not self.main_effect:
            # Odds ratios are not collapsible: those that multiply for each person need not do so
            # for the population, unless nothing else moves the risk.
            linear = effects + own + (0 if self.main_effect else background)
            return expit(logit(self.prevalence) + linear - np.log(np.exp(linear).mean()))
        base = 2 * expit(background)
        risk = base + effects + own if self.scale == "difference" else base * np.exp(effects + own)
        return risk * min(self.prevalence / risk.mean(), 0.9 / risk.max())

    def _disease(self, rng: Generator, risk: Floats) -> Outcome:
        values = (rng.random(len(risk)) < risk).astype(float)
        if not self.case_control:
            return Outcome(values, True)
        kept = (0.5 - risk.mean()) / (1 - risk.mean())
        values[(values == 0) & (rng.random(len(risk)) > kept)] = np.nan
        return Outcome(values, True, float(risk.mean()))

    def _measure(
        self, rng: Generator, background: Floats, effects: Floats, own: Floats, spread: Floats
    ) -> Floats:
        n = len(background)
        if self.shape in ("log-normal", "zeros", "counts"):
            # These means are positive and curved, unless Q has to be right because g is not.
            linear = np.clip(2 + background, 0.05, None) / 2
            base = linear if self.wrong == "g" else np.exp(background)
            scaled = spread if self.spread_by != "genotype" else 1
            mean = (base + effects if self.wrong == "g" else base * np.exp(effects)) + own
            mean = mean if self.wrong == "g" else (mean - own) * scaled + own
            if self.shape == "log-normal":
                sigma = np.sqrt(np.log1p(np.expm1(1) * (spread / scaled) ** 2))
                return mean * np.exp(sigma * rng.normal(size=n) - sigma**2 / 2)
            share = (0.1 if self.shape == "zeros" else 0.5) / np.maximum(spread / scaled, 0.5)
            seen = rng.random(n) < share
            if self.shape == "counts" and self.spread_by != "genotype":
                return rng.poisson(0.5 * mean).astype(float)
            return rng.poisson(0.5 * mean / share) * seen.astype(float)
        if self.shape == "exponential":
            noise = rng.exponential(size=n) - 1
        else:
            noise = rng.standard_t(3, n) if self.shape == "heavy tails" else rng.normal(size=n)
        if self.shape == "outliers":
            noise[rng.choice(n, 3, replace=False)] = rng.choice([-1, 1], 3) * rng.uniform(10, 50, 3)
        return background + effects + own + spread * noise

    def analyses(self, rng: Generator, settings: Settings, count: int) -> Iterator[Tables]:
        """About `count` analyses, in several cohorts."""
        variants, traits = (1, min(count, 64)) if self.tied else (min(count, 64), 4)
        traits = min(traits, max(count // variants // 2, 1)) if not self.tied else traits
        for _ in range(max(count // (variants * traits), 1)):
            cohort = self.cohort(rng, variants)
            outcomes = [self.outcome(rng, cohort) for _ in range(traits)]
            yield analyse_variants(
                [cohort.variants],
                outcomes,
                [self.estimand],
                cohort.adjustment,
                settings,
                exposures=cohort.others,
            )


def _bend(pc: Floats) -> Floats:
    return np.minimum(pc**2, 6) - 1


def draw_null(seed: int, **fixed: object) -> Null:
    """The null with this number. `fixed` sets some factors, and the others are drawn to suit."""
    rng = np.random.default_rng([seed, 0])

    def pick(name: str, drawn: object) -> object:
        return fixed.get(name, drawn)

    shape = pick("shape", str(rng.choice(CONTINUOUS + DISEASES)))
    design = pick("design", str(rng.choice(list(DESIGNS), p=[0.3, 0.4, 0.2, 0.1])))
    people = pick("people", int(round(10 ** (3 + 2 * rng.random() ** 2), -2)))
    maf, exposed = rng.uniform(0.11, 0.5), float(rng.choice([0.05, 0.1, 0.25, 0.5]))
    rest = {"ATE": 1, "G×E": 1, "G×G": 0.36, "three-way": 0.36}[design]
    while 2 in DESIGNS[design] and 2 * maf * (1 - maf) * rest * exposed < LEAST_SHARE:
        exposed *= 2
    spread_by = str(rng.choice([each for each in SPREADS if each != "exposure" or design != "ATE"]))
    reach = 2 if spread_by == "genotype" else 3
    rare = max(float(rng.choice([0.002, 0.005, 0.02])), 30 / people)
    wrong = str(rng.choice(["neither", "Q", "g"]))
    main_effect = design != "ATE" and rng.random() < 0.4
    null = Null(
        shape,
        design,
        people,
        maf,
        exposed,
        "nothing" if shape in DISEASES else spread_by,
        float(reach ** (rng.choice([-1, 1]) * rng.uniform(0.3, 1))),
        float(rng.choice(CONFOUNDING[wrong != "neither" :])),
        wrong,
        rare if shape == "rare disease" else float(rng.uniform(0.05, 0.3)),
        bool(shape in DISEASES and rng.random() < 0.25 and people <= 10_000),
        # A logistic Q cannot hold risks that add or multiply, and one model must be right.
        bool(main_effect and not (shape in DISEASES and wrong == "g")),
    )
    return replace(null, **fixed)
