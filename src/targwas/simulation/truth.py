"""The true value of an estimand under a generator, and how common its cells are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.estimators.estimands import Cell, Contrast, JointEstimand
from targwas.inference.calibrated.cell_means import shift_odds
from targwas.simulation.generators import Generator


@dataclass(frozen=True)
class Truth:
    """One contrast's value, its Monte Carlo standard error, and its rarest cell's frequency.

    The value and the error are NaN if a cell never occurs.
    """

    value: float
    error: float
    min_cell_frequency: float


@dataclass(frozen=True)
class JointTruth:
    components: tuple[Truth, ...]
    difference: Truth | None


def true_values(
    generator: Generator, estimands: Sequence[JointEstimand], draws: int, rng: np.random.Generator
) -> list[JointTruth]:
    """Average the outcome's conditional mean under each cell, over `draws` people of the source.

    They are drawn without replacement, so the error is zero once `draws` reaches the source's size.
    """
    size = len(generator.source)
    rows = np.sort(rng.choice(size, min(draws, size), replace=False))
    weights, odds_ratio = _population(generator, rows)

    @cache
    def means(cell: Cell) -> Floats:
        mean = _sample_mean(generator, rows, cell)
        return mean if odds_ratio is None else shift_odds(mean, odds_ratio)

    def truth(contrast: Contrast) -> Truth:
        frequency = min(_propensity(generator, cell).mean() for cell in contrast.cells)
        if frequency == 0:
            return Truth(np.nan, np.nan, 0.0)
        terms = [s * means(cell) for cell, s in zip(contrast.cells, contrast.signs, strict=True)]
        effects = np.sum(terms, axis=0)
        value = float(np.mean(weights * effects))
        # Rounding must not turn an effect that the generator lacks into a tiny one.
        if abs(value) < 1e-13 * np.abs(terms[0]).mean():
            value = 0.0
        variance = np.var(weights * (effects - value)) / len(rows) * (1 - len(rows) / size)
        return Truth(value, float(np.sqrt(variance)), float(frequency))

    return [
        JointTruth(
            tuple(map(truth, estimand.components)),
            truth(_second_less_first(*estimand.components)) if estimand.difference else None,
        )
        for estimand in estimands
    ]


def _second_less_first(first: Contrast, second: Contrast) -> Contrast:
    return Contrast(second.cells + first.cells, second.signs + tuple(-s for s in first.signs))


def _propensity(generator: Generator, cell: Cell) -> Floats:
    """P(A = cell | W) for each person of the source."""
    joint = np.ones(len(generator.source))
    for level, propensity in zip(cell, generator.propensities, strict=True):
        joint *= propensity[level] if level < len(propensity) else 0.0
    return joint


def _sample_mean(generator: Generator, rows: Ints, cell: Cell) -> Floats:
    treatments = np.repeat(np.array(cell, np.int8)[:, None], len(rows), axis=1)
    return generator.outcome.mean(rows, treatments)


def _population(generator: Generator, rows: Ints) -> tuple[Floats, float | None]:
    """Each row's weight in the population, and the population's odds of disease over the sample's.

    With a known prevalence, the generator imitates a case-control sample, while the estimators aim
    at the population in which cases and controls are reweighted to that prevalence.
    """
    prevalence = generator.source.outcome.prevalence
    if prevalence is None:
        return np.ones(len(rows)), None
    risk = np.zeros(len(rows))
    for cell in product(*(range(len(propensity)) for propensity in generator.propensities)):
        risk += _propensity(generator, cell)[rows] * _sample_mean(generator, rows, cell)
    case, control = prevalence / risk.mean(), (1 - prevalence) / (1 - risk.mean())
    return case * risk + control * (1 - risk), case / control
