"""Risk ratios and odds ratios, against a plain twin and a simulated truth."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit

import targwas
from targwas.estimators.estimands import VARIANT_EFFECT
from targwas.scan.engine import analyse_variants
from tests.estimators.test_estimators import confounded
from tests.scan.cohorts import assert_same_tables, glm_settings, simulate
from validation.calibration import ratio, run_null
from validation.nulls import Null

LINKS = {"risk_ratio": np.log, "odds_ratio": logit}


def plain_twin(frame, scale):
    """Each risk by weighted TMLE, with statsmodels doing every fit; then the delta method."""
    y, a, n = frame.y.to_numpy(), frame.a.to_numpy(), len(frame)
    family = sm.families.Binomial()
    outcome = sm.GLM(y, np.column_stack([np.ones(n), a, frame.w]), family).fit(tol=1e-12)
    g = sm.Logit(a, sm.add_constant(frame.w.to_numpy())).fit(disp=0).predict()
    estimate, curve = 0, 0
    for level, sign, chance in ((0, -1, 1 - g), (1, 1, g)):
        offset = outcome.params @ [np.ones(n), np.full(n, level), frame.w]
        h = (a == level) / chance
        fit = sm.GLM(y, np.ones(n), family, offset=offset, var_weights=h).fit(tol=1e-13)
        q = expit(offset + fit.params[0])
        risk = q.mean()
        slope = 1 / risk if scale == "risk_ratio" else 1 / (risk * (1 - risk))
        estimate += sign * LINKS[scale](risk)
        curve += sign * slope * (h * (y - q) + q - risk)
    return estimate, curve.std(ddof=1) / np.sqrt(n)


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.sampled_from(list(LINKS)))
def test_a_ratio_equals_its_plain_twin(seed, scale):
    frame, _ = confounded(seed, 500, binary=True)
    effect = targwas.ATE("y", {"a": (0, 1)}, ["w"], scale=scale)
    result = targwas.estimate(frame, effect, "wtmle--glm", propensity_bound=1e-6)
    assert (result.estimate, result.std_error) == pytest.approx(plain_twin(frame, scale), abs=1e-6)


def test_a_two_by_two_table_gives_the_textbook_ratios():
    frame = pd.DataFrame({"a": np.repeat([1, 1, 0, 0], [30, 70, 20, 180])})
    frame["y"] = np.repeat([1, 0, 1, 0], [30, 70, 20, 180])
    risk, odds = (targwas.estimate(frame, targwas.ATE("y", {"a": (0, 1)}, scale=s)) for s in LINKS)
    assert np.exp([risk.estimate, odds.estimate]) == pytest.approx([3, 30 * 180 / (70 * 20)])
    katz, woolf = 1 / 30 - 1 / 100 + 1 / 20 - 1 / 200, 1 / 30 + 1 / 70 + 1 / 20 + 1 / 180
    assert [risk.std_error, odds.std_error] == pytest.approx(np.sqrt([katz, woolf]), rel=0.003)


@pytest.mark.parametrize("scale", list(LINKS))
@pytest.mark.parametrize("prevalence", [0.01, 0.3])
def test_the_compiled_path_agrees(scale, prevalence):
    calls, outcomes, adjustment = simulate(3, 2500, 4, missing=0.02, prevalence=prevalence)
    arguments = [calls], outcomes[1:], [replace(VARIANT_EFFECT, scale=scale)], adjustment
    assert_same_tables(
        *(analyse_variants(*arguments, glm_settings(compiled=on)) for on in (True, False))
    )


@pytest.mark.parametrize("scale", list(LINKS))
def test_where_risks_or_odds_multiply_there_is_no_interaction_on_that_scale(scale):
    null = Null("common disease", "G×E", 3000, main_effect=True, scale=scale)
    assert 0.6 < ratio(run_null(null, 0, 1024).joint.p_value, 0.05) < 1.4


def test_risks_that_multiply_interact_on_the_additive_scale_only():
    rng = np.random.default_rng(0)
    a, e = rng.binomial(1, 0.4, (2, 20_000))
    frame = pd.DataFrame({"a": a, "e": e, "y": rng.binomial(1, 0.05 * 2.0**a * 3.0**e)})
    additive, relative = (
        targwas.estimate(frame, targwas.AIE("y", {"a": (0, 1), "e": (0, 1)}, scale=scale))
        for scale in ("difference", "risk_ratio")
    )
    assert additive.ci_low_calibrated < 0.1 < additive.ci_high_calibrated
    assert additive.p_value < 1e-10
    assert relative.p_value > 0.05
