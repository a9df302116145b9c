"""The true value of an estimand under a generator, and how common its cells are."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.special import logit

from targwas.arrays import Floats, Ints
from targwas.estimators.estimands import Cell, Contrast, JointEstimand, Scale
from targwas.inference.calibrated.means import shift_odds
from targwas.simulation.generators import Generator
from targwas.study.levels import PerAlleleEstimand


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
    """`components` has a truth for each of the estimand's contrasts, substitutes included."""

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

    def summed(value: float, curve: Floats, size_of_terms: float, frequency: float) -> Truth:
        # Rounding must not turn an effect that the generator lacks into a tiny one.
        value = 0.0 if abs(value) < 1e-13 * size_of_terms else value
        variance = np.var(weights * curve) / len(rows) * (1 - len(rows) / size)
        return Truth(float(value), float(np.sqrt(variance)), float(frequency))

    def truth(contrast: Contrast, scale: Scale) -> Truth:
        frequency = min(_propensity(generator, cell).mean() for cell in contrast.cells)
        if frequency == 0:
            return Truth(np.nan, np.nan, 0.0)
        each = np.array([means(cell) for cell in contrast.cells])
        mean, signs = np.mean(weights * each, axis=1), np.array(contrast.signs)
        linked, slope = _link(mean, scale)
        curve = (signs * slope) @ (each - mean[:, None])
        return summed(signs @ linked, curve, np.abs(each[0]).mean() + abs(linked[0]), frequency)

    def per_allele() -> Truth:
        """E[Cov(A, Q | W)] / E[Var(A | W)], with the logit of Q for a binary outcome."""
        (law,) = (propensity[:, rows] for propensity in generator.propensities)
        each = np.array([means((count,)) for count in range(len(law))])
        if odds_ratio is not None:
            # Among the population's people, not the sample's.
            sampled = np.array([_sample_mean(generator, rows, (at,)) for at in range(len(law))])
            law = law * (odds_ratio * sampled + 1 - sampled)
            law = law / law.sum(axis=0)
        counts = np.arange(len(law))[:, None]
        centred = counts - (law * counts).sum(axis=0)
        linked = logit(np.clip(each, 1e-12, 1 - 1e-12)) if generator.source.outcome.binary else each
        covariance = (law * centred * (linked - linked[0])).sum(axis=0)
        variance = (law * centred**2).sum(axis=0)
        if not (spread := np.mean(weights * variance)):
            return Truth(np.nan, np.nan, 0.0)
        value = np.mean(weights * covariance) / spread
        carriers = 1 - law[0].mean()
        return summed(
            value, (covariance - value * variance) / spread, np.abs(linked).mean(), carriers
        )

    def joint(estimand: JointEstimand) -> JointTruth:
        if isinstance(estimand, PerAlleleEstimand):
            return JointTruth((per_allele(),), None)
        own = partial(truth, scale=estimand.scale)
        difference = own(_second_less_first(*estimand.components)) if estimand.difference else None
        return JointTruth(tuple(map(own, estimand.contrasts)), difference)

    return list(map(joint, estimands))


def _link(mean: Floats, scale: Scale) -> tuple[Floats, Floats]:
    """The cells' means on this scale, and the slope there."""
    if scale == "risk_ratio":
        return np.log(mean), 1 / mean
    if scale == "odds_ratio":
        return logit(mean), 1 / (mean * (1 - mean))
    return mean, np.ones_like(mean)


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
