"""The calibrated test keeps a right out-of-fold propensity, and drops an overfitted one's noise."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.tree import DecisionTreeClassifier

import targwas
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.sample import select_sample
from targwas.inference.calibrated.recalibration import recalibrated

PEOPLE = 40_000


def recalibrate(true_logit, learned_logit, pc, rng):
    treated = (rng.random(PEOPLE) < expit(true_logit)).astype(np.int8)
    adjustment = Adjustment(pc[:, None], np.empty((PEOPLE, 0)))
    sample = select_sample(treated[None], (2,), Outcome(rng.normal(size=PEOPLE), False), adjustment)
    return recalibrated(sample, sample.membership([(1,)]), expit(learned_logit)[None])[0]


def test_a_right_curve_is_kept():
    rng = np.random.default_rng(0)
    pc = rng.normal(size=PEOPLE)
    truth = np.sin(2 * pc) + 0.3 * pc - 1
    np.testing.assert_allclose(recalibrate(truth, truth, pc, rng), expit(truth), atol=0.03)


@pytest.mark.parametrize("noise", [0, 2])
def test_noise_or_a_constant_gives_way_to_the_linear_truth(noise):
    rng = np.random.default_rng(1)
    pc = rng.normal(size=PEOPLE)
    found = recalibrate(0.4 * pc - 1, noise * rng.normal(size=PEOPLE), pc, rng)
    np.testing.assert_allclose(found, expit(0.4 * pc - 1), atol=0.03)


def test_an_overfitted_propensity_costs_the_test_no_power():
    rng = np.random.default_rng(2)
    pc = rng.normal(size=3000)
    treated = rng.binomial(1, expit(0.3 * pc))
    frame = pd.DataFrame({"a": treated, "pc": pc, "y": 0.25 * treated + pc + rng.normal(size=3000)})
    effect = targwas.ATE("y", {"a": (0, 1)}, confounders=["pc"])
    plain = targwas.estimate(frame, effect, "cvwtmle--glm")
    wild = targwas.estimate(frame, effect, "cvwtmle", propensity_learner=DecisionTreeClassifier())
    assert plain.p_value < 1e-8
    assert np.log(wild.p_value) == pytest.approx(np.log(plain.p_value), rel=0.1)
