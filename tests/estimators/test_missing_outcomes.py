"""Weighting for missing outcomes, against a plain twin and a simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import targwas
from targwas.estimators.estimands import VARIANT_EFFECT, JointEstimand, counterfactual_mean
from targwas.scan import engine
from targwas.scan.curves import InfluenceCurves
from tests.estimators.test_estimators import EFFECT, METHODS, confounded
from tests.scan.cohorts import assert_same_tables, glm_settings, simulate


def selected(seed, n, binary=False):
    frame, _ = confounded(seed, n, binary)
    chance = expit(0.3 + 0.8 * frame.c - 0.4 * frame.a)
    return frame.assign(y=frame.y.where(np.random.default_rng([seed, 1]).random(n) < chance))


def plain_twin(frame, binary):
    """The one-step estimate with H = Δ (2A − 1) / (g π), with statsmodels doing every fit."""
    seen, a, n = frame.y.notna().to_numpy(), frame.a.to_numpy(), len(frame)

    def design(level):
        return np.column_stack([np.ones(n), level + 0 * a, frame.w, frame.c])

    family = sm.families.Binomial() if binary else sm.families.Gaussian()
    outcome = sm.GLM(frame.y[seen], design(a)[seen], family).fit(tol=1e-12)
    g = sm.Logit(a, sm.add_constant(frame.w.to_numpy())).fit(disp=0).predict()
    pi = sm.Logit(seen, design(a)).fit(disp=0).predict()
    h = np.where(a, 1 / g, -1 / (1 - g)) / pi
    residual = (frame.y - outcome.predict(design(a))).fillna(0)
    curve = h * residual + outcome.predict(design(1)) - outcome.predict(design(0))
    return curve.mean(), curve.std(ddof=1) / np.sqrt(n)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.booleans())
def test_the_weighted_estimate_equals_its_plain_twin(seed, binary):
    frame = selected(seed, 500, binary)
    options = {"missing_outcomes": "weight", "propensity_bound": 1e-6}
    result = targwas.estimate(frame, EFFECT, "ose--glm", **options)
    assert (result.estimate, result.std_error) == pytest.approx(plain_twin(frame, binary), abs=1e-6)
    assert (result.n, result.n_averaged) == (frame.y.count(), 500)


@pytest.mark.parametrize("method", METHODS[:6])
def test_with_nothing_missing_it_equals_dropping(method):
    frame, _ = confounded(0, 400)
    dropped, weighted = (
        targwas.estimate(frame, EFFECT, f"{method}--glm", missing_outcomes=way)
        for way in ("drop", "weight")
    )
    assert (weighted.estimate, weighted.p_value) == (dropped.estimate, dropped.p_value)


@pytest.mark.parametrize("method", METHODS[:6])
def test_the_effect_is_the_whole_cohort_s(method):
    """The effect is 0.5 + c. It averages 0.5, but 0.9 among those measured."""
    frame = selected(1, 8000)
    frame["y"] += frame.a * frame.c
    dropped, weighted = (
        targwas.estimate(frame, EFFECT, f"{method}--glm", missing_outcomes=way)
        for way in ("drop", "weight")
    )
    assert weighted.ci_low_calibrated < 0.5 < weighted.ci_high_calibrated
    assert dropped.ci_low_calibrated > 0.6


def test_people_who_are_never_measured_are_flagged():
    frame, _ = confounded(2, 2000)
    frame["c"] = (frame.c > 0).astype(float)
    frame["y"] = frame.y.where(frame.c > 0)
    assert "extreme_weights" in targwas.estimate(frame, EFFECT, missing_outcomes="weight").flags
    assert not targwas.estimate(selected(2, 2000), EFFECT, missing_outcomes="weight").flags


def thinned(seed, people):
    calls, outcomes, adjustment = simulate(seed, people, 3, missing=0.02)
    chance = expit(-0.5 + 0.7 * adjustment.confounders[:, 1] + 0.3 * calls[0])
    lost = np.random.default_rng([seed, 1]).random(people) > chance
    outcomes = [replace(each, values=np.where(lost, np.nan, each.values)) for each in outcomes]
    return calls, outcomes, adjustment


@pytest.mark.parametrize("people", [1500, 20_000])
def test_the_compiled_path_agrees(monkeypatch, people):
    calls, outcomes, adjustment = thinned(3, people)
    estimands = [VARIANT_EFFECT, JointEstimand((counterfactual_mean((1,)),))]
    arguments = [calls], outcomes, estimands, adjustment
    both = [glm_settings(compiled=on, missing_outcomes="weight") for on in (True, False)]
    readable = engine.analyse_variants(*arguments, both[1])
    monkeypatch.setattr(engine, "Inquiry", None)
    compiled = engine.analyse_variants(*arguments, both[0])
    assert_same_tables(compiled, readable)
    pd.testing.assert_series_equal(compiled.tests.n_averaged, readable.tests.n_averaged)


@pytest.mark.parametrize("place", [0, 1])
def test_the_influence_curves_cover_the_unmeasured(place):
    calls, outcomes, adjustment = thinned(4, 1500)
    ours, theirs = (
        InfluenceCurves(adjustment, glm_settings(compiled=on, missing_outcomes="weight"))(
            calls[:1], outcomes[place], VARIANT_EFFECT
        )
        for on in (True, False)
    )
    for label, curves in theirs.items():
        assert np.isfinite(curves[:, 0]).sum() > 1350
        np.testing.assert_allclose(ours[label], curves, atol=2e-3 * np.nanstd(curves))
