"""The saddlepoint approximation for a weighted sum of independent draws from one distribution."""

import math

import numpy as np
from numba import njit

from targwas.arrays import Floats, Ints

#: A sum is held this many draws inside its support, where the saddlepoint exists. For a count of
#: 0 the tail then comes out at about 0.7 of P(0): between the mid-p value and the full one.
EDGE = 0.25


def two_point_weights(moments: Floats) -> tuple[Floats, Floats]:
    """Two weights (…, 2) and how many people have each, to match Σh … Σh⁴ in `moments` (…, 4).

    This is Gauss's quadrature rule. The sum then has the right range and first four cumulants.
    """
    mean, second, third = (moments[..., power] / moments[..., 0] for power in (1, 2, 3))
    variance = np.maximum(second - mean**2, 1e-4 * mean**2)
    skew = (third - 3 * mean * second + 2 * mean**3) / variance
    reach = np.sqrt(skew**2 + 4 * variance)
    shifts = np.stack([skew - reach, skew + reach], axis=-1) / 2
    shares = np.abs(shifts[..., ::-1]) / reach[..., None]
    weights = np.maximum(mean[..., None] + shifts, 1e-3 * mean[..., None])
    return weights, moments[..., :1] * shares / weights


@njit(cache=True, error_model="numpy")
def normal_deviates(
    deviation: Floats, weights: Floats, counts: Floats, values: Floats, masses: Floats, law: Ints
) -> Floats:
    """For each sum S = Σ h ε that lies `deviation` standard deviations from 0: (m, 2).

    Column 0 is the normal deviate with the same tail probability (Barndorff-Nielsen's r*).
    Column 1 is the variance of S tilted to that point, over its own variance.
    Sum i has `counts[i]` people at each of `weights[i]`. Its ε takes `values[law[i]]`, rising,
    with probabilities `masses[law[i]]`, padded with zeros; their mean is 0 and their variance 1.
    """
    result = np.empty((len(deviation), 2))
    for i in range(len(deviation)):
        atoms, mass, h, count = values[law[i]], masses[law[i]], weights[i], counts[i]
        size = len(mass)
        while mass[size - 1] == 0:
            size -= 1
        atoms, mass = atoms[:size], mass[:size]
        total = count[0] * h[0] + count[1] * h[1]
        variance = count[0] * h[0] ** 2 + count[1] * h[1] ** 2
        draw = EDGE * total / (count[0] + count[1])
        low = min(total * atoms[0] + draw * (atoms[1] - atoms[0]), 0.25 * total * atoms[0])
        high = max(total * atoms[-1] - draw * (atoms[-1] - atoms[-2]), 0.25 * total * atoms[-1])
        wanted = deviation[i] * math.sqrt(variance)
        point = min(max(wanted, low), high)
        if abs(point) < 1e-3 * math.sqrt(variance):  # r* is 0/0 at the mean, and smooth around it
            point = 1e-3 * math.sqrt(variance)
        tilt, generating, curvature = _solve(point, variance, h, count, atoms, mass)
        root = math.copysign(math.sqrt(max(2 * (tilt * point - generating), 1e-300)), point)
        correction = math.log(tilt * math.sqrt(curvature) / root) / root
        # Where one extreme draw rules the sum, r* breaks down; the root itself stays sound.
        result[i, 0] = root + min(max(correction, -0.75), 0.75)
        result[i, 1] = curvature / variance
    return result


@njit(cache=True, error_model="numpy")
def _solve(
    point: float, variance: float, h: Floats, count: Floats, atoms: Floats, mass: Floats
) -> tuple[float, float, float]:
    """The tilt t at which K′(t) = point, with K(t) and K″(t): Newton's method inside a bracket."""
    below, above = (0.0, math.inf) if point > 0 else (-math.inf, 0.0)
    extreme = atoms[-1] if point > 0 else atoms[0]
    tilt = math.copysign(min(abs(point) / variance, 2 / abs(extreme * h[1])), point)
    generating = curvature = 0.0
    for _ in range(200):
        generating = slope = curvature = 0.0
        for k in range(2):
            total = first = second = 0.0
            for j in range(len(atoms)):
                gap = atoms[j] - extreme
                term = mass[j] * math.exp(tilt * h[k] * gap)
                total, first, second = total + term, first + term * gap, second + term * gap**2
            generating += count[k] * (math.log(total) + tilt * h[k] * extreme)
            slope += count[k] * h[k] * (first / total + extreme)
            curvature += count[k] * h[k] ** 2 * (second / total - (first / total) ** 2)
        if abs(slope - point) < 1e-7 * abs(point):
            break
        below, above = (tilt, above) if slope < point else (below, tilt)
        proposal = tilt + (point - slope) / curvature
        if not below < proposal < above or abs(proposal) > 8 * abs(tilt):
            proposal = (below + above) / 2 if math.isfinite(below + above) else 8 * tilt
        tilt = proposal
    return tilt, generating, curvature
