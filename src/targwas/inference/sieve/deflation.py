"""Carry a rise in variance over to a test, by dividing its statistic by the variance ratio."""

import numpy as np
from scipy import special

from targwas.arrays import Floats
from targwas.inference.wald import UNDERFLOW, log_chi_square_tail, quadratic_form


def contrast_ratios(contrasts: Floats, covariance: Floats, added: Floats) -> Floats:
    """Corrected over iid variance, for k contrasts (k, p) of the components."""
    iid, extra = (np.einsum("ka,ab,kb->k", contrasts, m, contrasts) for m in (covariance, added))
    return 1 + extra.clip(min=0) / np.where(iid > 0, iid, np.inf)


def joint_ratio(estimates: Floats, covariance: Floats, added: Floats) -> float:
    """Hotelling's statistic over its corrected value: the ratio in the estimates' direction."""
    iid, corrected = quadratic_form(
        np.stack([estimates, estimates]), np.stack([covariance, covariance + added])
    )
    return max(float(iid / corrected), 1.0) if corrected > 0 else 1.0


def deflate_log_p(log_p: Floats, ratio: Floats, df: int) -> Floats:
    """log P of a χ² test, had its statistic been `ratio` times smaller.

    A calibrated p-value is a χ² tail, so what the calibration did for a skewed trait is kept.
    """
    deflated = log_chi_square_tail(chi_square_statistic(log_p, df) / ratio, df)
    return np.where(ratio > 1, np.maximum(deflated, log_p), log_p)


def chi_square_statistic(log_p: Floats, df: int) -> Floats:
    if df <= 2:  # in closed form, which is many times quicker
        return -2 * log_p if df == 2 else special.ndtri_exp(log_p - np.log(2)) ** 2
    statistic = special.chdtri(df, np.maximum(np.exp(log_p), UNDERFLOW))
    far = log_p < np.log(UNDERFLOW)
    # Out there the log tail is all but a line of slope −1/2: each step gains two digits or more.
    for _ in range(8 if far.any() else 0):
        statistic[far] += 2 * (log_chi_square_tail(statistic[far], df) - log_p[far])
    return statistic
