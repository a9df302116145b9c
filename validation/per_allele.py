"""The per-allele effect's p-values and intervals: on drawn nulls, at 5e-8, and with real effects.

Run `python -m validation.per_allele TABLE [--first SEED] [--nulls COUNT]`. A table is `nulls`,
`tails` or `effects`. It exits with 1 if a bound is missed.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import optimize, stats
from scipy.special import expit, logit, logsumexp

from targwas.arrays import Codes, Floats
from targwas.config.estimation import EstimationConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.scan.per_allele.engine import DosageScan
from validation.calibration import row
from validation.nulls import Null, draw_null

GENOME_WIDE = 5e-8
#: With fewer events than this among the carriers, p-values are too discrete to reach α.
DISCRETE = 10


def estimates(
    block: np.ndarray, outcomes: list[Outcome], adjustment: Adjustment, **options: str
) -> pd.DataFrame:
    settings = replace(EstimationConfig(estimators="wtmle--glm").settings(0), **options)
    return DosageScan(outcomes, adjustment, settings)([block]).estimates


def draw(seed: int) -> Null:
    """The generator's null of one variant. In half of them it has only 20 to 500 copies."""
    null, rng = draw_null(seed, design="ATE"), np.random.default_rng([seed, 2])
    if null.tied:  # `_spread_by_genotype` draws these
        shape = "log-normal" if null.shape == "skewed if exposed" else null.shape
        null = replace(null, shape=shape, wrong="neither")
    if rng.random() < 0.5:
        analysed = null.people * (4 * null.prevalence if null.case_control else 1)
        null = replace(null, maf=min(12 * 20 ** (rng.random() ** 2) / analysed, null.maf))
    return null


def analyses(null: Null, rng: Generator) -> Iterator[pd.DataFrame]:
    """A third of the nulls lose 1% of their calls, and a third are blurred into dosages."""
    variants = int(np.clip(1e7 / null.people, 200, 700 if null.binary else 2000))
    form = rng.integers(3)
    # Variants that are drawn given one trait share its noise, so they need many traits.
    cohorts = int(np.clip(2e5 / null.people, 4, 40)) if null.tied else 1
    variants = 2 * variants // cohorts if null.tied else variants
    for _ in range(cohorts):
        cohort = null.cohort(rng, 1 if null.tied else variants)
        if null.tied:
            chances, outcome = _spread_by_genotype(null, rng, cohort.adjustment)
            draws, outcomes = rng.random((variants, null.people), np.float32), [outcome]
            block = (draws > chances[0]).astype(np.int8) + (draws > 1 - chances[2])
        else:
            traits = range(3 if null.binary else 4)
            block, outcomes = cohort.variants, [null.outcome(rng, cohort) for _ in traits]
        if form == 1:
            block.ravel()[rng.integers(block.size, size=block.size // 100)] = -1
        elif form == 2:
            block = block * (0.6 + 0.4 * rng.random(block.shape, np.float32))
        yield estimates(block, outcomes, cohort.adjustment)


def _spread_by_genotype(
    null: Null, rng: Generator, adjustment: Adjustment
) -> tuple[Floats, Outcome]:
    """Each genotype's chance (3, n) given a trait, and that trait. It serves many variants."""
    pc, age = adjustment.confounders[:, 0], adjustment.covariates[:, 0]
    frequency = expit(logit(null.maf) + null.confounding * pc)
    chances = stats.binom.pmf(np.arange(3)[:, None], 2, frequency)
    mean = np.clip(2 + 0.3 * pc + 0.3 * age, 0.1, None)
    spread = null.spread ** (np.arange(3)[:, None] / 2)
    copies, people = rng.binomial(2, frequency), np.arange(len(pc))
    if null.shape in ("zeros", "counts"):
        share = (0.1 if null.shape == "zeros" else 0.5) / spread
        law = stats.poisson(0.25 * mean / share)
        values = (law.rvs(random_state=rng) * (rng.random(len(pc)) < share))[copies, people]
        densities = share * law.pmf(values) + (1 - share) * (values == 0)
    else:
        sigma = np.sqrt(np.log1p(np.expm1(1) * spread**2))
        law = {
            "log-normal": stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2)),
            "exponential": stats.expon(mean - spread, spread),
            "heavy tails": stats.t(3, mean, spread),
        }.get(null.shape, stats.norm(mean, spread))
        values = law.rvs(random_state=rng)[copies, people]
        densities = law.pdf(values)
        if null.shape == "outliers":
            values[:3] += rng.choice([-1, 1], 3) * rng.uniform(10, 50, 3)
    joint = chances * densities
    return joint / joint.sum(axis=0), Outcome(values.astype(float), False)


