"""Fit one outcome density, trying every width, to a biobank-sized trait."""

import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import Comparison, measure
from targwas.config.simulation import DensityConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.simulation.fitting import fit_density
from targwas.simulation.generators import Dataset, outcome_examples

PEOPLE = 500_000
BUDGET_SECONDS = 600


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    people, figures = round(PEOPLE * scale), scratch / "density.json"
    usage = measure([sys.executable, "-m", "benchmarks.density", people, figures])
    fit = json.loads(figures.read_text())
    return [
        Comparison(
            work=f"One outcome density: {people:,} people, {fit['predictors']} predictors",
            peer="a budget of 10 minutes",
            ours=usage.cpu,
            theirs=BUDGET_SECONDS * scale,
            unit="s",
            target=1.0,
            note=(
                f"widths {fit['widths']}; test loss {fit['gain']:.3f} nats below the GLM's; "
                f"{usage.peak_gb:.1f} GB"
            ),
        )
    ]


def _fit(people: int, figures: Path) -> None:
    """A skewed trait like BMI: two variants, six PCs, age, sex and 50 further causal variants.

    Its mean bends and its spread varies, so that the networks have something to learn.
    """
    rng = np.random.default_rng(0)
    pcs = rng.normal(size=(people, 6))
    age, sex = rng.uniform(40, 70, people), rng.integers(2, size=people)
    calls = np.array([rng.binomial(2, maf, people) for maf in rng.uniform(0.05, 0.5, 52)], np.int8)
    genetic = sum(effect * row for effect, row in zip(rng.normal(0, 0.01, 52), calls, strict=True))
    mean = 0.03 * np.tanh(pcs[:, 0] * pcs[:, 1]) - 2e-4 * (age - 55 - 5 * sex) ** 2 + genetic
    trait = 15 + 12 * np.exp(mean + (0.35 - 0.08 * sex) * rng.normal(size=people))
    cohort = Dataset(calls[:2], Outcome(trait, False), Adjustment(pcs, np.column_stack([age, sex])))
    predictors, values = outcome_examples(cohort, calls[2:])
    fit = fit_density(predictors, values, DensityConfig(), rng)
    found = {
        "predictors": predictors.shape[1],
        "widths": [len(trained.weights.hidden) for trained in fit.tried],
        "gain": fit.glm_losses.test - fit.losses.test,
    }
    figures.write_text(json.dumps(found))


if __name__ == "__main__":
    _fit(int(sys.argv[1]), Path(sys.argv[2]))
