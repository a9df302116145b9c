"""Cohorts in which a variant has no effect on the mean, made to be hard on a test.

Each function takes a random generator and returns the engine's tables for a batch of analyses.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
from numpy.random import Generator
from scipy.special import expit, logit

from targwas.analysis.numbered import Tables
from targwas.arrays import Codes, Floats
from targwas.estimators.choice import Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT, JointEstimand, interaction
from targwas.scan.engine import analyse_traits, analyse_variants

INTERACTION = JointEstimand(
    tuple(interaction((a, b), (a + 1, b + 1)) for a in range(2) for b in range(2))
)


@dataclass(frozen=True)
class Batch:
    """How many variants and traits to cross, and how to estimate."""

    variants: int
    traits: int
    settings: Settings


Null = Callable[[Generator, Batch], list[Tables]]
#: (generator, the cohort's adjustment, genotypes (k, n)) → one trait.
Trait = Callable[[Generator, Adjustment, Codes], Outcome]


def cohort(rng: Generator, people: int) -> Adjustment:
    """Six PCs, age (standardised) and sex."""
    covariates = np.column_stack([rng.normal(size=people), rng.integers(0, 2, people)])
    return Adjustment(rng.normal(size=(6, people)).T, covariates)


def genotypes(
    rng: Generator, adjustment: Adjustment, count: int, maf: tuple[float, float]
) -> Codes:
    """Each variant's frequency depends on the first two PCs, as each trait does."""
    pcs = adjustment.confounders[:, :2].T.astype(np.float32)
    calls = np.empty((count, pcs.shape[1]), np.int8)
    for row in calls:
        slopes = rng.normal(0, 0.15, 2).astype(np.float32)
        frequency = expit(np.float32(logit(rng.uniform(*maf))) + slopes @ pcs)
        row[:] = (rng.random((2, len(row)), np.float32) < frequency).sum(axis=0)
    return calls


def background(adjustment: Adjustment) -> Floats:
    """The part of each trait that the PCs, age and sex explain."""
    return adjustment.confounders[:, :2] @ [0.3, -0.2] + adjustment.covariates @ [0.3, 0.2]


def unrelated(
    trait: Trait, people: int, maf: tuple[float, float], rng: Generator, batch: Batch
) -> list[Tables]:
    """Traits that depend on no variant, each crossed with every variant."""
    adjustment = cohort(rng, people)
    calls = genotypes(rng, adjustment, batch.variants, maf)
    outcomes = [trait(rng, adjustment, calls[:0]) for _ in range(batch.traits)]
    return [analyse_variants([calls], outcomes, [VARIANT_EFFECT], adjustment, batch.settings)]


def related(
    trait: Trait, people: int, maf: tuple[float, float], order: int, rng: Generator, batch: Batch
) -> list[Tables]:
    """Traits drawn afresh for each variant, or pair of variants, that they depend on."""
    adjustment, tables = cohort(rng, people), []
    estimand = VARIANT_EFFECT if order == 1 else INTERACTION
    for _ in range(batch.variants):
        calls = genotypes(rng, adjustment, order, maf)
        outcomes = (trait(rng, adjustment, calls) for _ in range(batch.traits))
        tables.append(analyse_traits(calls, outcomes, [estimand], adjustment, batch.settings))
    return tables


def disease(prevalence: float, rng: Generator, adjustment: Adjustment, _: Codes) -> Outcome:
    risk = np.exp(background(adjustment))
    return Outcome((rng.random(len(risk)) < risk * prevalence / risk.mean()).astype(float), True)


def log_normal(rng: Generator, adjustment: Adjustment, _: Codes) -> Outcome:
    """Skewness about 8. Its mean is not linear in the PCs, and its variance depends on them."""
    mean = background(adjustment)
    return Outcome(np.exp(mean + rng.normal(size=len(mean))), False)


def mostly_zero(rng: Generator, adjustment: Adjustment, _: Codes) -> Outcome:
    """A count that is 0 for 95% of people, so that a rare genotype may see nothing else."""
    counts = rng.poisson(np.exp(background(adjustment) + 1))
    return Outcome(counts * (rng.random(len(counts)) < 0.05).astype(float), False)


