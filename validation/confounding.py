"""Coverage where a confounder acts through a curve. Run as `python -m validation.confounding`."""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import binom

import targwas
from targwas.arrays import Floats
from targwas.config.estimation import TARGETED_DEFAULT

TRUTH = 0.2
PCS, TRUE_CURVES = ("PC1", "PC2"), ("PC2", "bend", "wave")

#: The default estimator gets this many times the others' replicates.
MORE_FOR_DEFAULT = 5

#: Estimator, its confounders, and whether its intervals should cover.
CASES = (
    (TARGETED_DEFAULT, PCS, True),
    ("wtmle--glm", PCS, False),
    ("wtmle--hal", PCS, True),
    ("wtmle--tunedxgboost", PCS, True),
    ("wtmle--sl", PCS, True),
    ("wtmle--glm", TRUE_CURVES, True),
)


def simulate(people: int, seed: int) -> pd.DataFrame:
    """The allele and the trait are both commoner at either end of PC1."""
    generator = np.random.default_rng(seed)
    pc1, pc2 = generator.uniform(-2, 2, (2, people))
    bend, wave = pc1**2 - 4 / 3, np.sin(2 * pc2)
    genotype = generator.binomial(2, expit(-0.4 + 0.4 * bend + 0.2 * pc2))
    trait = TRUTH * genotype + 0.6 * bend + 0.5 * wave + generator.normal(size=people)
    columns = {"PC1": pc1, "PC2": pc2, "bend": bend, "wave": wave}
    return pd.DataFrame({**columns, "genotype": genotype, "trait": trait})


def intervals(
    estimator: str, people: int, replicates: int, confounders: tuple[str, ...] = PCS
) -> Floats:
    """(replicates, 2): the calibrated 95% intervals of the change from no allele to one."""
    effect = targwas.ATE(
        outcome="trait", treatments={"genotype": (0, 1)}, confounders=list(confounders)
    )
    results = [
        targwas.estimate(simulate(people, seed), effect, estimator, seed=seed)
        for seed in range(replicates)
    ]
    return np.array([(each.ci_low_calibrated, each.ci_high_calibrated) for each in results])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, default=4_000)
    parser.add_argument("--replicates", type=int, default=40)
    arguments = parser.parse_args()
    print("| Estimator | Confounders | Covering | Bias | SD of estimates | Mean half-width |")
    print("|---|---|---|---|---|---|")
    missed = False
    for estimator, confounders, covers in CASES:
        replicates = arguments.replicates * (
            MORE_FOR_DEFAULT if estimator == TARGETED_DEFAULT else 1
        )
        least = binom.ppf(0.005, replicates, 0.95)
        low, high = intervals(estimator, arguments.people, replicates, confounders).T
        covering, estimates = np.sum((low < TRUTH) & (high > TRUTH)), (low + high) / 2
        print(
            f"| `{estimator}` | {', '.join(confounders)} | {covering} of {len(low)} "
            f"| {estimates.mean() - TRUTH:.3f} | {estimates.std(ddof=1):.3f} "
            f"| {np.mean(high - low) / 2:.3f} |",
            flush=True,
        )
        missed |= (covering >= least) != covers
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
