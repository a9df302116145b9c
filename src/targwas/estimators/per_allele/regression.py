"""Weighted least squares and logistic regression on a design (p, n) of rows of like scale."""

import numpy as np
from scipy.special import expit

from targwas.arrays import Floats

#: A direction of a design is left out if it has less than this share of the mean weight.
EMPTY = 1e-6
#: Newton's method stops when it expects the deviance to fall by less than this.
TOLERANCE = 1e-10
MAX_STEPS = 200

_BLOCK = 4096


def gram(design: Floats, weights: Floats) -> Floats:
    """Σ w x xᵀ, in blocks that stay in the cache."""
    parts = (slice(start, start + _BLOCK) for start in range(0, design.shape[1], _BLOCK))
    total = np.zeros((len(design), len(design)))
    for part in parts:
        total += (design[:, part] * weights[part]) @ design[:, part].T
    return total


def whitening(information: Floats) -> Floats:
    """L (rank, p) with L · information · Lᵀ = I. The design's first row is the intercept."""
    values, vectors = np.linalg.eigh(information)
    kept = values > EMPTY * information[0, 0]
    return (vectors[:, kept] / np.sqrt(values[kept])).T


def residual(values: Floats, design: Floats, weights: Floats, axes: Floats) -> Floats:
    """What least squares leaves of `values`. `axes` is the `whitening` of the weighted design."""
    return values - (axes.T @ (axes @ (design @ (weights * values)))) @ design


def log_likelihood(logits: Floats, outcome: Floats, weights: Floats) -> float:
    softplus = np.maximum(logits, 0) + np.log1p(np.exp(-np.abs(logits)))
    return float(weights @ (outcome * logits - softplus))


def logistic_step(design: Floats, outcome: Floats, weights: Floats, start: Floats) -> Floats:
    """The coefficients (p,) that take the logits `start` to the maximum of the likelihood.

    Under separation there is none, but the risks have a limit, which these reach.
    """
    moved, logits = np.zeros(len(design)), start
    for _ in range(MAX_STEPS):
        risk = expit(logits)
        score = design @ (weights * (outcome - risk))
        step = _solve(gram(design, weights * risk * (1 - risk)), score)
        change = step @ design
        if score @ step < TOLERANCE:
            return moved + step * (np.abs(change).max() < 1)
        # A step that moves no logit by more than 1 cannot lower the likelihood.
        if np.abs(change).max() > 1:
            before = log_likelihood(logits, outcome, weights)
            while np.abs(change).max() > 1 and (
                log_likelihood(logits + change, outcome, weights) < before
            ):
                step, change = step / 2, change / 2
        moved, logits = moved + step, logits + change
    return moved


def firth_step(design: Floats, outcome: Floats, weights: Floats, start: Floats) -> Floats:
    """The same for Firth's likelihood: each person's leverage h adds h/2 cases and h/2 controls."""
    moved, logits = np.zeros(len(design)), start
    for _ in range(MAX_STEPS):
        risk = expit(logits)
        variance = risk * (1 - risk)
        inverse = _solve(gram(design, weights * variance), np.eye(len(design)))
        leverage = weights * variance * (design * (inverse @ design)).sum(axis=0)
        score = design @ (weights * (outcome - risk) + leverage * (0.5 - risk))
        step = _solve(gram(design, (weights + leverage) * variance), score)
        if score @ step < TOLERANCE:
            break
        step /= max(np.abs(step @ design).max() / 2, 1)
        moved, logits = moved + step, logits + step @ design
    return moved


def _solve(information: Floats, right: Floats) -> Floats:
    scale = np.sqrt(np.maximum(np.diagonal(information), 1e-150))
    scales = np.outer(scale, scale)
    return (np.linalg.inv(information / scales + 1e-13 * np.eye(len(scale))) / scales) @ right
