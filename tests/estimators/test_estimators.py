"""What the estimators promise, on simulated data with a known truth."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit, logit
from sklearn.dummy import DummyClassifier, DummyRegressor

import targwas
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.estimands import VARIANT_EFFECT
from targwas.estimators.methods import METHODS as RECORDS
from targwas.learners.glm import Glm
from targwas.scan.engine import analyse_traits
from tests.scan.cohorts import simulate

METHODS = tuple(RECORDS)


def confounded(seed, n, binary=False):
    """`w` raises both the treatment and the outcome. Returns the frame and the true ATE."""
    rng = np.random.default_rng(seed)
    w, c = rng.uniform(-2, 2, n), rng.normal(size=n)
    a = rng.binomial(1, expit(0.8 * w))
    link = expit if binary else lambda x: x
    y = rng.binomial(1, link(0.5 * a + w)) if binary else 0.5 * a + w + 0.3 * c + rng.normal(size=n)
    return pd.DataFrame({"y": y, "a": a, "w": w, "c": c}), np.mean(link(0.5 + w) - link(w))


EFFECT = targwas.ATE("y", {"a": (0, 1)}, ["w"], ["c"])


def plain_twin(frame, method, binary):
    """The ATE written out for one binary treatment, with statsmodels doing every fit."""
    y, a, n = frame.y.to_numpy(), frame.a.to_numpy(), len(frame)
    family = sm.families.Binomial() if binary else sm.families.Gaussian()
    link, inverse = (logit, expit) if binary else (np.asarray, np.asarray)

    def design(level):
        return np.column_stack([np.ones(n), level + 0 * a, frame.w, frame.c])

    outcome = sm.GLM(y, design(a), family).fit(tol=1e-12)
    q0, q1 = outcome.predict(design(0)), outcome.predict(design(1))
    g = sm.Logit(a, sm.add_constant(frame.w.to_numpy())).fit(disp=0).predict()
    floor = 5 / (np.sqrt(n) * np.log(n))
    h1 = 1 / np.maximum(g, min(floor, a.mean() / 10))
    h0 = -1 / np.maximum(1 - g, min(floor, (1 - a.mean()) / 10))
    h = np.where(a, h1, h0)
    if method != "ose":
        z0, z1, weights = (h0, h1, np.ones(n)) if method == "tmle" else (-1, 1, np.abs(h))
        offset = link(np.where(a, q1, q0))
        fit = sm.GLM(y, np.where(a, z1, z0), family, offset=offset, var_weights=weights)
        (epsilon,) = fit.fit(tol=1e-13).params
        q0, q1 = inverse(link(q0) + epsilon * z0), inverse(link(q1) + epsilon * z1)
    curve = h * (y - np.where(a, q1, q0)) + q1 - q0
    return curve.mean(), curve.std(ddof=1) / np.sqrt(n)


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.sampled_from(METHODS[:3]), st.booleans())
def test_each_estimator_equals_its_plain_twin(seed, method, binary):
    frame, _ = confounded(seed, 300, binary)
    result = targwas.estimate(frame, EFFECT, f"{method}--glm")
    expected = plain_twin(frame, method, binary)
    assert (result.estimate, result.std_error) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["tmle", "wtmle", "cvtmle", "cvwtmle"])
@pytest.mark.parametrize("binary", [False, True])
def test_targeting_makes_the_mean_influence_curve_zero(method, binary):
    """The curve is centred on the plug-in of Q_ε, so its mean is that of H (Y − Q_ε)."""
    frame, _ = confounded(1, 500, binary)
    frame["w"] = frame.w**3
    result = targwas.estimate(frame, EFFECT, f"{method}--glm")
    assert abs(result.estimate - result.plug_in) > 1e-3
    assert abs(result.influence_curve.mean()) < 1e-10


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("binary", [False, True])
def test_one_right_model_is_enough(method, binary):
    frame, truth = confounded(2, 6000, binary)
    blind = DummyClassifier() if binary else DummyRegressor()
    only_g = targwas.estimate(frame, EFFECT, f"{method}--glm", outcome_learner=blind)
    assert abs(only_g.plug_in - truth) > 4 * only_g.std_error
    assert abs(only_g.estimate - truth) < 3 * only_g.std_error
    only_q = targwas.estimate(frame, EFFECT, f"{method}--glm", propensity_learner=DummyClassifier())
    assert abs(only_q.estimate - truth) < 3 * only_q.std_error
    neither = targwas.estimate(frame, targwas.ATE("y", {"a": (0, 1)}), f"{method}--glm")
    assert abs(neither.estimate - truth) > 10 * neither.std_error


@pytest.mark.parametrize("order", [2, 3, 4])
def test_interactions_recover_the_truth(order):
    rng = np.random.default_rng(order)
    w = rng.normal(size=20_000)
    a = rng.binomial(1, expit(0.4 * w), (order, len(w)))
    lower = a.sum(axis=0) + 0.7 * a[:-1].prod(axis=0)
    frame = pd.DataFrame({f"a{j}": row for j, row in enumerate(a)})
    frame["w"], frame["y"] = w, lower + 1.5 * a.prod(axis=0) + w + rng.normal(size=len(w))
    result = targwas.estimate(
        frame, targwas.AIE("y", dict.fromkeys(frame.columns[:-2], (0, 1)), ["w"])
    )
    assert result.std_error < 0.2
    assert result.estimate == pytest.approx(1.5, abs=3 * result.std_error)


def test_a_case_control_sample_recovers_the_risk_difference_of_its_population():
    rng = np.random.default_rng(5)
    w = rng.normal(size=1_000_000)
    a = rng.binomial(1, expit(0.5 * w))
    y = rng.random(len(w)) < expit(-4 + 0.8 * a + 0.6 * w)
    truth = np.mean(expit(-3.2 + 0.6 * w) - expit(-4 + 0.6 * w))
    population = pd.DataFrame({"y": y, "a": a, "w": w})
    cases, controls = np.flatnonzero(y), np.flatnonzero(~y)
    effect, found = targwas.ATE("y", {"a": (0, 1)}, ["w"]), []
    for _ in range(64):
        sample = population.iloc[np.r_[rng.choice(cases, 300), rng.choice(controls, 500)]]
        result = targwas.estimate(sample, effect, prevalence=y.mean())
        found.append((result.estimate, result.std_error))
    estimates, errors = np.transpose(found)
    assert result.n == 800
    assert estimates.mean() == pytest.approx(truth, abs=3 * estimates.std() / 8)
    assert errors.mean() == pytest.approx(estimates.std(), rel=0.2)
    assert targwas.estimate(sample, effect).estimate > 3 * truth


@dataclass(frozen=True)
class Spy(Glm):
    """Notes, by their first confounder, the people that each fit saw and then predicted."""

    fits: list = field(default_factory=list, compare=False)

    def _watched(self, model, features):
        predicted = set()
        self.fits.append((set(features.numeric[:, 0]), predicted))

        class Watched:
            def predict(self, new):
                predicted.update(new.numeric[:, 0])
                return model.predict(new)

        return Watched()

    def regress(self, features, *others, **options):
        return self._watched(super().regress(features, *others, **options), features)

    def classify(self, features, *others, **options):
        return self._watched(super().classify(features, *others, **options), features)


def spied(methods, outcomes, calls, adjustment):
    q, g = Spy(), Spy()
    estimators = tuple(Estimator(method, method, q, g) for method in methods)
    return analyse_traits(calls, outcomes, [VARIANT_EFFECT], adjustment, Settings(estimators)), q, g


@pytest.mark.parametrize("place", [0, 1])
def test_no_fold_is_predicted_by_a_fit_that_saw_it(place):
    calls, outcomes, adjustment = simulate(3, 600, 1, missing=0.05)
    tables, q, g = spied(METHODS[3:6], [outcomes[place]], calls, adjustment)
    for spy in (q, g):
        assert len(spy.fits) == 3
        assert all(not seen & predicted for seen, predicted in spy.fits)
        assert sum(len(predicted) for _, predicted in spy.fits) == tables.tests.n[0]


def test_g_is_fitted_once_for_all_traits_and_q_once_for_each():
    calls, outcomes, adjustment = simulate(4, 600, 1, missing=0.05)
    tables, q, g = spied(METHODS[:3], outcomes * 2, calls, adjustment)
    assert (len(tables.tests), len(q.fits), len(g.fits)) == (12, 4, 1)
    assert len(g.fits[0][0]) == ((calls[0] >= 0) & ~np.isnan(adjustment.confounders[:, 0])).sum()


@pytest.mark.parametrize("estimator", ["wtmle--glm", "cvtmle--glm"])
def test_row_order_does_not_matter(estimator):
    frame, _ = confounded(6, 400, binary=True)
    shuffled = frame.sample(frac=1, random_state=1)
    first, second = (targwas.estimate(each, EFFECT, estimator) for each in (frame, shuffled))
    assert (second.estimate, second.p_value) == (first.estimate, first.p_value)
    np.testing.assert_array_equal(second.influence_curve, first.influence_curve[shuffled.index])


@settings(max_examples=10)
@given(st.floats(-1e6, 1e6), st.floats(1e-4, 1e4), st.sampled_from(METHODS))
def test_units_do_not_matter(shift, scale, method):
    frame, _ = confounded(7, 300)
    moved = frame.assign(y=scale * (frame.y + shift), w=scale * (frame.w + shift))
    first, second = (targwas.estimate(each, EFFECT, f"{method}--glm") for each in (frame, moved))
    assert second.estimate / scale == pytest.approx(first.estimate, rel=1e-5)
    assert second.neg_log10_p == pytest.approx(first.neg_log10_p, rel=1e-4)
