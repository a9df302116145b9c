"""Undo the shrinkage that a polygenic score causes among relatives.

Relatives in the training folds carry the tested effect into the score. An effect then comes out γ
times its size, and its true variance is γ times the one reported, so both are divided by γ.
Relatives share an allele count more than any other function of a genotype. The estimates are
therefore split into their additive part and the rest, which are uncorrelated, and each has its γ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from targwas.arrays import Floats, Ints
from targwas.inference.sieve.deflation import chi_square_statistic
from targwas.inference.wald import half_width, hotelling_log_p, log_chi_square_tail

_Z = float(special.ndtri(0.975))


@dataclass(frozen=True)
class Shrinkage:
    """γ for an effect that is linear in each variant's allele count, and for any other."""

    additive: float = 1.0
    rest: float = 1.0


@dataclass(frozen=True)
class Reported:
    """m joint estimates of p components, and r ≥ p rows of each: the components, then contrasts.

    `covariance` is (m, p, p), `n` and the joint tests are (m,), and the others (m, r).
    """

    estimate: Floats
    plug_in: Floats
    std_error: Floats
    low: Floats
    high: Floats
    log_p: Floats
    covariance: Floats
    joint_log_p: Floats
    n: Ints


@dataclass(frozen=True)
class Restored:
    """With what follows from the estimates and variances alone."""

    reported: Reported
    reach: Floats
    wald_log_p: Floats
    joint_wald_log_p: Floats


def restore(
    old: Reported, rows: Floats, additive: Floats, purity: Floats, df: int, shrinkage: Shrinkage
) -> Restored:
    """`rows` (r, p) make the rows from the components. `additive` (p, q) spans additive effects.

    If it spans everything, as for a lone change, the effect is taken as additive, and `purity` (m,)
    is the share of its variance that is.
    """
    count, p = len(old.n), rows.shape[1]
    precision = _pseudo_inverse(old.covariance)
    weights = additive.T @ precision
    onto = additive @ _pseudo_inverse(weights @ additive) @ weights
    if whole := np.linalg.matrix_rank(additive) == df:
        onto = np.broadcast_to(np.eye(p), onto.shape)

    def divided(values: Floats) -> Floats:
        part = (rows @ onto @ values[:, :p, None])[..., 0]
        return part / shrinkage.additive + (values - part) / shrinkage.rest

    root = onto / np.sqrt(shrinkage.additive) + (np.eye(p) - onto) / np.sqrt(shrinkage.rest)
    covariance = root @ old.covariance @ root.transpose(0, 2, 1)
    if whole:
        covariance *= (purity + (1 - purity) * shrinkage.rest / shrinkage.additive)[:, None, None]
    estimate = divided(old.estimate)
    std_error = np.sqrt(np.einsum("ra,mab,rb->mr", rows, covariance, rows).clip(min=0))

    # The calibrated z-scores mix as the estimates do, which keeps what they say of the tails.
    z = -special.ndtri_exp(old.log_p - np.log(2)) * np.sign(old.estimate)
    z = np.abs(_ratio(divided(z * old.std_error), std_error, 0))
    z[np.isinf(old.low) & np.isinf(old.high)] = 0
    stretch = _ratio(std_error, old.std_error, 1)
    low = _lower_end(estimate, (old.estimate - old.low) * stretch, z)
    high = -_lower_end(-estimate, (old.high - old.estimate) * stretch, z)
    log_p = np.minimum(special.log_ndtr(-z) + np.log(2), 0)

    before = _squared(old.estimate[:, :p], precision)
    after = _squared(estimate[:, :p], _pseudo_inverse(covariance))
    statistic = chi_square_statistic(old.joint_log_p, df) * _ratio(after, before, 1)
    joint_log_p = log_p[:, 0] if p == 1 else log_chi_square_tail(statistic, df)

    n = np.repeat(old.n, len(rows))
    wald = hotelling_log_p(estimate.reshape(-1, 1), std_error.reshape(-1, 1, 1) ** 2, n)
    spherical = np.broadcast_to(np.eye(df), (count, df, df))
    new = Reported(
        estimate, divided(old.plug_in), std_error, low, high, log_p, covariance, joint_log_p, old.n
    )
    return Restored(
        new,
        half_width(std_error.ravel(), n).reshape(count, -1),
        wald.reshape(count, -1),
        hotelling_log_p(np.sqrt(after)[:, None] * spherical[:, 0], spherical, old.n),
    )


def _lower_end(estimate: Floats, reach: Floats, z: Floats) -> Floats:
    """Where stretching would disagree with the test about zero, the end follows from the test."""
    end = estimate - reach
    disagrees = (estimate > 0) & (z > 0) & ((end > 0) != (z > _Z))
    return np.where(disagrees, estimate * (1 - _ratio(np.full_like(z, _Z), z, 1)), end)


def _pseudo_inverse(matrices: Floats) -> Floats:
    """Components may depend on each other, and their variances may differ by orders."""
    size = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2).clip(min=0))
    size = np.where(size > 0, size, np.inf)
    scale = size[:, :, None] * size[:, None, :]
    return np.linalg.pinv(np.nan_to_num(matrices / scale), 1e-9, hermitian=True) / scale


def _squared(values: Floats, precision: Floats) -> Floats:
    return np.einsum("ma,mab,mb->m", values, precision, values).clip(min=0)


def _ratio(above: Floats, below: Floats, otherwise: float) -> Floats:
    return np.divide(above, below, out=np.full_like(above, otherwise), where=below > 0)
