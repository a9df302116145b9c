"""TMLE, weighted TMLE and the one-step estimator of Ψ = Σ sign(a) E[Q(a, W, C)].

The cross-validated forms are these same functions, given out-of-fold Q and g.
"""

from dataclasses import dataclass

import numpy as np
import scipy  # loads `optimize` on first use, which a compiled scan seldom comes to
from scipy.special import expit, logit

from targwas.arrays import Floats, Mask
from targwas.errors import NotEstimableError
from targwas.estimators.methods import Fluctuation
from targwas.estimators.sample import Sample

#: Predicted risks are kept this far from 0 and 1, so that their logits are finite.
RISK_BOUND = 1e-13


@dataclass(frozen=True)
class Nuisance:
    """For each of some cells a and each of n rows: 1{A = a}, Q(a, W, C) and floored g(a | W).

    Where missing outcomes are weighted for, these are Δ 1{A = a} and g π: so H becomes Δ H / π.
    """

    membership: Mask
    outcome: Floats
    propensity: Floats

    def take(self, cells: Mask) -> "Nuisance":
        return Nuisance(self.membership[cells], self.outcome[cells], self.propensity[cells])

    def observed(self, values: Floats) -> Floats:
        """Each row's entry for its own cell; 0 for rows in none of these cells."""
        return (self.membership * values).sum(axis=0)


@dataclass(frozen=True)
class Estimate:
    value: float
    plug_in: float
    influence_curve: Floats


def estimate_component(
    fluctuation: Fluctuation, signs: Floats, sample: Sample, nuisance: Nuisance
) -> Estimate:
    """One component, with a sign for each of the nuisance's cells."""
    signs, nuisance = signs[signs != 0], nuisance.take(signs != 0)
    clever = signs[:, None] / nuisance.propensity  # H(a, W)
    if fluctuation is Fluctuation.NONE:
        outcome = nuisance.outcome
    else:
        # wTMLE's covariate sign(H) with weights |H| solves the same equation as TMLE's H.
        covariate = {Fluctuation.CLEVER: clever, Fluctuation.SIGN: np.sign(clever)}[fluctuation]
        outcome = _fluctuate(sample, nuisance, clever, covariate)
    residual_term = nuisance.observed(clever * (sample.outcome - outcome))
    contrast = signs @ outcome
    one_step = fluctuation is Fluctuation.NONE
    value = np.mean(sample.weights * (contrast + residual_term if one_step else contrast))
    plug_in = np.mean(sample.weights * (signs @ nuisance.outcome))
    curve = _weigh(residual_term + contrast - value, sample)
    return Estimate(float(value), float(plug_in), curve)


def _fluctuate(sample: Sample, nuisance: Nuisance, clever: Floats, covariate: Floats) -> Floats:
    """Q_ε for every cell, at the ε that solves Σ H (Y − Q_ε) = 0."""
    weighted = sample.weights * nuisance.observed(clever)
    direction = nuisance.observed(covariate)
    if not sample.binary:
        residual = sample.outcome - nuisance.observed(nuisance.outcome)
        return nuisance.outcome + (weighted @ residual) / (weighted @ direction) * covariate

    logits = logit(np.clip(nuisance.outcome, RISK_BOUND, 1 - RISK_BOUND))
    offset = nuisance.observed(logits)

    def score(epsilon: float) -> float:
        return float(weighted @ (sample.outcome - expit(offset + epsilon * direction)))

    # The score falls with ε. Where the cells separate the outcome it only tends to 0.
    start, reach = score(0.0), 0.1 / np.abs(direction).max()
    if abs(start) < 1e-10 * len(sample):
        return nuisance.outcome
    for epsilon in np.sign(start) * reach * 2.0 ** np.arange(60):
        end = score(epsilon)
        if end * start <= 0:
            root = scipy.optimize.brentq(score, 0.0, epsilon, xtol=1e-14 * reach)
            return expit(logits + root * covariate)
        if abs(end) < 1e-10 * len(sample):
            return expit(logits + epsilon * covariate)
    raise NotEstimableError("targeting failed: no fluctuation of Q solves the score equation")


def _weigh(curve: Floats, sample: Sample) -> Floats:
    """The influence curve under case-control sampling.

    The weights fix the share of cases at the prevalence, so only the spread among the cases and
    that among the controls add to the variance.
    """
    if sample.class_weights is None:
        return curve
    cases = sample.outcome == 1
    return sample.weights * (curve - np.where(cases, curve[cases].mean(), curve[~cases].mean()))
