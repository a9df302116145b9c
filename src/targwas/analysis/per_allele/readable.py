"""The per-allele effect of one variant on one outcome, by its equations, in double precision."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from targwas.analysis.per_allele.findings import (
    MIN_SIZE,
    LinearSums,
    LogisticScores,
    blank,
    flag,
    is_separated,
    rare,
    rarity,
    settle_interval,
    shape,
)
from targwas.arrays import Floats, Ints
from targwas.errors import NotEstimableError
from targwas.estimators.per_allele.baseline import NO_VARIATION, Baseline
from targwas.estimators.per_allele.regression import (
    firth_step,
    gram,
    log_likelihood,
    logistic_step,
    residual,
    whitening,
)
from targwas.inference.per_allele.tilt import Likelihood, ScoreLaw, deviate, group_sums, two_sided

#: From this many standard errors, a variant evidently bears on who is measured.
SELECTING = 4.0
#: A fit that moves a logit by more than this is taken to have no maximum.
_DIVERGED = 12.0
_BINS = 24


def as_floats(dosages: np.ndarray) -> Floats:
    """With NaN for a missing call."""
    return np.where(dosages >= 0, dosages, np.nan).astype(float)


def estimate_variant(
    baseline: Baseline, dosages: Floats, expected: Floats | float = 0.0
) -> tuple[np.ndarray, Floats]:
    """The finding (1,), and the influence curve (N,) with NaN for the people not averaged over.

    The outcome is regressed on the dosages less what is `expected` of them.
    """
    found, curve = blank(1), np.full(len(dosages), np.nan)
    known = ~np.isnan(dosages)
    try:
        sample = _Sample.of(baseline, dosages, expected)
        found["n"], found["copies"] = len(sample.rows), sample.dosages.sum()
        found["n_averaged"], found["capped"] = (baseline.cohort & known).sum(), sample.capped
        found["size"], found["lean"] = shape(*((sample.adjusted**k).sum() for k in (2, 3, 4)))
        if found["size"][0] < MIN_SIZE:
            raise NotEstimableError(
                f"too few people: given the covariates, fewer than {MIN_SIZE} differ in dosage"
            )
        terms = _logistic(sample, found) if baseline.outcome.binary else _linear(sample, found)
    except NotEstimableError as error:
        found["reason"] = str(error)
        return found, curve
    found["flags"] |= flag("collinear_columns") * (len(sample.axes) < baseline.offered)
    curve[baseline.cohort & known] = 0
    curve[sample.rows] = terms
    spread = np.nanstd(curve, ddof=1) / np.sqrt(found["n_averaged"][0])
    return found, curve * found["std_error"][0] / max(spread, 1e-300)


@dataclass(frozen=True)
class _Sample:
    """The n people who have the dosage and the outcome. `predictor` is the baseline's."""

    rows: Ints
    design: Floats
    dosages: Floats
    regressor: Floats
    outcome: Floats
    weights: Floats
    capped: int
    predictor: Floats

    @classmethod
    def of(cls, baseline: Baseline, dosages: Floats, expected: Floats | float) -> "_Sample":
        rows = np.flatnonzero(baseline.measured & ~np.isnan(dosages))
        own, outcome = dosages[rows], baseline.outcome.values[rows].astype(float)
        if rare(own.sum(), np.array(len(rows))):
            raise NotEstimableError(rarity(own.sum(), len(rows)))
        if np.ptp(outcome) == 0:
            raise NotEstimableError(NO_VARIATION)
        design, (weights, capped) = baseline.design(), _weights(baseline, dosages)
        design = design if len(rows) == len(dosages) else design.take(rows, axis=1)
        regressor, predictor = (dosages - expected)[rows], baseline.predictor()[rows]
        sample = cls(rows, design, own, regressor, outcome, weights[rows], capped, predictor)
        if len(rows) < len(sample.axes) + 10:
            raise NotEstimableError(
                f"too few people: {len(rows)} are analysed, for {len(sample.axes)} coefficients"
            )
        if sample.adjusted.var() < 1e-6 * own.var() + 1e-12:
            raise NotEstimableError(
                "collinear treatment: the confounders and covariates determine the treatment"
            )
        return sample

    @cached_property
    def axes(self) -> Floats:
        return whitening(gram(self.design, self.weights))

    @cached_property
    def adjusted(self) -> Floats:
        """Ã."""
        return residual(self.regressor, self.design, self.weights, self.axes)


def _weights(baseline: Baseline, dosages: Floats) -> tuple[Floats, int]:
    """The baseline's, unless the variant evidently bears on who is measured: π then takes it in."""
    if baseline.measurement is None:
        return baseline.weights()
    called, logits = baseline.cohort & ~np.isnan(dosages), baseline.measurement.logits
    people = called.astype(float)
    chance, design, dosages = expit(logits), baseline.design(), np.nan_to_num(dosages)
    variance = people * chance * (1 - chance)
    adjusted = residual(dosages, design, variance, whitening(gram(design, variance)))
    score = (people * adjusted) @ (baseline.measured - chance)
    if score**2 <= SELECTING**2 * (variance @ adjusted**2):
        return baseline.weights()
    design = np.vstack([design, adjusted])
    logits = (
        logits + logistic_step(design, baseline.measured.astype(float), people, logits) @ design
    )
    return replace(baseline.measurement, logits=logits).weights(baseline.measured & called, called)


