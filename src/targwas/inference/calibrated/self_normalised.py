"""The law of a weighted mean's t for draws from any distribution, by the saddlepoint approximation.

With weights g whose squares sum to one, S = Σgx and δ = S / Σg, the statistic is S / √Σg²(x − δ)².
Tilt each draw by exp(s g x + 2uδ g (g − Σg³) x − u g²x²). For each s, one u makes the tilted mean
the likeliest point of its own region {t ≥ t₀}, so each s gives one point of the law. With equal
weights this is the saddlepoint of Jing, Shao and Zhou (2004). The tilt is bounded in x, so no
moment needs to exist, and outliers do no harm.
"""

import math

import numpy as np
from numba import njit
from numba.extending import register_jitable

from targwas.arrays import Floats, Ints

#: Most points on one side of a law.
POINTS = 60
#: Python traces so many laws in a process before numba would have compiled or loaded.
COMPILED_FROM = 12
_traced = 0


def t_quantiles(laws: Floats, law: Ints, groups: Floats, floor: float, deviates: Floats) -> Floats:
    """(cells, 2, 2, G): t and the root w, below and above 0, at the tail areas of `deviates` > 0.

    Cell i draws from `laws[law[i]]` (3, atoms): the masses, means and variances of a mixture of
    normals with mean 0 and variance 1, padded with zeros. `groups[i, side]` (2, J) holds the
    numbers of its draws and their weights g. `floor` / (Σg)² is added under t's root.
    """
    quantiles = np.empty((len(law), 2, 2, len(deviates)))
    global _traced
    _traced += len(law)
    trace = _trace_all if _traced < COMPILED_FROM else _trace_all_compiled
    trace(laws, law, groups, floor, deviates, quantiles, np.empty((3, POINTS)))
    return quantiles


def _trace_all(
    laws: Floats,
    law: Ints,
    groups: Floats,
    floor: float,
    deviates: Floats,
    quantiles: Floats,
    points: Floats,
) -> None:
    t, w, z = points[0], points[1], points[2]
    for i in range(len(law)):
        for side in range(2):
            sign = 2.0 * side - 1
            found = _trace(laws[law[i]], sign, groups[i, side], floor, deviates[-1], points)
            if not found:
                t[0], w[0], z[0], found = 1.0, 1.0, 1.0, 1
            j = 0
            for k, at in enumerate(deviates):  # log(t / z) and w − z are linear between the points
                while j < found and z[j] < at:
                    j += 1
                left, right = max(j - 1, 0), min(j, found - 1)
                ratio, gap = t[left] / z[left], w[left] - z[left]
                if right > left:
                    share = (at - z[left]) / (z[right] - z[left])
                    ratio *= (t[right] / z[right] / ratio) ** share
                    gap += (w[right] - z[right] - gap) * share
                else:
                    gap *= min(z[left] / at, at / z[left])
                quantiles[i, 0, side, k], quantiles[i, 1, side, k] = ratio * at, at + gap


@register_jitable
def _trace(
    law: Floats, sign: float, groups: Floats, floor: float, last: float, points: Floats
) -> int:
    """Fill in rising points (t, w, z) of one tail until z passes `last`, and say how many."""
    s, ratio, reach, found, before, growth = 0.25, 0.5, 1.0, 0, 0.0, 2.0
    for _ in range(POINTS):
        t, root, z, u, total = _point(law, sign, groups, floor, s, ratio * s * s, reach * s)
        if math.isnan(t):  # any other tilt would make the tail too light, so there is no point
            growth = growth**0.5
            s, before = s / growth, 0.0
            if growth < 1.01:
                break
            continue
        if z > 0.05 and (found == 0 or (t > points[0, found - 1] and z > points[2, found - 1])):
            points[0, found], points[1, found], points[2, found] = t, root, z
            found += 1
        if z > last or t > 1e4:
            break
        if before > 0:  # aim at a step of 0.5 to 1 in the root, from how the last step moved it
            elasticity = max(math.log(root / before) / math.log(growth), 0.05)
            wanted = 1 + min(max(0.25 * root, 0.5), 1.0) / root
            growth = min(max(wanted ** (1 / elasticity), 1.05), 2.5)
        s, ratio, reach, before = s * growth, u / (s * s), total / s / growth**0.5, root
    return found