def variance_only(rng: Generator, adjustment: Adjustment, calls: Codes) -> Outcome:
    """Each minor allele multiplies the standard deviation by a factor between 1/1.4 and 1.4."""
    scale = (1.4 ** (rng.uniform(-1, 1) * np.arange(3)))[calls[0]]
    return Outcome(background(adjustment) + scale * rng.normal(size=len(scale)), False)


def skewed_variance(rng: Generator, adjustment: Adjustment, calls: Codes) -> Outcome:
    """Exponential noise, whose spread changes with the genotype and with sex."""
    scale = (1.2 ** (rng.uniform(-1, 1) * np.arange(3)))[calls[0]] * (
        1 + adjustment.covariates[:, 1]
    )
    return Outcome(background(adjustment) + scale * (rng.exponential(size=len(scale)) - 1), False)


def main_effects(rng: Generator, adjustment: Adjustment, calls: Codes) -> Outcome:
    mean = background(adjustment) + np.array([0, 0.5, 0.6])[calls[0]] + 0.3 * calls[1]
    return Outcome(mean + rng.normal(size=len(mean)), False)


def main_risks(rng: Generator, adjustment: Adjustment, calls: Codes) -> Outcome:
    """Risks that add up, so that the odds do interact."""
    risk = 0.1 * expit(background(adjustment)) + 0.04 * calls[0] + 0.03 * calls[1]
    return Outcome((rng.random(len(risk)) < risk).astype(float), True)


def wrong_outcome_model(rng: Generator, adjustment: Adjustment, _: Codes) -> Outcome:
    """The risk is U-shaped in the PC that the variants follow, which a GLM cannot fit."""
    risk = expit(-4 + 0.6 * np.minimum(adjustment.confounders[:, 0] ** 2, 6))
    return Outcome((rng.random(len(risk)) < risk).astype(float), True)


def one_change(rng: Generator, adjustment: Adjustment, calls: Codes) -> Outcome:
    """A recessive effect on a rare disease: only the first change is null."""
    risk = 0.02 * expit(background(adjustment)) * np.array([1, 1, 4])[calls[0]]
    return Outcome((rng.random(len(risk)) < risk).astype(float), True)


def additive(rng: Generator, adjustment: Adjustment, calls: Codes) -> Outcome:
    """Both changes add the same risk: only the allelic difference is null."""
    risk = 0.02 * expit(background(adjustment)) + 0.01 * calls[0]
    return Outcome((rng.random(len(risk)) < risk).astype(float), True)


@cache
def _mice() -> tuple[Codes, Floats, Adjustment]:
    folder = Path(os.environ["TARGWAS_REFERENCE_DATA"], "mouse")
    traits = pd.read_csv(folder / "traits.csv")
    pcs = pd.read_csv(folder / "pcs_without_chr17.tsv", sep="\t", index_col=0).loc[traits.SAMPLE_ID]
    with pgenlib.PgenReader(bytes(folder / "mouse.bed"), len(traits)) as reader:
        calls = np.empty((reader.get_variant_ct(), len(traits)), np.int8)
        reader.read_range(0, len(calls), calls)
    sex = (traits[["sex"]] == "male").to_numpy(float)
    return np.maximum(calls, -1), traits.cd8.to_numpy(), Adjustment(pcs.to_numpy(), sex)


def permuted_mice(rng: Generator, batch: Batch) -> list[Tables]:
    calls, cd8, adjustment = _mice()
    outcomes = [Outcome(cd8.copy(), False) for _ in range(batch.traits)]
    for outcome in outcomes:
        outcome.values[~np.isnan(cd8)] = rng.permutation(cd8[~np.isnan(cd8)])
    chosen = calls[rng.choice(len(calls), batch.variants, replace=False)]
    return [analyse_variants([chosen], outcomes, [VARIANT_EFFECT], adjustment, batch.settings)]


def rare_disease(prevalence: float, people: int) -> Null:
    """The rarest genotype is just above the positivity threshold."""
    return partial(unrelated, partial(disease, prevalence), people, (0.105, 0.15))