def _is_discrete(null: Null, found: pd.DataFrame) -> bool:
    if null.binary:
        return bool(found["min_cell_cases"].quantile(0.25) < DISCRETE)
    share = {"zeros": 0.1, "counts": 0.3}.get(null.shape, np.inf)
    return bool(share * found["min_cell_count"].quantile(0.25) < DISCRETE)


def nulls_table(seeds: range) -> bool:
    results, alphas, missed = [], np.array([0.05, 1e-2, 1e-3, 1e-4, 1e-5]), []
    for seed in seeds:
        null = draw(seed)
        found = pd.concat(analyses(null, np.random.default_rng([seed, 1])))
        if len(found) < 100:
            continue
        p, wald = (found[name].to_numpy()[:, None] for name in ("p_value", "p_wald"))
        name = f"{null}, median count {found['min_cell_count'].median():.0f} (seed {seed})"
        counts = (p < alphas).sum(axis=0), (wald < alphas).sum(axis=0)
        results.append((name, len(p), *counts, _is_discrete(null, found)))
        rejected, expected, alarm = counts[0][1], 0.01 * len(p), 0.05 / len(seeds)
        too_few = stats.poisson.cdf(rejected, 0.5 * expected) < alarm and not results[-1][-1]
        if too_few or stats.poisson.sf(rejected - 1, 1.5 * expected) < alarm:
            missed.append(results[-1])
    table = pd.DataFrame(results, columns=["null", "tests", "p_value", "p_wald", "discrete"])
    row(f"{len(table)} nulls", "Tests", *(f"α = {alpha:g}" for alpha in alphas))
    print("|---" + "|--:" * (1 + len(alphas)) + "|")

    def pooled(name: str, part: pd.DataFrame, column: str) -> Floats:
        rates = np.sum([np.zeros(5), *part[column]], axis=0) / max(part["tests"].sum(), 1) / alphas
        row(name, f"{part['tests'].sum():,}", *(f"{rate:.2f}" for rate in rates))
        return rates

    rates = pooled("`p_value`", table, "p_value")
    for discrete, name in ((False, "others"), (True, "discrete ones")):
        pooled(
            f"The {(table.discrete == discrete).sum()} {name}",
            table[table.discrete == discrete],
            "p_value",
        )
    pooled("`p_wald`", table, "p_wald")
    ranked = sorted(results, key=lambda each: each[2][1] / each[1])
    lowest = [each for each in ranked if not each[-1]]
    print("\n| | Null | Tests | α = 0.01 | α = 0.001 |\n|---|---|--:|--:|--:|")
    for title, chosen in (
        ("Highest", ranked[:-5:-1]),
        ("Lowest", lowest[:4]),
        ("**Missed**", missed),
    ):
        for name, tests, counts, *_ in chosen:
            row(title, name, f"{tests:,}", *(f"{r:.2f}" for r in (counts / tests / alphas)[1:3]))
    return bool(not missed and 0.7 <= rates[3] <= 1.3 and rates[4] <= 2)


