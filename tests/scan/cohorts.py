"""Small simulated cohorts, and the two paths of the engine to run them through."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.learners.glm import Glm

CANONICAL = ("tmle", "wtmle", "ose")


@dataclass(frozen=True)
class ReadableGlm(Glm):
    """The same learner under another type, which the engine does not send to the kernels."""


def glm_settings(methods=CANONICAL, *, compiled=True, **options):
    learner = Glm() if compiled else ReadableGlm()
    return Settings(tuple(Estimator(each, each, learner, learner) for each in methods), **options)


def simulate(seed, people=3000, variants=4, structure=0.3, missing=0.0, prevalence=0.3):
    """Genotypes (variants, people), a continuous and a binary outcome, and the adjustment."""
    rng = np.random.default_rng(seed)
    pcs = rng.normal(size=(people, 3))
    covariates = np.column_stack([rng.normal(55, 8, people), rng.integers(0, 2, people)])
    logits = (
        rng.uniform(-1.5, 0, (variants, 1)) + structure * rng.normal(size=(variants, 3)) @ pcs.T
    )
    genotypes = rng.binomial(2, expit(logits)).astype(np.int8)
    signal = 0.2 * genotypes[0] + 0.4 * pcs[:, 0] + 0.2 * pcs[:, 1] ** 2 + 0.3 * covariates[:, 1]
    continuous = 100 + 7 * (signal + 0.02 * covariates[:, 0] + rng.gamma(2, size=people))
    risk = expit(np.log(prevalence / (1 - prevalence)) + signal - signal.mean())
    binary = (rng.random(people) < risk).astype(float)
    genotypes[rng.random(genotypes.shape) < missing] = -1
    for values in (continuous, binary, pcs[:, 0], covariates[:, 0]):
        values[rng.random(people) < missing] = np.nan
    return (
        genotypes,
        [Outcome(continuous, False), Outcome(binary, True)],
        Adjustment(pcs, covariates),
    )


def assert_same_tables(compiled, readable):
    """Within 0.001 standard errors, and the same rows, counts and flags."""
    pd.testing.assert_frame_equal(compiled.skipped, readable.skipped)
    exact = ["unit", "outcome", "estimand", "component", "estimator", "n", "min_cell_count"]
    pd.testing.assert_frame_equal(compiled.estimates[exact], readable.estimates[exact])
    # A cell without cases has an intercept of −∞, which each path cuts off in its own place.
    finite = ~readable.estimates["flags"].str.contains("no_cases")
    ours, theirs = compiled.estimates[finite], readable.estimates[finite]
    for column in ("estimate", "std_error", "ci_low", "ci_high", "plug_in"):
        assert ((ours[column] - theirs[column]).abs() <= 1e-3 * theirs.std_error).all(), column
    width = theirs.ci_high_calibrated - theirs.ci_low_calibrated
    for column in ("ci_low_calibrated", "ci_high_calibrated"):
        assert not ((ours[column] - theirs[column]).abs() > 2e-3 * width).any(), column
    np.testing.assert_allclose(ours.min_cell_ess, theirs.min_cell_ess, rtol=1e-2)
    assert list(compiled.estimates["flags"]) == list(readable.estimates["flags"])
    for table in ("estimates", "tests"):
        ours, theirs = getattr(compiled, table), getattr(readable, table)
        np.testing.assert_allclose(ours.neg_log10_p, theirs.neg_log10_p, rtol=5e-3, atol=5e-3)
    finite = ~theirs["flags"].str.contains("no_cases")
    np.testing.assert_allclose(
        ours.neg_log10_p_wald[finite], theirs.neg_log10_p_wald[finite], rtol=2e-3, atol=2e-3
    )
