"""The calibrated test against exact enumeration, permutation, and plain formulas."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit
from sklearn.base import BaseEstimator, RegressorMixin

import targwas
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT, JointEstimand, average_effect
from targwas.scan.engine import analyse_traits, analyse_variants
from tests.scan.cohorts import glm_settings, simulate

CHANGE = JointEstimand((average_effect((0,), (1,)),))


def two_cells(small, large, traits, binary, scale="difference"):
    """The rows of each trait, in which the first `small` people are treated."""
    treated = (np.arange(small + large) < small).astype(np.int8)[None]
    nothing = Adjustment(*np.empty((2, small + large, 0)))
    outcomes = [Outcome(np.asarray(each, float), binary) for each in traits]
    estimand, chosen = replace(CHANGE, scale=scale), glm_settings(["wtmle"], positivity=0)
    return analyse_traits(treated, outcomes, [estimand], nothing, chosen).estimates


def every_table(small, large, most, scale="difference"):
    tables = np.array(list(product(range(most[0] + 1), range(2, most[1] + 1))))
    traits = (np.r_[np.arange(small) < a, np.arange(large) < b] for a, b in tables)
    rows = two_cells(small, large, traits, True, scale)
    return tables[rows.outcome], rows


def chances(tables, small, large, risks):
    return stats.binom.pmf(tables, [small, large], risks).prod(axis=1)


@pytest.mark.parametrize("risk", [0.01, 0.02, 0.04])
def test_the_exact_size_for_a_rare_disease_down_to_genome_wide_significance(risk):
    tables, rows = every_table(40, 500, (16, 50))
    chance = chances(tables, 40, 500, [risk, risk])
    for alpha in (0.05, 1e-3, 1e-5, 5e-8):
        size = chance[rows.p_value < alpha].sum() / alpha
        assert size < 1.3
        assert size > 0.15 or 40 * risk < 0.5  # under half a case is too discrete to reach α
    assert chance[rows.p_wald < 1e-3].sum() > 5 * 1e-3


def test_an_excess_of_cases_gets_about_fisher_s_mid_p():
    tables, rows = every_table(60, 400, (14, 25))
    law = stats.hypergeom(460, tables.sum(axis=1), 60)
    mid_p = 2 * law.sf(tables[:, 0]) + law.pmf(tables[:, 0])
    excess = mid_p < 0.05
    gap = stats.norm.isf(rows.p_value / 2) - stats.norm.isf(mid_p / 2)
    assert mid_p.min() < 1e-10
    assert np.abs(gap[excess]).max() < 0.25


@pytest.mark.parametrize(
    ("scale", "truth"),
    [("difference", 0.06), ("risk_ratio", np.log(2.5)), ("odds_ratio", np.log(24 / 9))],
)
def test_the_exact_coverage_of_the_intervals(scale, truth):
    tables, rows = every_table(80, 300, (24, 32), scale)
    covers = (rows.ci_low_calibrated < truth) & (truth < rows.ci_high_calibrated)
    assert 0.935 < chances(tables, 80, 300, [0.1, 0.04])[covers].sum() < 0.97


@pytest.mark.parametrize("draw", ["normal", "exponential", "lognormal"])
def test_a_small_cell_gets_the_p_value_of_a_permutation_test(draw):
    """The twin: the rank of Welch's t among its permutations, in the tail where it falls."""
    rng = np.random.default_rng(0)
    values = getattr(rng, draw)(size=420)
    shuffled = rng.permuted(np.tile(values, (40_000, 1)), axis=1)
    t = stats.ttest_ind(shuffled[:, :20], shuffled[:, 20:], axis=1, equal_var=False).statistic
    tails = np.array([0.001, 0.005, 0.025])
    ranks = (np.r_[tails, 1 - tails] * len(t)).astype(int)
    around = np.argsort(t)[ranks[:, None] + np.arange(-5, 5)]
    rows = two_cells(20, 400, shuffled[around.ravel()], False)
    ours = np.median(stats.norm.isf(rows.p_value / 2).reshape(6, -1), axis=1)
    np.testing.assert_allclose(ours, stats.norm.isf(np.r_[tails, tails]), atol=0.25)


def test_normal_cells_of_unequal_variance_get_welch_s_p_value():
    rng = np.random.default_rng(1)
    traits = [np.r_[rng.normal(shift, 3, 60), rng.normal(size=900)] for shift in (0, 1, 1.5, 2)]
    welch = [stats.ttest_ind(each[:60], each[60:], equal_var=False).pvalue for each in traits]
    ours = two_cells(60, 900, traits, False).p_value
    np.testing.assert_allclose(stats.norm.isf(ours / 2), stats.norm.isf(np.divide(welch, 2)), 0.06)


@given(st.integers(0, 10_000), st.sampled_from([150, 1200]), st.sampled_from([0.03, 0.4]))
def test_an_interval_excludes_zero_just_when_p_is_under_five_percent(seed, people, prevalence):
    calls, outcomes, adjustment = simulate(seed, people, 8, prevalence=prevalence)
    rows = analyse_variants(
        [calls], outcomes, [VARIANT_EFFECT], adjustment, glm_settings(["wtmle"])
    ).estimates
    assert (rows.ci_low_calibrated < rows.ci_high_calibrated).all()
    excludes = (rows.ci_low_calibrated > 0) | (rows.ci_high_calibrated < 0)
    assert list(excludes) == list(rows.p_value < 0.05)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.floats(1e-3, 1e3), st.floats(-1e3, 1e3))
def test_units_and_labels_do_not_change_p(seed, unit, origin):
    calls, (measure, disease), adjustment = simulate(seed, 600, 2)
    mirrored = Outcome(origin - unit * measure.values, False), Outcome(1 - disease.values, True)
    first, second = (
        analyse_variants([calls], each, [VARIANT_EFFECT], adjustment, glm_settings(["wtmle"])).tests
        for each in ([measure, disease], mirrored)
    )
    np.testing.assert_allclose(first.neg_log10_p, second.neg_log10_p, rtol=0.02, atol=0.01)


class RightOutcomeModel(RegressorMixin, BaseEstimator):
    """Least squares on each column, its square, and each column times another's square."""

    def _terms(self, x):
        pairs = x[:, :, None] * x[:, None, :] ** 2
        return np.column_stack([np.ones(len(x)), x, x**2, pairs.reshape(len(x), -1)])

    def fit(self, x, y):
        self.slopes_ = np.linalg.lstsq(self._terms(np.asarray(x)), y)[0]
        return self

    def predict(self, x):
        return self._terms(np.asarray(x)) @ self.slopes_


@pytest.mark.parametrize("method", ["wtmle", "cvwtmle"])
def test_a_right_outcome_model_makes_up_for_a_wrong_propensity(method):
    """The effect varies with w, averages 0, and is greatest where treatment is likeliest."""
    deviates = []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        w = rng.uniform(-2, 2, 2000)
        bend = w**2 - 4 / 3
        a = rng.binomial(1, expit(-1.5 + 0.8 * bend))
        frame = pd.DataFrame({"w": w, "a": a, "y": 0.5 * a * bend + rng.normal(size=2000)})
        effect, learner = targwas.ATE("y", {"a": (0, 1)}, ["w"]), RightOutcomeModel()
        result = targwas.estimate(frame, effect, f"{method}--glm", outcome_learner=learner)
        deviates.append(stats.norm.isf(result.p_value / 2))
    assert 0.5 < np.mean(np.square(deviates)) < 1.6
    assert targwas.estimate(frame, effect, f"{method}--glm").p_value < 1e-6