def tilted_variants(
    rng: Generator, logits: Floats, residuals: Floats, centres: list[float], each: int
) -> tuple[Codes, Floats]:
    """Variants that favour people whose residual is near one of `centres`, and their weights.

    Each tilt keeps the expected count, and is strong enough to make P about 5e-8.
    """

    def tilt(strength: float, centre: float) -> Floats:
        own = logits - np.minimum(strength * (residuals - centre) ** 2, 1e4)
        own += logits.mean() - own.mean()
        total = expit(logits).sum()
        return own + optimize.brentq(lambda by: expit(own + by).sum() - total, -2e4, 2e4, xtol=1e-3)

    def cost(own: Floats) -> float:
        return 2 * (
            expit(own) @ (own - logits) - (np.logaddexp(0, own) - np.logaddexp(0, logits)).sum()
        )

    tilts = []
    for centre in centres:
        for wanted in (12, 16):
            if cost(tilt(np.exp(7), centre)) < wanted:  # too many people lie at this centre
                continue
            strength = optimize.brentq(
                lambda x, c, w: cost(tilt(np.exp(x), c)) - w, -14, 7, (centre, wanted), xtol=0.02
            )
            tilts.append(tilt(np.exp(strength), centre))
    draws = (rng.random((2, each, len(logits)), np.float32) < expit(own) for own in tilts)
    block, own = np.vstack([one.sum(axis=0, dtype=np.int8) for one in draws]), np.array(tilts)
    constants = 2 * (np.logaddexp(0, own) - np.logaddexp(0, logits)).sum(axis=1)
    ratios = np.vstack([part @ (own - logits).T for part in np.split(block, len(own))]) - constants
    return block, np.exp(np.log(len(own)) - logsumexp(ratios, axis=1)) / len(block)


def tails_table(seeds: range) -> bool:
    """By importance sampling of variants for a fixed trait. Skipped variants are not counted."""
    row("Trait", "People", "Expected copies", "Rejections at 5e-8 / nominal", "Its standard error")
    print("|---|--:|--:|--:|--:|")
    held, rng = True, np.random.default_rng(seeds[0])
    shapes = ("normal", "log-normal", "heavy tails", "zeros", "outliers")
    cases = [(Null(shape, people=4000), copies) for shape in shapes for copies in (22, 200, 2400)]
    cases += [(Null("log-normal", people=4000, spread_by="covariate", spread=3), 22)]
    widened = Null(people=4000, maf=22 / 8000, spread_by="genotype", spread=2)
    cases += [(replace(widened, shape=shape), 22) for shape in ("normal", "log-normal")]
    cases += [(Null("rare disease", people=25_000, prevalence=0.002), c) for c in (22, 500, 15_000)]
    for null, copies in cases:
        cohort = null.cohort(rng, 1)
        outcome, adjustment = null.outcome(rng, cohort), cohort.adjustment
        logits = logit(copies / (2 * null.people)) + 0.3 * adjustment.confounders[:, 0]
        if null.tied:
            chances, outcome = _spread_by_genotype(null, rng, adjustment)
            logits = logit(chances[1] / 2 + chances[2])
        design = np.column_stack(
            [np.ones(null.people), adjustment.confounders, adjustment.covariates]
        )
        residuals = outcome.values - design @ np.linalg.lstsq(design, outcome.values)[0]
        centres = [sign * size for sign in (-1, 1) for size in (0.2, 0.35, 0.6, 1, 1.6, 3, 8)]
        residuals /= residuals.std()
        if null.binary:
            residuals, centres = outcome.values, [1, 0][: 1 + (copies > 10_000)]
        block, weights = tilted_variants(rng, logits, residuals, centres, 120)
        found = estimates(block, [outcome], adjustment)
        rejected = np.zeros(len(block))
        rejected[found["unit"]] = found["p_value"] < GENOME_WIDE
        terms = rejected * weights / GENOME_WIDE / stats.poisson.sf(19, 2 * expit(logits).sum())
        name = null.shape + f", SD × {null.spread} by {null.spread_by}" * (null.spread != 1)
        error = np.sqrt(len(terms)) * terms.std()
        row(name, f"{null.people:,}", f"{copies:,}", f"{terms.sum():.2f}", f"{error:.2f}")
        held &= terms.sum() <= 2
    return bool(held)


