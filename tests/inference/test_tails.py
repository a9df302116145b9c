"""Tail probabilities against exact ones."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from targwas.inference.calibrated.weights import two_point_weights
from targwas.inference.wald import hotelling_log_p, log_chi_square_tail


def log_p(statistic, p, n):
    """Of a T² spread evenly over p components."""
    values = np.full((1, p), math.sqrt(statistic / p))
    return hotelling_log_p(values, np.eye(p)[None], np.array([n]))[0]


@pytest.mark.parametrize("p", [1, 2, 5])
@pytest.mark.parametrize("statistic", [0.0, 3.0, 200.0])
def test_hotelling_is_an_f_test(p, statistic):
    expected = stats.f.logsf(statistic * (400 - p) / (p * 399), p, 400 - p)
    assert log_p(statistic, p, 400) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("statistic", [1000, 1500, 4000, 10**6])
@pytest.mark.parametrize("n", [2004, 500_004])
def test_hotelling_does_not_underflow(statistic, n):
    """With four components the tail is xᵇ (1 + b (1 − x))."""
    b, x = (n - 4) // 2, Fraction(n - 1, n - 1 + statistic)
    assert log_p(statistic, 4, n) == pytest.approx(b * math.log(x) + math.log(1 + b * (1 - x)))


@pytest.mark.parametrize("statistic", [5.0, 1300.0, 1400.0, 1e5])
def test_chi_square_does_not_underflow(statistic):
    one, four = (log_chi_square_tail(np.array([statistic]), df)[0] for df in (1, 4))
    assert one == pytest.approx(math.log(2) + stats.norm.logsf(math.sqrt(statistic)), rel=1e-10)
    assert four == pytest.approx(-statistic / 2 + math.log1p(statistic / 2), rel=1e-10)


def test_two_weights_match_four_moments():
    weights = np.random.default_rng(0).lognormal(size=200)
    moments = np.array([(weights**power).sum() for power in (1, 2, 3, 4)])
    shares, relative = two_point_weights(moments)
    nodes = relative * moments[1] / moments[0]
    assert [moments[0] * shares @ nodes**power for power in range(4)] == pytest.approx(moments)
