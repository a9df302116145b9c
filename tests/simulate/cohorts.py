"""A small cohort whose law is known."""

import numpy as np

from targwas.arrays import MISSING
from targwas.config.simulation import DensityConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, average_effect, interaction
from targwas.simulation.fitting import fit_density
from targwas.simulation.generators import (
    Dataset,
    outcome_examples,
    realistic_generator,
    treatment_examples,
)

STEPS = ((0, 1), (1, 2))
EFFECTS = JointEstimand(tuple(average_effect((a, 0), (b, 0)) for a, b in STEPS), True)
INTERACTIONS = JointEstimand(tuple(interaction((a, 0), (b, 1)) for a, b in STEPS))


def planted_cohort(n=4000, seed=0):
    """Y = 20 + V + 2 V E + 3 W + C + noise, where W also drives variant V and exposure E."""
    rng = np.random.default_rng(seed)
    w = rng.normal(size=n)
    c = w / 2 + rng.normal(size=n)
    variant = rng.binomial(2, 1 / (1 + np.exp(0.6 - w / 2)))
    exposure = rng.random(n) < 1 / (1 + np.exp(w / 2))
    y = 20 + variant + 2 * variant * exposure + 3 * w + c + rng.normal(size=n) / 2
    treatments = np.array([variant, exposure], np.int8)
    return Dataset(treatments, Outcome(y, False), Adjustment(w[:, None], c[:, None]))


def with_gaps(cohort):
    """The first 400 people each lack one thing."""
    cohort.treatments[0, :100] = MISSING
    cohort.outcome.values[100:200] = np.nan
    cohort.adjustment.confounders[200:300] = np.nan
    cohort.adjustment.covariates[300:400] = np.nan
    return cohort


def fitted_generator(cohort, causal_variants=None):
    if causal_variants is None:
        causal_variants = np.empty((0, len(cohort)), np.int8)
    rng, settings = np.random.default_rng(0), DensityConfig(widths=(4,), max_epochs=3)
    examples = (treatment_examples(cohort.treatments, cohort.adjustment, j) for j in (0, 1))
    treatments = [fit_density(*each, settings, rng, categorical=True).density for each in examples]
    outcome = fit_density(*outcome_examples(cohort, causal_variants), settings, rng).density
    return realistic_generator(cohort, causal_variants, treatments, outcome)


def draw(generator, size, seed=0):
    rng = np.random.default_rng(seed)
    return generator.draw_outcome(*generator.draw_treatments(size, rng), rng)
