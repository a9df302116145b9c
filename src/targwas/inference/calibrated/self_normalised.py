"""The law of Student's t for draws from any distribution, by the saddlepoint approximation.

With S = Σx and V = Σx², t is a monotone function of b = S / √V, and P(b ≥ b₀) is that of a region
in the plane of (S, V). Tilt each draw by exp(s x − u x²). The tilted mean is the likeliest
point of its own region when u = s S / (2V) (Jing, Shao and Zhou 2004). So each s gives one point
of the law. The tilt is bounded in x, so no moment needs to exist, and outliers do no harm.
"""

import math

import numpy as np
from numba import njit
from numba.extending import register_jitable

from targwas.arrays import Floats, Ints

#: Most points on one side of a law.
POINTS = 60
#: With fewer laws than this, Python is done before numba would have compiled or loaded.
COMPILED_FROM = 12


def t_quantiles(laws: Floats, law: Ints, size: Floats, floor: float, deviates: Floats) -> Floats:
    """(cells, 2, G): how far t lies below and above 0 at the tail areas of `deviates` (G,) > 0.

    Cell i has `size[i]` draws from `laws[law[i]]` (3, atoms): the masses, means and variances of a
    mixture of normals with mean 0 and variance 1, padded with zeros. `floor` is added to V.
    """
    quantiles = np.empty((len(law), 2, len(deviates)))
    trace = _trace_all if len(law) < COMPILED_FROM else _trace_all_compiled
    trace(laws, law, size, floor, deviates, quantiles, np.empty(POINTS), np.empty(POINTS))
    return quantiles


def _trace_all(
    laws: Floats,
    law: Ints,
    size: Floats,
    floor: float,
    deviates: Floats,
    quantiles: Floats,
    t: Floats,
    z: Floats,
) -> None:
    for i in range(len(law)):
        for side in range(2):
            found = _trace(laws[law[i]], 2.0 * side - 1, size[i], floor, deviates[-1], t, z)
            j = 0
            for k in range(len(deviates)):  # log(t / z) is taken as linear between the points
                while j < found and z[j] < deviates[k]:
                    j += 1
                left, right = max(j - 1, 0), min(j, found - 1)
                ratio = t[left] / z[left] if found else 1.0
                if right > left:
                    share = (deviates[k] - z[left]) / (z[right] - z[left])
                    ratio *= (t[right] / z[right] / ratio) ** share
                quantiles[i, side, k] = ratio * deviates[k]


@register_jitable
def _trace(
    law: Floats, sign: float, size: float, floor: float, last: float, t: Floats, z: Floats
) -> int:
    """Fill in rising points (t, z) of one tail until z passes `last`, and say how many."""
    s, ratio, found, before, growth = 0.25 / math.sqrt(size), 0.5, 0, 0.0, 2.0
    for _ in range(POINTS):
        b, root, deviate, u = _point(law, sign, size, floor, s, ratio * s * s)
        if not b * b < size * (1 - 1e-9):
            break
        statistic = b * math.sqrt((size - 1) / (size - b * b))
        if deviate > 0.05 and (found == 0 or (statistic > t[found - 1] and deviate > z[found - 1])):
            t[found], z[found] = statistic, deviate
            found += 1
        if deviate > last:
            break
        if before > 0:  # aim at a step of 0.5 to 1 in the root, from how the last step moved it
            elasticity = max(math.log(root / before) / math.log(growth), 0.05)
            wanted = 1 + min(max(0.25 * root, 0.5), 1.0) / root
            growth = min(max(wanted ** (1 / elasticity), 1.05), 2.5)
        s, ratio, before = s * growth, u / (s * s), root
    return found


@register_jitable
def _point(
    law: Floats, sign: float, size: float, floor: float, s: float, u: float
) -> tuple[float, float, float, float]:
    """b, the signed root w and Barndorff-Nielsen's r* at the tilt s; and u, from a guess at it."""
    low, high = 0.0, math.inf
    for _ in range(40):
        generating, first, second, third, fourth = _tilted(law, sign, s, u)
        total, squares = size * first, size * second + floor
        var_s, cov = size * (second - first**2), size * (third - first * second)
        var_v = size * (fourth - second**2)
        excess = 2 * u * squares - s * total
        if abs(excess) < 1e-4 * u * squares:
            break
        low, high = (u, high) if excess < 0 else (low, u)
        slope = 2 * squares - 2 * u * var_v + s * cov
        proposal = u - excess / slope if slope > 0 else -1.0
        if not max(low, u / 4) < proposal < min(high, 4 * u):
            proposal = math.sqrt(max(low, u / 16) * min(high, 16 * u))
        u = proposal
    root = math.sqrt(max(2 * (s * total - u * (squares - floor) - size * generating), 1e-12))
    # The variance along the tilt, less a term for the curvature of the region's edge.
    along = s * s * var_s - 2 * s * u * cov + u * u * var_v
    spread = along - u * s * s * (var_s * var_v - cov * cov) / (2 * squares)
    # Where single draws rule V the expansion behind r* fails, but the root stays sound.
    shift = math.log(min(max(spread / root**2, 0.2), 25.0)) / (2 * root)
    return total / math.sqrt(squares), root, root + min(max(shift, -0.5), 0.5), u


@register_jitable
def _tilted(
    law: Floats, sign: float, s: float, u: float
) -> tuple[float, float, float, float, float]:
    """log E exp(s x − u x²), and the first four moments of x under that tilt."""
    peak = min(s * s / (4 * u), 600.0)  # the exponent's greatest value, kept from overflowing
    total = first = second = third = fourth = 0.0
    for j in range(law.shape[1]):
        mass, mean, variance = law[0, j], sign * law[1, j], law[2, j]
        if mass == 0:
            break
        shrink = 1 / (1 + 2 * u * variance)
        exponent = shrink * (s * mean - u * mean * mean + s * s * variance / 2)
        term = mass * math.sqrt(shrink) * math.exp(min(exponent - peak, 100.0))
        x, v = shrink * (mean + s * variance), shrink * variance
        total += term
        first += term * x
        second += term * (x * x + v)
        third += term * x * (x * x + 3 * v)
        fourth += term * (x * x * (x * x + 6 * v) + 3 * v * v)
    total = max(total, 1e-300)
    return math.log(total) + peak, first / total, second / total, third / total, fourth / total


_trace_all_compiled = njit(cache=True, error_model="numpy")(_trace_all)
