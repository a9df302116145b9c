from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from targwas.errors import NotEstimableError
from targwas.learners.catalog import make_learner
from targwas.learners.constant import Constant
from targwas.learners.glm import Glm
from targwas.learners.settings import LearnerSettings
from targwas.learners.superlearner import SuperLearner, convex_weights
from targwas.learners.task import TaskLearner
from tests.learners.samples import KINDS, predictions, sample


def plain_weights(task, candidates):
    count = len(candidates)
    return minimize(
        lambda weights: task.loss(np.tensordot(weights, candidates, 1)),
        np.full(count, 1 / count),
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        options={"ftol": 1e-14},
    ).x


@given(st.sampled_from(KINDS), st.integers(1, 5), st.integers(0, 1000), st.booleans())
def test_the_weights_are_the_best_convex_ones(classes, count, seed, repeated):
    task, generator = sample(classes, 60, seed=seed, weighted=True), np.random.default_rng(seed)
    if classes:
        candidates = list(generator.dirichlet(np.full(classes, 0.7), (count, 60)))
    else:
        candidates = list(generator.normal(size=(count, 60)) + generator.normal(size=(count, 1)))
    candidates += candidates[:repeated]
    ours, theirs = convex_weights(task, candidates), plain_weights(task, candidates)
    assert ours.min() >= 0
    assert ours.sum() == pytest.approx(1)
    losses = [task.loss(np.tensordot(w / w.sum(), candidates, 1)) for w in (ours, theirs)]
    assert losses[0] <= losses[1] + 1e-8


@pytest.mark.parametrize("classes", KINDS)
def test_it_equals_a_plain_stack(classes):
    task = sample(classes, 300, curved=True, weighted=True)
    settings = {
        "xgboost": {"rounds": 10},
        "sl": {"library": ["constant", "glm", "xgboost"], "folds": 4, "early_stopping": False},
    }
    learner = make_learner("sl", LearnerSettings.model_validate(settings))
    folds = task.split(4)
    whole = np.array([predictions(member, task) for member in learner.library])
    held_out = np.empty_like(whole)
    for place, member in enumerate(learner.library):
        for rows in folds == np.arange(4)[:, None]:
            held_out[place, rows] = predictions(member, task.take(~rows), task.features.take(rows))
    expected = np.tensordot(plain_weights(task, held_out), whole, 1)
    np.testing.assert_allclose(predictions(learner, task), expected, atol=1e-4)


def test_the_papers_library_can_be_set_up():
    settings = {
        "ridge": {"penalty": 1, "standardize": False},
        "hal": {"penalty": 30, "standardize": False},
        "sl": {"library": ["constant", "ridge", "xgboost", "hal"], "early_stopping": False},
    }
    learner = make_learner("sl", LearnerSettings.model_validate(settings))
    task = sample(0, 100)
    # No hinge of a trait on this scale survives so large a penalty.
    np.testing.assert_allclose(predictions(learner.library[3], task), task.target.mean())
    weights = task.fitted_by(replace(learner, folds=3)).weights
    assert weights[1] + weights[2] > 0.9


@dataclass(frozen=True)
class Failing(TaskLearner):
    error: type

    def fit(self, task):
        raise self.error("too few rows")


def test_a_member_that_cannot_fit_gets_no_weight():
    task = sample(0)
    model = task.fitted_by(SuperLearner((Failing(NotEstimableError), Glm()), folds=3))
    assert model.weights.tolist() == [0, 1]
    np.testing.assert_allclose(model.predict(task.features), predictions(Glm(), task))


def test_it_fails_if_all_its_members_do():
    with pytest.raises(NotEstimableError, match=r"no learner of the library.*too few rows"):
        sample(0).fitted_by(SuperLearner((Failing(NotEstimableError),)))


def test_a_members_bug_is_not_swallowed():
    with pytest.raises(ValueError, match="too few rows"):
        sample(0).fitted_by(SuperLearner((Failing(ValueError), Constant())))


@pytest.mark.parametrize("classes", KINDS)
def test_a_large_sample_is_fitted_once_and_weighed_on_a_tenth(classes, monkeypatch):
    monkeypatch.setattr("targwas.learners.task._LARGE_ROWS", 2000)
    monkeypatch.setattr("targwas.learners.task._LARGE_MINORITY", 100)
    task = sample(classes, 2000, curved=True)
    library = Constant(), Glm(), make_learner("hal", LearnerSettings(hal={"penalty": 0.003}))
    tenth = task.hundredths() >= 90
    members = [task.take(~tenth).fitted_by(each).predict(task.features) for each in library[:2]]
    mixture = task.fitted_by(SuperLearner(library[:2]))
    weights = plain_weights(task.take(tenth), [each[tenth] for each in members])
    assert tenth.sum() == 200
    assert mixture.predict(task.features) == pytest.approx(
        np.tensordot(weights, members, 1), abs=1e-4
    )
    richer = task.fitted_by(SuperLearner(library))
    assert task.loss(richer.predict(task.features)) < task.loss(mixture.predict(task.features))
