"""How often `p_value` rejects a true null, over how often it should, on drawn nulls.

Run `python -m validation.calibration TABLE [--first SEED] [--nulls COUNT]`. A table is `glm`,
`ratios`, `default` or `limit`. It lists its worst nulls, and exits with 1 if a bound is missed.
"""

import argparse
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import poisson

from targwas.config.estimation import TARGETED_DEFAULT, EstimationConfig
from validation.nulls import DISEASES, Null, draw_null

#: A count beyond a bound with less than this chance, over all of a table's nulls, is a miss.
FALSE_ALARM = 0.05
#: Where a cell expects fewer events than this, its p-values are too discrete to reach α.
DISCRETE = 10


@dataclass(frozen=True)
class Tested:
    """The p-values of one null: those of its components, and those of its joint tests.

    The first level of each index numbers the cohorts.
    """

    null: Null
    components: pd.DataFrame
    joint: pd.DataFrame

    @property
    def discrete(self) -> bool:
        if self.null.binary:
            return bool(self.components["min_cell_cases"].quantile(0.25) < DISCRETE)
        share = {"zeros": 0.1, "counts": 0.3}.get(self.null.shape, np.inf)
        return bool(share * self.components["min_cell_count"].quantile(0.25) < DISCRETE)


def run_null(null: Null, seed: int, analyses: int, estimator: str = "wtmle--glm") -> Tested:
    settings = EstimationConfig(estimators=estimator).settings(seed)
    found = list(null.analyses(np.random.default_rng([seed, 1]), settings, analyses))
    columns, cohorts = ["p_value", "p_wald"], range(len(found))
    counts = ["min_cell_count", "min_cell_cases"]
    components = pd.concat([tables.estimates[columns + counts] for tables in found], keys=cohorts)
    joint = pd.concat([tables.tests[columns] for tables in found], keys=cohorts)
    ours, wald = (ratio(joint[column], 0.01) for column in columns)
    print(f"{seed}: {ours:.2f}, Wald {wald:.2f}, of {len(joint)}; {null}", file=sys.stderr)
    return Tested(null, components, joint)


def run_nulls(jobs: list[tuple[Null, int, int]], estimator: str = "wtmle--glm") -> list[Tested]:
    """Each null with its seed and its number of analyses, on all cores."""
    found: list[Tested] = Parallel(n_jobs=-1)(delayed(run_null)(*job, estimator) for job in jobs)
    return found


def ratio(p_values: pd.Series, alpha: float) -> float:
    return float((p_values < alpha).mean() / alpha)


def _misses(tested: Tested, part: pd.DataFrame, alarm: float) -> bool:
    """Is the rate at α = 0.01 above 1.5 or under 0.5 times nominal, beyond sampling error?

    The tests of one cohort tend to reject together. They count as that many fewer, going by how
    much the cohorts' counts differ.
    """
    rejections = part["p_value"] < 0.01
    by_cohort = rejections.groupby(level=0).sum()
    share = 1 / max(by_cohort.var() / max(by_cohort.mean(), 1e-9), 1) if len(by_cohort) > 1 else 1
    rejected, expected = share * rejections.sum(), share * 0.01 * len(part)
    too_many = poisson.sf(rejected - 1, 1.5 * expected) < alarm
    return bool(too_many or (poisson.cdf(rejected, 0.5 * expected) < alarm and not tested.discrete))


