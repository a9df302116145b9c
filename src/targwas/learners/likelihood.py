"""Unpenalised least squares and multinomial maximum likelihood, in double precision."""

import numpy as np

from targwas.arrays import Floats, Ints

#: Newton's method stops when it expects the deviance to fall by less than this.
TOLERANCE = 1e-10
MAX_STEPS = 200


def solve_information(information: Floats, right: Floats) -> Floats:
    """information⁻¹ right, with no move along directions that carry no information."""
    scale = np.sqrt(np.maximum(np.diagonal(information), 1e-150))
    scales = np.outer(scale, scale)
    return (np.linalg.pinv(information / scales, rtol=1e-13, hermitian=True) / scales) @ right


def least_squares(design: Floats, outcome: Floats, weights: Floats) -> Floats:
    weighted = design.T * weights
    return solve_information(weighted @ design, weighted @ outcome)


def log_probabilities(design: Floats, coefficients: Floats, offset: Floats | float = 0.0) -> Floats:
    """(classes, n), from coefficients (classes − 1, p); class 0 is the reference."""
    logits = np.vstack([np.zeros(len(design)), coefficients @ design.T + offset])
    logits -= logits.max(axis=0)
    return logits - np.log(np.exp(logits).sum(axis=0))


def multinomial(
    design: Floats,
    labels: Ints,
    weights: Floats,
    offset: Floats | float = 0.0,
    tolerance: float = TOLERANCE,
) -> Floats:
    """Coefficients (classes − 1, p) by Newton's method with step halving.

    Under separation no maximum exists, but the fitted probabilities have a limit, and the
    coefficients returned give it to within the tolerance.
    """
    observed = labels == np.arange(max(labels.max(), 1) + 1)[:, None]
    coefficients = np.zeros((len(observed) - 1, design.shape[1]))

    def evaluate(at: Floats) -> tuple[float, Floats]:
        logs = log_probabilities(design, at, offset)
        return weights @ (logs * observed).sum(axis=0), np.exp(logs[1:])

    likelihood, fitted = evaluate(coefficients)
    for _ in range(MAX_STEPS):
        score = ((observed[1:] - fitted) * weights) @ design
        step = solve_information(_information(design, fitted, weights), score.ravel())
        step = step.reshape(score.shape)
        if np.vdot(score, step) < tolerance:
            break
        for _ in range(60):
            trial, fitted = evaluate(coefficients + step)
            if trial >= likelihood - 1e-13 * abs(likelihood):
                break
            step /= 2
        coefficients, likelihood = coefficients + step, trial
    return coefficients


def _information(design: Floats, fitted: Floats, weights: Floats) -> Floats:
    classes, width = len(fitted), design.shape[1]
    blocks = np.empty((classes, width, classes, width))
    for a in range(classes):
        for b in range(a + 1):
            curvature = weights * fitted[a] * ((a == b) - fitted[b])
            blocks[a, :, b] = blocks[b, :, a] = (design.T * curvature) @ design
    return blocks.reshape(classes * width, classes * width)