def _linear(sample: _Sample, found: np.ndarray) -> Floats:
    """β = Σ ω Ã Ỹ / Σ ω Ã². Returns ω Ã (Ỹ − β Ã)."""
    a, weights = sample.adjusted, sample.weights
    r = residual(sample.outcome - sample.predictor, sample.design, weights, sample.axes)
    if r.var() < 1e-18 * sample.outcome.var():
        raise NotEstimableError("no variation: the covariates determine the outcome")
    score, information = weights * a * r, weights * a * a
    sums: tuple[Any, Any, Any, Any]
    sums = score.sum(), information.sum(), score @ score, score @ information
    found["squares"] = squares = np.sum((weights * r) ** 2)
    pooled: Any = squares * np.mean(a**2)
    LinearSums(*sums, information @ information, pooled).fill(found, len(sample.axes))
    return score - found["estimate"][0] * information


@dataclass(frozen=True)
class _Risks:
    """A logistic fit, and the dosage `adjusted` for the design with its weights ω μ (1 − μ)."""

    sample: _Sample
    logits: Floats
    risks: Floats
    information: Floats
    adjusted: Floats

    @classmethod
    def at(cls, sample: _Sample, logits: Floats) -> "_Risks":
        risks = expit(logits)
        variance = sample.weights * risks * (1 - risks)
        information = gram(sample.design, variance)
        adjusted = residual(sample.regressor, sample.design, variance, whitening(information))
        return cls(sample, logits, risks, information, adjusted)

    @cached_property
    def terms(self) -> Floats:
        return self.sample.weights * self.adjusted * (self.sample.outcome - self.risks)

    @cached_property
    def curvature(self) -> float:
        return float(self.sample.weights * self.risks * (1 - self.risks) @ self.adjusted**2)

    def scores(self, separated: bool) -> LogisticScores:
        weights = self.sample.weights
        mean = law = self._law(self.adjusted, weights)
        if np.ptp(weights):
            law = self._law(weights * self.adjusted, np.ones(len(weights)))
        return LogisticScores(self.terms.sum()[None], law, mean, np.array([separated]))

    def _law(self, steps: Floats, weights: Floats) -> ScoreLaw:
        sums = group_sums(steps, self.risks, weights, _BINS)
        variance = weights * self.risks * (1 - self.risks) @ steps**2
        return ScoreLaw.of_groups(sums[None, :, sums[0] > 0], np.array([variance]))


def _logistic(sample: _Sample, found: np.ndarray) -> Floats:
    """The maximum of the likelihood or, if it has none, of Firth's. Returns ω Ã (Y − μ)."""
    y, weights = sample.outcome, sample.weights
    step = logistic_step(sample.design, y, weights, sample.predictor)
    null = _Risks.at(sample, sample.predictor + step @ sample.design)
    if null.curvature < 1e-5:
        raise NotEstimableError("no variation: the covariates determine the carriers' outcomes")
    axes = whitening(null.information)
    # The coefficient of the adjusted dosage is that of the dosage.
    design = np.vstack([axes @ sample.design, null.adjusted])
    step = logistic_step(design, y, weights, null.logits)
    found["case_copies"] = sample.dosages @ y
    (absent,), (few,) = is_separated(found, y.sum())
    separated = absent or abs(step[-1]) * np.ptp(sample.dosages) > 2 * _DIVERGED
    logits = null.logits + step @ design
    gain = log_likelihood(logits, y, weights) - log_likelihood(null.logits, y, weights)
    if separated:
        step = firth_step(design, y, weights, null.logits)
    fit = _Risks.at(sample, null.logits + step @ design)

    scores = fit.scores(separated)
    scores.fill(found, fit.terms @ fit.terms)
    found["estimate"], found["plug_in"] = step[-1], null.terms.sum() / null.curvature
    found["low"] += step[-1]
    found["high"] += step[-1]
    sides, score = np.array([separated]), null.terms.sum()[None]
    if np.ptp(weights):  # a weighted likelihood is not the data's
        found["log_p"] = Likelihood.of(null.scores(separated).law, score).log_p(sides)
    else:
        root = np.sign(score) * np.sqrt(2 * max(gain, 1e-300))
        # Skovgaard's u, for the score's law given the covariates' own scores.
        nuisance = np.linalg.slogdet(axes @ fit.information @ axes.T)[1]
        u = scores.law.lattice(step[-1:]) * np.sqrt(fit.curvature * np.exp(nuisance))
        found["log_p"] = two_sided(root, deviate(root, u / np.abs(root)), sides)
    settle_interval(found, sides, score)
    found["flags"] |= flag("no_cases") * separated | flag("few_cases") * few
    found["flags"] |= flag("separation") * (len(axes) < len(sample.axes))
    return fit.terms
