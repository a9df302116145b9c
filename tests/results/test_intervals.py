import numpy as np
import pytest
from scipy import stats

from targwas.inference.sieve.deflation import deflate_log_p
from targwas.inference.sieve.intervals import widened

Z = stats.norm.ppf(0.975)


def test_a_normal_interval_widens_by_the_root_of_the_ratio():
    rng = np.random.default_rng(0)
    estimate, ratio = rng.normal(0, 4, 500), rng.choice([1, 1.2, 3], 500)
    log_p = np.log(2) + stats.norm.logsf(abs(estimate))
    low, high = widened(estimate, estimate - Z, estimate + Z, log_p, ratio)
    assert low == pytest.approx(estimate - Z * ratio**0.5)
    assert high == pytest.approx(estimate + Z * ratio**0.5)


def test_a_skewed_interval_excludes_zero_just_when_the_corrected_test_rejects():
    rng = np.random.default_rng(1)
    score, ratio = rng.normal(0, 3, 2000), rng.uniform(1, 4, 2000)
    estimate, low, high = (np.expm1((score + shift) / 3) for shift in (0, -Z, Z))
    log_p = np.log(2) + stats.norm.logsf(abs(score))
    wider = widened(estimate, low, high, log_p, ratio)
    rejects = deflate_log_p(log_p, ratio, 1) < np.log(0.05)
    assert list((wider[0] > 0) | (wider[1] < 0)) == list(rejects)
    assert (wider[0] < low).all()
    assert (wider[1] > high).all()