@register_jitable
def _point(
    law: Floats, sign: float, groups: Floats, floor: float, s: float, u: float, guess: float
) -> tuple[float, float, float, float, float]:
    """t, the root w and Barndorff-Nielsen's r* at the tilt s; and u and S, by Newton's method from
    guesses at them. Below, e = g (g − Σg³) and β = 2uδ, and V is Σg²x².
    """
    low, high, weight, cubes = 0.0, math.inf, 0.0, 0.0
    for j in range(groups.shape[1]):
        weight += groups[0, j] * groups[1, j]
        cubes += groups[0, j] * groups[1, j] ** 3
    for _ in range(40):
        total = lean = gained = along = var_s = var_e = var_v = cov_se = cov_sv = cov_ev = 0.0
        squares = floor / weight**2
        for j in range(groups.shape[1]):
            n, g = groups[0, j], groups[1, j]
            e, h = g * (g - cubes), g * g
            a, b = s * g + 2 * u * guess / weight * e, u * h
            generating, first, second, third, fourth = _tilted(law, sign, a, b)
            total, lean, squares = (
                total + n * g * first,
                lean + n * e * first,
                squares + n * h * second,
            )
            xx, xq, qq = second - first**2, third - first * second, fourth - second**2
            gained += n * (a * first - b * second - generating)
            along += n * (a * a * xx - 2 * a * b * xq + b * b * qq)
            var_s, cov_se, cov_sv = (
                var_s + n * h * xx,
                cov_se + n * g * e * xx,
                cov_sv + n * g * h * xq,
            )
            var_e, cov_ev, var_v = (
                var_e + n * e * e * xx,
                cov_ev + n * e * h * xq,
                var_v + n * h * h * qq,
            )
        shift = total / weight
        spread = squares - shift * lean
        excess = 2 * u * spread - s * total
        if abs(excess) < 1e-3 * u * spread and abs(total - guess) < 2e-3 * total:
            break
        # β is moved so that S stays equal to its guess: by `jump` now, and by `rate` with u.
        gain = 2 / max(weight - 2 * u * cov_se, 0.3 * weight)
        jump, rate = gain * u * (total - guess), gain * (guess - u * cov_sv)
        by_beta = 2 * u * (cov_ev - cov_se * lean / weight - shift * var_e) - s * cov_se
        slope = 2 * spread + 2 * u * (cov_sv * lean / weight + shift * cov_ev - var_v) + s * cov_sv
        excess, slope = excess + by_beta * jump, slope + by_beta * rate
        if abs(total - guess) < 0.05 * total:
            low, high = (u, 1.02 * high) if excess < 0 else (0.98 * low, u)
        proposal = u - excess / slope if slope > 0 else -1.0
        if not max(low, u / 2) < proposal < min(high, 2 * u):
            proposal = math.sqrt(u * (min(high, 4 * u) if excess < 0 else max(low, u / 4)))
        total += cov_se * jump + (cov_se * rate - cov_sv) * (proposal - u)
        u, guess = proposal, min(max(total, guess / 1.5), 1.5 * guess)
    else:
        return math.nan, math.nan, math.nan, u, guess
    root = math.sqrt(max(2 * gained, 1e-12))
    # The variance along the tilt, less a term for the curvature of the region's edge.
    along -= u * s * s * (var_s * var_v - cov_sv * cov_sv) / (2 * spread)
    # Where single draws rule the variance the expansion behind r* fails, but the root stays sound.
    factor = math.log(min(max(along / root**2, 0.2), 25.0)) / (2 * root)
    t = total / math.sqrt(max(squares - shift * (2 * (lean + cubes * total) - shift), 1e-300))
    return t, root, root + min(max(factor, -0.5), 0.5), u, total


@register_jitable
def _tilted(
    law: Floats, sign: float, s: float, u: float
) -> tuple[float, float, float, float, float]:
    """log E exp(s x − u x²), and the first four moments of x under that tilt."""
    peak, total, first, second, third, fourth = -math.inf, 0.0, 0.0, 0.0, 0.0, 0.0
    for j in range(law.shape[1]):
        mass, mean, variance = law[0, j], sign * law[1, j], law[2, j]
        if mass == 0:
            break
        shrink = 1 / (1 + 2 * u * variance)
        exponent = shrink * (s * mean - u * mean * mean + s * s * variance / 2)
        if exponent > peak + 200:  # the sums are counted in units of eᵖᵉᵃᵏ, or they overflow
            peak, unit = exponent, math.exp(peak - exponent)
            total, first, second = total * unit, first * unit, second * unit
            third, fourth = third * unit, fourth * unit
        term = mass * math.sqrt(shrink) * math.exp(exponent - peak)
        x, v = shrink * (mean + s * variance), shrink * variance
        total += term
        first += term * x
        second += term * (x * x + v)
        third += term * x * (x * x + 3 * v)
        fourth += term * (x * x * (x * x + 6 * v) + 3 * v * v)
    return math.log(total) + peak, first / total, second / total, third / total, fourth / total


_trace_all_compiled = njit(cache=True, error_model="numpy")(_trace_all)
