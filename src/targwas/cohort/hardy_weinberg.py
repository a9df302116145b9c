"""The exact test of Hardy–Weinberg equilibrium (Wigginton, Cutler and Abecasis 2005)."""

import math

from numba import njit
from numba.extending import register_jitable

#: Tables whose probabilities differ by less than this share are tied, whatever the rounding.
_TIE = 1e-7
_SMALLEST = 1e-290


@njit(cache=True, nogil=True)
def hardy_weinberg_p(none: int, one: int, two: int) -> float:
    """The p-value for so many people with none, one and two copies of an allele.

    It sums the probabilities, given the allele counts, of all numbers of heterozygotes that are
    no likelier than the observed one. The sum walks out from the mode until its terms vanish.
    """
    n = none + one + two
    rare = one + 2 * min(none, two)
    if rare == 0:
        return 1.0
    mode = int(rare * (1 - rare / (2 * n)))
    mode += (mode + rare) % 2
    observed = math.exp(_log_weight(one, rare, n) - _log_weight(mode, rare, n)) * (1 + _TIE)
    total, tail = 1.0, 1.0 if observed >= 1 else 0.0
    for step in (2, -2):
        hets, term = mode, 1.0
        while term > max(1e-17 * observed, _SMALLEST):
            rare_homs = (rare - hets) // 2
            common_homs = n - hets - rare_homs
            if step > 0:
                term *= 4.0 * rare_homs * common_homs / ((hets + 1.0) * (hets + 2.0))
            else:
                term *= hets * (hets - 1.0) / (4.0 * (rare_homs + 1.0) * (common_homs + 1.0))
            hets += step
            total += term
            if term <= observed:
                tail += term
    return tail / total


@register_jitable
def _log_weight(hets: int, rare: int, n: int) -> float:
    rare_homs = (rare - hets) // 2
    factorials = math.lgamma(hets + 1.0) + math.lgamma(rare_homs + 1.0)
    return hets * math.log(2.0) - factorials - math.lgamma(n - hets - rare_homs + 1.0)
