"""Curved confounding, flexible learners, case-control samples and missing outcomes."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.special import expit

from targwas.config.estimation import EstimationConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.scan.per_allele.curves import PerAlleleCurves
from targwas.scan.per_allele.engine import DosageScan
from tests.per_allele.cohorts import analyse, complete_rows, simulate
from tests.scan.cohorts import glm_settings


def _by(estimators, calls, outcome, adjustment, **options):
    settings = EstimationConfig(estimators=estimators, **options).settings(0)
    return DosageScan([outcome], adjustment, settings)([np.atleast_2d(calls)]).estimates


def test_a_trait_that_bends_along_a_cline_does_not_bias_the_effect():
    rng, people = np.random.default_rng(0), 30_000
    pcs = rng.normal(size=(people, 3))
    calls = rng.binomial(2, expit(np.outer([0.6, 0], pcs[:, 0]) - 1.5)).astype(np.int8)
    outcome = Outcome(0.5 * pcs[:, 0] ** 2 + rng.normal(size=people), False)
    adjustment = Adjustment(pcs, np.empty((people, 0)))
    design, values = complete_rows(calls[0], outcome, adjustment)
    assert sm.OLS(values, design).fit().tvalues[0] > 6
    for compiled in (True, False):
        found = analyse(calls, [outcome], adjustment, compiled=compiled).estimates
        assert list(found["flags"]) == ["curved_confounding", ""]
        assert found["p_value"][0] > 0.01
    curve = PerAlleleCurves(adjustment, glm_settings(["ose"]))(calls[0], outcome)["ose"]
    assert curve.std(ddof=1) / np.sqrt(people) == pytest.approx(found["std_error"][0])


@pytest.mark.parametrize("binary", [False, True])
def test_flexible_learners_remove_confounding_that_glm_leaves(binary):
    rng, people = np.random.default_rng(1), 5000
    w = rng.uniform(-2, 2, people)
    calls = rng.binomial(2, expit(np.cos(3 * w) - 0.5)).astype(np.int8)
    linear = 0.3 * calls + np.cos(3 * w)
    values = rng.random(people) < expit(linear) if binary else linear + rng.normal(size=people)
    adjustment = Adjustment(w[:, None], np.empty((people, 0)))
    estimators = ["wtmle--glm", "wtmle-cvtmle--xgboost", "ose--glm--xgboost"]
    found = _by(estimators, calls, Outcome(values * 1.0, binary), adjustment)
    errors = (found["estimate"] - 0.3) / found["std_error"]
    assert errors[0] > 8
    assert (errors[1:].abs() < 3).all(), errors
    assert found["estimate"][1] == found["estimate"][2]


def test_a_known_prevalence_leaves_the_odds_ratio_alone():
    calls, (_, disease), adjustment = simulate(2)
    sampled = replace(disease, prevalence=0.01)
    found = analyse(calls, [disease, sampled], adjustment).estimates
    assert list(found["estimate"][::2]) == pytest.approx(list(found["estimate"][1::2]))


def _selected(seed, by_genotype=0.0, people=40_000):
    """The effect is 0.2 + 0.5 age, and the old are measured more."""
    rng = np.random.default_rng(seed)
    age, calls = rng.uniform(-1, 1, people), rng.binomial(2, 0.3, people).astype(np.int8)
    values = age + (0.2 + 0.5 * age) * calls + rng.normal(size=people)
    values[rng.random(people) > expit(2 * age - 1 + by_genotype * calls)] = np.nan
    return calls, Outcome(values, False), Adjustment(np.empty((people, 0)), age[:, None])


@pytest.mark.parametrize("by_genotype", [0, 1])
def test_weights_give_the_whole_cohorts_effect(by_genotype):
    calls, outcome, adjustment = _selected(3, by_genotype)
    dropped, weighted = (
        analyse(calls, [outcome], adjustment, missing_outcomes=choice).estimates.iloc[0]
        for choice in ("drop", "weight")
    )
    assert dropped["ci_low_calibrated"] > 0.25
    assert weighted["ci_low_calibrated"] < 0.2 < weighted["ci_high_calibrated"]
    measured = ~np.isnan(outcome.values)
    assert (weighted["n"], weighted["n_averaged"]) == (measured.sum(), len(calls))
    design = np.column_stack([calls, np.ones(len(calls)), adjustment.covariates])
    chance = sm.Logit(measured, design[:, 1 - by_genotype :]).fit(disp=0).predict()
    twin = sm.WLS(outcome.values[measured], design[measured], 1 / chance[measured])
    twin = twin.fit(cov_type="HC0")
    assert weighted["estimate"] == pytest.approx(twin.params[0], abs=1e-5)
    assert weighted["std_error"] == pytest.approx(twin.bse[0], rel=2e-3)


def test_a_weighted_odds_ratio_is_the_weighted_logistic_coefficient():
    calls, outcome, adjustment = _selected(4)
    measured = ~np.isnan(outcome.values)
    disease = Outcome(np.where(measured, outcome.values > 1, np.nan), True)
    row = analyse(calls, [disease], adjustment, missing_outcomes="weight").estimates.iloc[0]
    design = np.column_stack([calls, np.ones(len(calls)), adjustment.covariates])
    weights = 1 / sm.Logit(measured, design[:, 1:]).fit(disp=0).predict()[measured]
    twin = sm.GLM(
        disease.values[measured], design[measured], sm.families.Binomial(), var_weights=weights
    ).fit(cov_type="HC0")
    assert row["estimate"] == pytest.approx(twin.params[0], abs=1e-4)
    assert row["std_error"] == pytest.approx(twin.bse[0], rel=2e-3)
    ends = row[["ci_low_calibrated", "ci_high_calibrated"]].to_numpy(float)
    assert ends == pytest.approx(twin.conf_int()[0], abs=0.2 * twin.bse[0])


def test_with_nothing_missing_weights_change_nothing():
    calls, outcomes, adjustment = simulate(5)
    dropped, weighted = (
        analyse(calls, outcomes, adjustment, missing_outcomes=each) for each in ("drop", "weight")
    )
    assert dropped.estimates.equals(weighted.estimates)


def test_people_who_stand_for_very_many_are_flagged():
    calls, outcome, adjustment = _selected(6, people=5000)
    young = (adjustment.covariates[:, 0] < 0.2) & (np.arange(5000) % 100 > 0)
    fewer = replace(outcome, values=np.where(young, np.nan, outcome.values))
    found = analyse(calls, [outcome, fewer], adjustment, missing_outcomes="weight").estimates
    assert list(found["flags"].str.contains("extreme_weights")) == [False, True]