def effects_table(seeds: range) -> bool:
    """Each trait has some variants with a real effect, of about four standard errors."""
    row("Trait", "People", "MAF", "Tests", "Calibrated intervals cover", "Mean χ² / Wald's")
    print("|---|--:|--:|--:|--:|--:|")
    held, rng = True, np.random.default_rng(seeds[0])
    # Wald's test is valid in the first four.
    cases = [("normal", 0.3), ("normal", 0.02), ("wider in carriers", 0.3), ("disease of 20%", 0.3)]
    cases += [
        ("normal", 0.0012),
        ("log-normal", 0.3),
        ("log-normal", 0.0012),
        ("disease of 20%", 0.002),
    ]
    for at, (shape, maf) in enumerate(cases):
        n, binary, parts = 10_000, shape.startswith("disease"), []
        variants = 10 if binary else 60
        for _ in range(150 if binary else 100):
            adjustment = Adjustment(rng.normal(size=(n, 2)), np.empty((n, 0)))
            pc = adjustment.confounders[:, 0]
            draws = rng.random((2, variants, n), np.float32) < maf * (1 + 0.3 * np.tanh(pc))
            block = draws.sum(axis=0, dtype=np.int8)
            effects = rng.choice([-4, 4], variants) / np.sqrt(2 * n * maf * (1 - maf))
            if binary:
                effects = np.abs(effects) * 1.5
                linear = 0.3 * pc + effects @ block
                values = (rng.random(n) < expit(linear - linear.mean() - 1.4)).astype(float)
            else:
                noise = rng.normal(size=n)
                noise = (np.exp(noise) - 1.65) / 2.16 if shape == "log-normal" else noise
                noise *= 1.15 ** (block[:20].sum(axis=0) - 12) if "wider" in shape else 1
                values = 0.3 * pc + effects @ block + noise
            found = estimates(block, [Outcome(values, binary)], adjustment)
            parts.append(found.assign(truth=effects[found["unit"]]))
        found = pd.concat(parts)
        covered = _covered(found)
        power = _chi_square(found["p_value"]) / _chi_square(found["p_wald"])
        row(shape, f"{n:,}", maf, f"{len(found):,}", f"{covered:.1%}", f"{power:.3f}")
        held &= 0.935 <= covered <= 0.97 and (at > 3 or power >= 0.95)
    print()
    return _missing_outcomes(rng) and bool(held)


def _missing_outcomes(rng: Generator) -> bool:
    """Age modifies the effects, and the old are measured more. The cohort's effects are 0.05."""
    parts: dict[str, list[pd.DataFrame]] = {"drop": [], "weight": []}
    for _ in range(75):
        adjustment = Adjustment(rng.normal(size=(20_000, 1)), rng.uniform(-1, 1, (20_000, 1)))
        age, block = adjustment.covariates[:, 0], rng.binomial(2, 0.3, (20, 20_000)).astype(np.int8)
        values = age + (0.05 + 0.15 * age) * (block - 0.6).sum(axis=0) + rng.normal(size=20_000)
        values[rng.random(20_000) > expit(1.5 * age - 1)] = np.nan
        for choice, found in parts.items():
            found.append(
                estimates(block, [Outcome(values, False)], adjustment, missing_outcomes=choice)
            )
    row("`missing_outcomes`", "Tests", "Mean estimate (truth 0.05)", "Calibrated intervals cover")
    print("|---|--:|--:|--:|")
    for choice, each in parts.items():
        found = pd.concat(each).assign(truth=0.05)
        row(
            f"`{choice}`",
            f"{len(found):,}",
            f"{found['estimate'].mean():.4f}",
            f"{_covered(found):.1%}",
        )
    return 0.93 <= _covered(found) <= 0.97


def _covered(found: pd.DataFrame) -> float:
    return float(
        found["truth"].between(found["ci_low_calibrated"], found["ci_high_calibrated"]).mean()
    )


def _chi_square(p_values: pd.Series) -> float:
    return float(stats.chi2.isf(p_values, 1).mean())


TABLES = {"nulls": nulls_table, "tails": tails_table, "effects": effects_table}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--first", type=int, default=20_000, help="the first seed")
    parser.add_argument("--nulls", type=int, default=100)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.nulls)
    sys.exit(0 if TABLES[arguments.table](seeds) else 1)
