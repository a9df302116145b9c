"""How often `p_value` is under 5e-8 for a null variant, by importance sampling.

Run `python -m validation.far_tail`. The people and their trait are held fixed. Variants are drawn
from laws that favour extreme results, go through the real scan, and count by their likelihood
ratio. Each row averages over several cohorts.
"""

import sys
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import expit, logit, logsumexp, softmax

from targwas.arrays import Floats
from targwas.config.estimation import EstimationConfig
from targwas.estimators.data import Outcome
from targwas.scan.engine import analyse_variants
from validation.calibration import row
from validation.nulls import Cohort, Null

ALPHA, BOUND = 5e-8, 2.0
COHORTS, VARIANTS = 6, 1536
#: The tilted laws' Kullback–Leibler distances from the true one lie about −log α.
DISTANCES = (13.0, 18.0)
#: A tilt exp(s x − c s² x²) also favours a small standard error, the more so the larger c is.
DAMPINGS = (0.0, 0.5)
DIRECTIONS = 12

DISEASE = Null("rare disease", people=20_000, maf=0.15, prevalence=0.005)
SKEWED = Null("log-normal", "G×E", 6000, maf=0.4, exposed=0.1, spread_by="exposure", spread=2)
#: Strong confounding makes a cell's weights very unequal.
UNEQUAL = Null("common disease", people=20_000, maf=0.15, confounding=0.35, prevalence=0.12)
NULLS = (
    DISEASE,
    replace(DISEASE, design="G×E", maf=0.3, prevalence=0.01),
    replace(DISEASE, design="G×E", maf=0.3, prevalence=0.01, scale="risk_ratio"),
    SKEWED,
    replace(SKEWED, people=20_000, exposed=0.25),
    replace(SKEWED, shape="normal", spread=3),
    Null("zeros", people=6000, maf=0.15),
    UNEQUAL,
    replace(UNEQUAL, wrong="Q"),
    replace(UNEQUAL, shape="rare disease", prevalence=0.02, wrong="Q"),
    replace(UNEQUAL, shape="exponential", people=6000),
    replace(UNEQUAL, shape="log-normal"),
    Null("heavy tails", "G×E", 3000, maf=0.45, exposed=0.5),
)


def tilted_laws(true: Floats, terms: Floats) -> Floats:
    """log g* (laws, 3, n), from log g (3, n) and each person's term of the test (·, 3, n)."""
    laws = []
    for x in terms / np.sqrt((np.exp(true) * terms**2).sum(axis=(1, 2), keepdims=True)):
        for damping in DAMPINGS:
            for distance in DISTANCES:
                s = np.sqrt(2 * distance)
                for _ in range(5):
                    g = softmax(true + s * x - damping * (s * x) ** 2, axis=0) + 1e-30
                    s *= np.clip(np.sqrt(distance / (g * (np.log(g) - true)).sum()), 0.5, 2)
                laws.append(np.log(g))
    return np.array(laws, np.float32)


def terms_of(cohort: Cohort, outcome: Outcome, true: Floats) -> Floats:
    """Each genotype's term H r, for directions all round the plane of the two components."""
    exposed = cohort.others[0] if len(cohort.others) else np.zeros(true.shape[1], int)
    columns = np.hstack([cohort.adjustment.confounders, cohort.adjustment.covariates])
    design = np.column_stack([np.ones(len(exposed)), exposed, columns])
    residual = outcome.values - design @ np.linalg.lstsq(design, outcome.values)[0]
    residual *= (2 * exposed - 1) / (np.bincount(exposed) / len(exposed))[exposed]
    components = np.array([[-1, 1, 0], [0, -1, 1]])[..., None] * residual / np.exp(true)
    covariance = np.einsum("pan,qan,an->pq", components, components, np.exp(true))
    angles = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False)
    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    mixes = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]) @ whitening, [[0, 1]]])
    return np.tensordot(np.vstack([mixes, [[0, -1]]]), components, 1)


def one_cohort(null: Null, rng: Generator) -> Floats:
    """The chance of p < α, over α: for the components, and for the joint test."""
    cohort = null.cohort(rng, 1)
    outcome = null.outcome(rng, cohort)
    frequency = expit(logit(null.maf) + null.confounding * cohort.adjustment.confounders[:, 0])
    true = np.log([(1 - frequency) ** 2, 2 * frequency * (1 - frequency), frequency**2])
    laws = tilted_laws(true, terms_of(cohort, outcome, true))
    edges, gains = np.exp(laws).cumsum(axis=1)[:, :2], (laws - true).astype(np.float32)
    calls = np.array(
        [
            (rng.random(true.shape[1], np.float32) > edges[law]).sum(axis=0, dtype=np.int8)
            for law in rng.integers(len(laws), size=VARIANTS)
        ]
    )
    ratios = sum((calls == a).astype(np.float32) @ gains[:, a].T for a in range(3))
    weight = np.exp(np.log(len(laws)) - logsumexp(np.asarray(ratios, float), axis=1))
    settings = EstimationConfig(estimators="wtmle--glm").settings(0)
    tables = analyse_variants(
        [calls], [outcome], [null.estimand], cohort.adjustment, settings, exposures=cohort.others
    )
    parts = tables.estimates.query("component >= 0"), tables.tests
    sums = [weight[part["unit"][part["p_value"] < ALPHA]].sum() for part in parts]
    return np.array(sums) / [2, 1] / VARIANTS / ALPHA


def main() -> bool:
    print("| Null | Components | Joint |\n|---|--:|--:|")
    held = True
    for seed, null in enumerate(NULLS):
        rng = np.random.default_rng([10_000, seed])
        found = np.array([one_cohort(null, rng) for _ in range(COHORTS)])
        means, errors = found.mean(axis=0), found.std(axis=0, ddof=1) / np.sqrt(COHORTS)
        row(null, *(f"{mean:.2f} ± {error:.2f}" for mean, error in zip(means, errors, strict=True)))
        held &= bool(means.max() <= BOUND)
    return held


if __name__ == "__main__":
    sys.exit(0 if main() else f"A ratio is above {BOUND:g}.")
