"""Read the corrected covariance off a variance curve.

Both rules add a positive semi-definite matrix to the iid covariance. So the result is a covariance,
and no component, difference or joint test ever comes out more significant than it went in.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats
from targwas.inference.sieve.curve import VarianceCurve

#: Standard deviations of noise that the adaptive rule subtracts. Less lets chance raise the errors
#: of unrelated people under a noisy GRM; more misses weak dependence. See validation/sieve.py.
NOISE_PENALTY = 2.5

#: The distances at which first-degree, then second-degree relatives end: between 1/2, 1/4 and 1/8
#: in relatedness, at the geometric means.
FIRST_DEGREE, SECOND_DEGREE = 1 - 2**-1.5, 1 - 2**-2.5


@dataclass(frozen=True)
class Plateau:
    """What relatedness adds to the iid covariance (p, p), and where the curve was read.

    `tau` is the joint estimand's threshold and `component_tau` (p,) each component's.
    """

    added: Floats
    tau: float
    component_tau: Floats


def adaptive_plateau(curve: VarianceCurve) -> Plateau:
    """Read the curve where its rise, less `NOISE_PENALTY` times its noise, is greatest.

    The penalty only chooses the threshold: the covariance is the curve's own value there. Among
    unrelated people no threshold usually pays its penalty, and nothing is added. Among relatives
    the rise outruns the penalty, which grows as the root of the number of pairs, until it ends.

    A faint rise cannot pay the penalty. So the curve is never read lower than where close relatives
    end. That place does not depend on the rise, and so needs no penalty.
    """
    rise = _rise(curve)
    gain = rise - NOISE_PENALTY * curve.noise
    paid = [int(gain.argmax())] if gain.max() > 0 else []
    added, tau = _read_at_highest(curve, [*paid, *_ends_of_relatives(curve)])
    return Plateau(added, tau, np.full(len(added), tau))


def maximum_plateau(curve: VarianceCurve) -> Plateau:
    """TarGene's rule: each component's variance is the maximum of its own curve.

    These maxima lie at different thresholds and so are no one matrix's diagonal. What they add
    is given the correlations of what the joint curve adds at its maximum.
    """
    rises = curve.variance_ratios(np.eye(len(curve.loadings))) - 1
    highest = rises.max(axis=0).clip(min=0)
    wanted = highest * np.square(curve.loadings).sum(axis=1)
    joint, tau = _read_at_highest(curve, range(len(curve.tau)))
    found = np.diag(joint)
    stretch = np.sqrt(wanted / np.where(found > 0, found, np.inf))
    added = joint * np.outer(stretch, stretch)
    np.fill_diagonal(added, wanted)
    return Plateau(added, tau, np.where(highest > 0, curve.tau[rises.argmax(axis=0)], 0))


PLATEAU_RULES = {"adaptive": adaptive_plateau, "maximum": maximum_plateau}


def _rise(curve: VarianceCurve) -> Floats:
    """The trace of the whitened excess: the same however the components are combined or scaled."""
    return np.trace(curve.excess, axis1=1, axis2=2)


def _ends_of_relatives(curve: VarianceCurve) -> list[int]:
    """The thresholds at which the first degree ends, and the second if it is not the GRM's noise.

    Noise is the tail of all the strangers, so it has more pairs a little further out than within.
    """
    distances = FIRST_DEGREE, SECOND_DEGREE, SECOND_DEGREE + 0.04
    first, second, beyond = np.searchsorted(curve.tau[1:], distances, "right").tolist()
    pairs = curve.noise**2  # in proportion
    distinct = beyond > second and pairs[beyond] - pairs[second] < pairs[second] - pairs[first]
    # Each is taken back to where its last pair came in.
    return np.searchsorted(pairs, pairs[[first, second] if distinct else [first]]).tolist()


def _read_at_highest(curve: VarianceCurve, thresholds: Sequence[int]) -> tuple[Floats, float]:
    rise = _rise(curve)
    best = max(thresholds, key=lambda threshold: rise[threshold])
    if rise[best] <= 0:
        return np.zeros_like(curve.loadings), 0.0
    rises, axes = np.linalg.eigh(curve.excess[best])
    root = curve.loadings @ axes * np.sqrt(rises.clip(min=0))
    return root @ root.T, float(curve.tau[best])
