"""The paper's tests: Wald's t and Hotelling's T². P-values are natural logs, so none underflows."""

import numpy as np
from scipy import special

from targwas.arrays import Floats, Ints

#: Below this, scipy's tail probabilities lose digits and then become 0.
UNDERFLOW = 1e-290


def quadratic_form(values: Floats, covariance: Floats) -> Floats:
    """ψᵀΣ⁻¹ψ for a stack of vectors (m, p) and covariances (m, p, p)."""
    scale = np.sqrt(np.maximum(np.diagonal(covariance, axis1=1, axis2=2), 1e-300))
    correlation = covariance / (scale[:, :, None] * scale[:, None, :])
    # The ridge keeps a singular covariance, as two cells without cases give, from raising.
    ridged = correlation + 1e-12 * np.eye(values.shape[1])
    standard = values / scale
    return np.abs((standard * np.linalg.solve(ridged, standard[..., None])[..., 0]).sum(axis=1))


def hotelling_log_p(values: Floats, covariance: Floats, n: Ints) -> Floats:
    """log P for ψ = 0, where `covariance` is the estimates' own. With p = 1 it is Wald's t."""
    p = values.shape[1]
    # T² (n − p) / (p (n − 1)) is F(p, n − p), whose tail is a beta distribution's.
    ratio = quadratic_form(values, covariance) / (n - 1)
    return log_beta_tail(ratio, p / 2, (n - p) / 2)


def half_width(std_error: Floats, n: Ints) -> Floats:
    """Half the length of the 95% interval."""
    sizes, place = np.unique(n, return_inverse=True)
    return special.stdtrit(sizes - 1, 0.975)[place] * std_error


def log_beta_tail(ratio: Floats, a: float, b: Floats) -> Floats:
    """log P(X / (1 − X) > ratio) for X ~ Beta(a, b)."""
    b = np.broadcast_to(b, ratio.shape)
    tail = special.betainc(b, a, 1 / (1 + ratio))
    logs = np.log(np.maximum(tail, UNDERFLOW))
    far = tail < UNDERFLOW
    r, b = ratio[far], b[far]
    # DLMF 8.17.9: I_x(b, a) = x^b (1 − x)^(a − 1) F(1, 1 − a; b + 1; x / (x − 1)) / (b B(a, b)).
    series = _falling_series(a, [(b + 1 + k) * r for k in range(8)])
    logs[far] = (
        -b * np.log1p(r) - (a - 1) * np.log1p(1 / r) - np.log(b) - special.betaln(a, b) + series
    )
    return logs


def log_chi_square_tail(statistic: Floats, df: int) -> Floats:
    if df <= 2:  # in closed form, which is many times quicker
        root = np.sqrt(statistic)
        return -statistic / 2 if df == 2 else np.minimum(np.log(2) + special.log_ndtr(-root), 0)
    tail = special.chdtrc(df, statistic)
    logs = np.log(np.maximum(tail, UNDERFLOW))
    far = tail < UNDERFLOW
    x, a = statistic[far] / 2, df / 2
    logs[far] = (a - 1) * np.log(x) - x - special.gammaln(a) + _falling_series(a, [x] * 8)  # 8.11.2
    return logs


def _falling_series(a: float, divisors: list[Floats]) -> Floats:
    """log(1 + (a − 1)/d₀ + (a − 1)(a − 2)/(d₀d₁) + …); far in a tail each d is in the hundreds."""
    factors = [(a - 1 - k) / divisor for k, divisor in enumerate(divisors)]
    return np.log1p(np.cumprod(factors, axis=0).sum(axis=0))
