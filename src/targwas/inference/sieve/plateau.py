"""Read the corrected covariance off a variance curve.

Both rules add a positive semi-definite matrix to the iid covariance. So the result is a covariance,
and no component, difference or joint test ever comes out more significant than it went in.
"""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats
from targwas.inference.sieve.curve import VarianceCurve

#: Standard deviations of noise that the adaptive rule subtracts. Less lets chance raise the errors
#: of unrelated people under a noisy GRM; more misses weak dependence. See validation/sieve.py.
NOISE_PENALTY = 2.5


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
    """
    added, tau = _read_at_best(curve, NOISE_PENALTY)
    return Plateau(added, tau, np.full(len(added), tau))


def maximum_plateau(curve: VarianceCurve) -> Plateau:
    """TarGene's rule: each component's variance is the maximum of its own curve.

    These maxima lie at different thresholds and so are no one matrix's diagonal. What they add
    is given the correlations of what the joint curve adds at its maximum.
    """
    rises = curve.variance_ratios(np.eye(len(curve.loadings))) - 1
    highest = rises.max(axis=0).clip(min=0)
    wanted = highest * np.square(curve.loadings).sum(axis=1)
    joint, tau = _read_at_best(curve, penalty=0)
    found = np.diag(joint)
    stretch = np.sqrt(wanted / np.where(found > 0, found, np.inf))
    added = joint * np.outer(stretch, stretch)
    np.fill_diagonal(added, wanted)
    return Plateau(added, tau, np.where(highest > 0, curve.tau[rises.argmax(axis=0)], 0))


PLATEAU_RULES = {"adaptive": adaptive_plateau, "maximum": maximum_plateau}


def _read_at_best(curve: VarianceCurve, penalty: float) -> tuple[Floats, float]:
    # The trace of the whitened excess is the same however the components are combined or scaled.
    gain = np.trace(curve.excess, axis1=1, axis2=2) - penalty * curve.noise
    best = int(gain.argmax())
    if gain[best] <= 0:
        return np.zeros_like(curve.loadings), 0.0
    rises, axes = np.linalg.eigh(curve.excess[best])
    root = curve.loadings @ axes * np.sqrt(rises.clip(min=0))
    return root @ root.T, float(curve.tau[best])