def report(results: list[Tested], bounds: dict[float, tuple[float, float]]) -> bool:
    """Print the pooled rates and the extreme nulls. `bounds` are those of the pooled rates."""
    results, held = [each for each in results if len(each.joint)], True
    alphas = [0.05, *(alpha for alpha in (1e-2, 1e-3, 1e-4, 1e-5) if alpha >= min(bounds))]
    row(f"{len(results)} nulls", "Tests", *(f"α = {alpha:g}" for alpha in alphas))
    print("|---" + "|--:" * (1 + len(alphas)) + "|")
    for column in ("p_value", "p_wald"):
        for name in ("components", "joint"):
            p = pd.concat([getattr(each, name)[column] for each in results])
            rates = {alpha: ratio(p, alpha) for alpha in alphas}
            row(f"`{column}`, {name}", f"{len(p):,}", *(f"{r:.2f}" for r in rates.values()))
            if column == "p_value":
                held &= all(low <= rates[a] <= high for a, (low, high) in bounds.items())
    for name in ("components", "joint") if any(not each.discrete for each in results) else ():
        p = pd.concat([getattr(each, name)["p_value"] for each in results if not each.discrete])
        row(
            f"`p_value`, {name}, no discrete cells",
            f"{len(p):,}",
            *(f"{ratio(p, a):.2f}" for a in alphas),
        )

    def rates(tested: Tested) -> list[float]:
        return [ratio(part["p_value"], 0.01) for part in (tested.components, tested.joint)]

    alarm = FALSE_ALARM / len(results) / 2
    missed = [t for t in results if any(_misses(t, p, alarm) for p in (t.components, t.joint))]
    highest = sorted(results, key=lambda tested: -max(rates(tested)))[:3]
    lowest = sorted((t for t in results if not t.discrete), key=lambda t: min(rates(t)))[:3]
    print("\n| At α = 0.01 | Null | Analyses | Components | Joint |\n|---|---|--:|--:|--:|")
    for name, chosen in (("Highest", highest), ("Lowest", lowest), ("**Missed**", missed)):
        for tested in chosen:
            row(name, tested.null, f"{len(tested.joint):,}", *(f"{r:.2f}" for r in rates(tested)))
    print(f"\n{sum(tested.discrete for tested in results)} nulls have discrete cells.")
    return held and not missed


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _affordable(null: Null) -> int:
    """The number of analyses: fewer for large cohorts, and on the readable path."""
    cost = (null.people + 10_000) * len(null.estimand.components) * (30 if null.case_control else 1)
    return int(np.clip(3e8 / cost, 256, 8192))


def glm_table(seeds: Iterable[int]) -> bool:
    nulls = {seed: draw_null(seed) for seed in seeds}
    results = run_nulls([(null, seed, _affordable(null)) for seed, null in nulls.items()])
    return report(results, {1e-4: (0.7, 1.3), 1e-5: (0, 2)})


def ratio_table(seeds: Iterable[int]) -> bool:
    """Both ratio scales, for common and rare diseases."""
    jobs = []
    for seed in seeds:
        scale = ("risk_ratio", "odds_ratio")[seed % 2]
        null = draw_null(seed, shape=DISEASES[seed // 2 % 2], scale=scale)
        jobs.append((null, seed, _affordable(null)))
    return report(run_nulls(jobs), {1e-4: (0.7, 1.3), 1e-5: (0, 2)})


def default_table(seeds: Iterable[int]) -> bool:
    """The default estimator, which takes about a second an analysis, on small cohorts."""
    nulls = {seed: draw_null(seed, people=1000) for seed in seeds}
    results = run_nulls([(null, seed, 16) for seed, null in nulls.items()], TARGETED_DEFAULT)
    return report(results, {0.05: (0.6, 1.3), 0.01: (0.5, 1.5)})


def limit_table(seeds: Iterable[int]) -> bool:
    """The worst corner known: a rare genotype makes a skewed trait more skewed."""
    null = Null("log-normal", people=2000, maf=0.12, spread_by="genotype", spread=2, confounding=0)
    return report(run_nulls([(null, next(iter(seeds)), 8192)]), {1e-3: (0, 2)})


TABLES: dict[str, Callable[[Iterable[int]], bool]] = {
    "glm": glm_table,
    "ratios": ratio_table,
    "default": default_table,
    "limit": limit_table,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--first", type=int, default=12_000, help="the first null's seed")
    parser.add_argument("--nulls", type=int, default=100)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.nulls)
    sys.exit(0 if TABLES[arguments.table](seeds) else "A ratio is outside its bounds.")
