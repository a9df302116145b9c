"""Undoing the shrinkage, on rows that were shrunk by construction."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from targwas.inference.shrinkage import Reported, Shrinkage, restore
from targwas.inference.sieve.curve import VarianceCurve, threshold_grid
from targwas.inference.sieve.plateau import adaptive_plateau
from targwas.inference.sieve.shrunk import beyond_the_score

ROWS, ADDITIVE = np.array([[1.0, 0], [0, 1], [-1, 1]]), np.ones((2, 1))
PEOPLE = 10**6


def reported(estimate, covariance, skew=1.0):
    """Normal tests and intervals, but for `skew`, by which the calibrated z is smaller."""
    values, error = estimate @ ROWS.T, np.sqrt(np.diag(ROWS @ covariance @ ROWS.T))
    error = np.broadcast_to(error, values.shape)
    reach = stats.norm.isf(0.025) * error * skew
    joint = np.einsum("ma,ab,mb->m", estimate, np.linalg.inv(covariance), estimate)
    return Reported(
        *(values, values, error, values - reach, values + reach),
        np.log(2) + stats.norm.logsf(np.abs(values) / error / skew),
        np.broadcast_to(covariance, (len(values), 2, 2)),
        stats.chi2.logsf(joint / skew**2, 2),
        np.full(len(values), PEOPLE),
    )


def shrunk(means, maf, shrinkage, count, rng):
    """Estimates of the two changes, from three genotypes' means split by weighted least squares."""
    shares = stats.binom.pmf(range(3), 2, maf)
    linear = (np.arange(3) - 2 * maf) / np.sqrt(2 * maf * (1 - maf))
    beyond = np.array([1, -2, 1]) / shares
    basis = np.column_stack([linear, beyond / np.sqrt(shares @ beyond**2)])
    factors = np.array([shrinkage.additive, shrinkage.rest])
    noise = np.sqrt(factors / PEOPLE) * rng.normal(size=(count, 2))
    steps = np.diff(basis, axis=0)
    return (factors * ((shares * means) @ basis) + noise) @ steps.T, steps @ steps.T / PEOPLE


@pytest.mark.parametrize("means", [(0, 0, 0), (0, 0.01, 0.02), (0, 0.02, 0.02), (0, -0.02, 0)])
def test_estimates_are_unbiased_and_intervals_cover(means):
    shrinkage = Shrinkage(0.6, 0.9)
    old = reported(*shrunk(np.array(means), 0.25, shrinkage, 20_000, np.random.default_rng(0)))
    found = restore(old, ROWS, ADDITIVE, np.ones(20_000), 2, shrinkage)
    new, truth = found.reported, ROWS @ np.diff(means)
    np.testing.assert_allclose(new.estimate.mean(axis=0), truth, atol=2e-4)
    np.testing.assert_allclose(new.estimate.std(axis=0), new.std_error[0], rtol=0.02)
    np.testing.assert_allclose(np.cov(new.estimate[:, :2].T), new.covariance[0], rtol=0.06)
    covered = (new.low < truth) & (truth < new.high)
    np.testing.assert_allclose(covered.mean(axis=0), 0.95, atol=0.006)
    np.testing.assert_allclose(found.reach, new.high - new.estimate, rtol=1e-4)
    np.testing.assert_allclose(found.wald_log_p, new.log_p, rtol=0.01, atol=1e-5)
    np.testing.assert_allclose(found.joint_wald_log_p, new.joint_log_p, rtol=0.01, atol=1e-5)
    if not any(means):
        assert stats.kstest(np.exp(new.joint_log_p), "uniform").pvalue > 0.001


@given(st.floats(0.3, 1), st.floats(0.3, 1), st.floats(0.02, 0.5), st.floats(0.7, 3))
def test_an_interval_excludes_zero_just_when_its_test_rejects(additive, rest, maf, skew):
    shrinkage, rng = Shrinkage(additive, rest), np.random.default_rng(0)
    estimate, covariance = shrunk(np.zeros(3), maf, shrinkage, 300, rng)
    uneven = np.array([skew, 1, 1.3])
    plain, old = reported(2 * estimate, covariance), reported(2 * estimate, covariance, 1.0)
    reach = (plain.high - plain.estimate) * uneven
    log_p = np.log(2) + stats.norm.logsf(np.abs(old.estimate) / old.std_error / uneven)
    rows = {"low": old.estimate - reach, "high": old.estimate + reach, "log_p": log_p}
    new = restore(Reported(**vars(old) | rows), ROWS, ADDITIVE, np.ones(300), 2, shrinkage).reported
    np.testing.assert_array_equal((new.low > 0) | (new.high < 0), new.log_p < np.log(0.05))
    assert ((new.low <= new.estimate) & (new.estimate <= new.high)).all()


def test_without_shrinkage_nothing_changes_and_calibration_is_kept():
    estimate, covariance = shrunk(
        np.array([0, 0.03, 0.05]), 0.1, Shrinkage(), 50, np.random.default_rng(0)
    )
    old = reported(estimate, covariance, skew=1.7)
    new = restore(old, ROWS, ADDITIVE, np.ones(50), 2, Shrinkage()).reported
    for name, values in vars(old).items():
        np.testing.assert_allclose(getattr(new, name), values, rtol=1e-6, err_msg=name)


@pytest.mark.parametrize("left", [0.7, 0.85, 1.4])
def test_the_sieve_adds_only_what_the_correction_has_not_counted_on(left):
    """With γ = 0.7, siblings take the refit's variance to `left` times its iid value."""
    tau = threshold_grid(0.9, 10)
    among = (tau > 0.5).astype(float)
    curve = VarianceCurve(tau, np.array([[2.0]]), (left - 1) * among[:, None, None], 0.01 * among)
    corrected = np.array([[4 / 0.7]])
    added = adaptive_plateau(beyond_the_score(curve, corrected)).added
    assert (corrected + added).item() == pytest.approx(4 * left / 0.7**2)
