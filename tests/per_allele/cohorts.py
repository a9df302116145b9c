"""Small cohorts for the per-allele effect, and its rows for them."""

import numpy as np
from scipy.special import expit

from targwas.estimators.data import Adjustment, Outcome
from targwas.scan.per_allele.engine import DosageScan
from targwas.variant_rows import VariantRows
from tests.scan.cohorts import glm_settings


def simulate(seed, people=2000, frequencies=(0.4, 0.2, 0.05, 0.01), missing=0.0, prevalence=0.2):
    """Calls (m, n), a continuous and a binary outcome of the first variant, and the adjustment."""
    rng = np.random.default_rng(seed)
    pcs = rng.normal(size=(people, 2))
    covariates = np.column_stack([rng.normal(55, 8, people), rng.integers(0, 2, people)])
    shares = np.array(frequencies)[:, None] * (1 + 0.4 * np.tanh(pcs[:, 0]))
    calls = rng.binomial(2, shares).astype(np.int8)
    signal = 0.3 * calls[0] + 0.4 * pcs[:, 0] + 0.02 * covariates[:, 0] + 0.3 * covariates[:, 1]
    continuous = 100 + 7 * (signal + (1 + covariates[:, 1]) * rng.gamma(2, size=people))
    risk = expit(np.log(prevalence / (1 - prevalence)) + signal - signal.mean())
    binary = (rng.random(people) < risk).astype(float)
    calls[rng.random(calls.shape) < missing] = -1
    for values in (continuous, binary, covariates[:, 0]):
        values[rng.random(people) < missing] = np.nan
    return calls, [Outcome(continuous, False), Outcome(binary, True)], Adjustment(pcs, covariates)


def imputed(calls, seed=0):
    """Dosages that blur the calls."""
    blur = np.random.default_rng(seed).beta(0.3, 4, calls.shape)
    means = np.where(calls < 0, 0, calls).mean(axis=1, keepdims=True)
    return np.where(calls < 0, np.nan, calls + blur * (means - calls)).astype(np.float32)


def analyse(block, outcomes, adjustment, *, compiled=True, **options):
    settings = glm_settings(["wtmle"], compiled=compiled, **options)
    rows = block if isinstance(block, VariantRows) else np.atleast_2d(block)
    return DosageScan(outcomes, adjustment, settings)([rows])


def complete_rows(dosages, outcome, adjustment):
    """The design (n, p), with the dosage first, and the outcome, for those who have them all."""
    scores = [] if outcome.scores is None else [outcome.scores]
    dosages = np.where(dosages >= 0, dosages, np.nan)
    columns = [dosages, np.ones(len(dosages)), adjustment.confounders, adjustment.covariates]
    design = np.column_stack([*columns, *scores])
    rows = ~np.isnan(design).any(axis=1) & ~np.isnan(outcome.values)
    return design[rows], outcome.values[rows]
