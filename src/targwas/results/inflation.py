"""Genomic inflation: how far the bulk of the p-values lies from uniform."""

from statistics import NormalDist

import numpy as np

from targwas.arrays import Floats

_NORMAL = NormalDist()
_NULL_QUANTILE = _NORMAL.inv_cdf(0.25)

#: With fewer tests λ is mostly noise.
MIN_TESTS = 100


def genomic_inflation(neg_log10_p: Floats) -> float:
    """λ: the 1-df χ² of the median p-value, over its value under the null. NaN for few tests.

    Going through the p-value puts tests of any degrees of freedom on the usual scale.
    """
    known = neg_log10_p[~np.isnan(neg_log10_p)]
    if len(known) < MIN_TESTS:
        return float("nan")
    median_p = 10 ** -min(float(np.median(known)), 300)
    return (_NORMAL.inv_cdf(median_p / 2) / _NULL_QUANTILE) ** 2


def inflation_margin(tests: int) -> float:
    """How far λ may lie from 1 before it is worth a warning: 0.1, or three standard errors."""
    # The sample median of a uniform has variance 1 / 4n; the rest is the delta method.
    std_error = 1 / (2 * tests**0.5 * _NORMAL.pdf(_NULL_QUANTILE) * abs(_NULL_QUANTILE))
    return max(0.1, 3 * std_error)
