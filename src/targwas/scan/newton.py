"""Newton's method for many small concave problems at once."""

from collections.abc import Callable

import numpy as np

from targwas.arrays import Floats, Ints, Mask

#: A step this short, as a χ², is the last. It leaves under a thousandth of a standard error.
TOLERANCE = 1e-4
#: The χ² that may be left after the last step, for a fit that stops on a forecast of it.
LEFT_OVER = 1e-5
MAX_STEPS = 60
#: Float32 sums are good to about 1e-7, so directions with less information than this are damped.
DAMPING = 1e-6

#: (problems, their coefficients, which of them need the exact information) → score, information.
Evaluate = Callable[[Ints, Floats, Mask], tuple[Floats, Floats]]


def symmetric(lower: Floats) -> Floats:
    """Whole matrices from the lower triangles that the kernels fill."""
    return np.tril(lower) + np.tril(lower, -1).mT


def solve(information: Floats, right: Floats) -> Floats:
    """information⁻¹ right for stacks (m, p, p) and (m, p, k), however singular."""
    scale = np.sqrt(np.maximum(np.diagonal(information, axis1=1, axis2=2), 1e-30))[..., None]
    matrix, right = information / scale / scale.mT, right / scale
    matrix += DAMPING * np.eye(matrix.shape[1])
    solution = np.linalg.solve(matrix, right)
    solution += DAMPING * np.linalg.solve(matrix, solution)  # undoes it where there is no need
    return solution / scale


def maximise(
    evaluate: Evaluate, start: Floats, *, forecast: Floats | None = None, most: int = MAX_STEPS
) -> Floats:
    """Coefficients (m, p) at the maxima; NaN for a problem that does not converge.

    `evaluate` may approximate the information. It is asked for the exact one as soon as a problem
    converges slowly, as where the PCs predict a genotype strongly. With `forecast` (m,), a step is
    also the last if the next would be under `LEFT_OVER`: shrinking as this one did or, after the
    first, by `forecast`. That saves an evaluation, but the last is then further from the maximum.
    """
    at, step = start.copy(), np.zeros(start.shape)
    promised, exact = np.full(len(start), np.inf), np.zeros(len(start), bool)
    active = np.arange(len(start))
    for _ in range(most):
        if not len(active):
            return at
        score, information = evaluate(active, at[active], exact[active])
        # The slope along the last step has turned, and is nearly as steep as before: halve it.
        overshot = (score * step[active]).sum(axis=1) < -0.8 * promised[active]
        back, ahead = active[overshot], active[~overshot]
        step[back] /= 2
        promised[back] /= 2
        at[back] -= step[back]
        exact[back] = True

        score = score[~overshot]
        move = solve(information[~overshot], score[..., None])[..., 0]
        decrement = np.abs((score * move).sum(axis=1))
        exact[ahead] |= decrement > 0.1 * promised[ahead]
        going = decrement >= TOLERANCE
        if forecast is not None:
            shrinking = np.maximum(decrement / promised[ahead], 1e-3)
            shrinking = np.where(np.isinf(promised[ahead]), forecast[ahead], shrinking)
            going &= decrement * shrinking >= LEFT_OVER
        reach = 3 + np.abs(at[ahead]).max(axis=1) / 3
        shorten = reach / np.maximum(np.abs(move).max(axis=1), reach)
        step[ahead], promised[ahead] = move * shorten[:, None], decrement * shorten
        at[ahead] += step[ahead]
        active = np.union1d(back, ahead[going])
    at[active] = np.nan
    return at
