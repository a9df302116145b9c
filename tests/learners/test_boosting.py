"""The boosted learners against XGBoost's own scikit-learn interface."""

from dataclasses import replace

import numpy as np
import pytest
from xgboost import XGBClassifier, XGBRegressor

from targwas.learners import tuning
from targwas.learners.base import Features
from targwas.learners.boosting import Booster, Trial, Xgboost
from targwas.learners.settings import TunedXgboostSettings, XgboostSettings
from targwas.learners.task import Task
from targwas.learners.tuning import TunedXgboost
from tests.learners.samples import KINDS, plain_matrix, predictions, sample


def plain_xgboost(task, features, **settings):
    peer = (XGBClassifier if task.classes else XGBRegressor)(**settings)
    peer.fit(plain_matrix(task.features), task.target, sample_weight=task.unequal_weights)
    return (peer.predict_proba if task.classes else peer.predict)(plain_matrix(features))


@pytest.mark.parametrize("classes", KINDS)
def test_the_defaults_are_xgboosts_own(classes):
    task = sample(classes, 200, weighted=True)
    ours = predictions(Xgboost(XgboostSettings()), task)
    # The last, tiny splits of a regression depend on Y's unit, which we standardise.
    np.testing.assert_allclose(
        ours, plain_xgboost(task, task.features), atol=1e-4 if classes else 2e-3
    )


@pytest.mark.parametrize("classes", KINDS)
def test_a_trial_records_the_held_out_loss_and_keeps_the_best_round(classes):
    task = sample(classes, weighted=True)
    rows, booster = np.arange(400) < 100, Booster(task)
    trial = booster.try_out(XgboostSettings(), [booster.split(~rows, rows)])
    held_out = task.take(rows)
    scale = task.weights[rows].sum() / (1 if classes else task.target.var())
    loss = held_out.loss(trial.models[0].predict(held_out.features))
    assert scale * loss == pytest.approx(trial.losses.min(), rel=1e-5)
    assert 0 < trial.rounds < len(trial.losses) - 1 < 100


def interaction(order, rows, seed):
    """Y rises in the corner where `order` predictors are all positive."""
    generator = np.random.default_rng(seed)
    x = generator.normal(size=(rows, 4)).round(1)
    y = 4 * (x[:, :order] > 0).all(axis=1) + generator.normal(size=rows)
    return Task(Features.without_treatments(x), y, 0, np.ones(rows), seed)


@pytest.mark.parametrize("order", [1, 3])
def test_tuning_finds_the_depth_of_an_interaction(order):
    learner = TunedXgboost(TunedXgboostSettings(max_depths=(6, 1, 3)))
    assert interaction(order, 3000, 0).fitted_by(learner).settings.max_depth == order


def test_tuning_fits_no_tree_to_a_pattern_that_other_rows_contradict():
    task = interaction(1, 300, 0)
    folds = np.arange(300) % 2
    task = replace(task, target=np.where(folds, 1, -1) * task.features.numeric[:, 0])
    model = TunedXgboost(TunedXgboostSettings()).cross_validate(task, folds).refit()
    np.testing.assert_allclose(model.predict(task.features), task.target.mean())


def test_a_large_sample_gets_deeper_trees_than_its_subsample_bears(monkeypatch):
    monkeypatch.setattr("targwas.learners.task._LARGE_ROWS", 10_000)
    monkeypatch.setattr(tuning, "_SCREENING_ROWS", 100)
    task, new = interaction(4, 10_000, 0), interaction(4, 10_000, 1)
    settings = TunedXgboostSettings(max_depths=(1, 2, 3, 4), rounds=20, l2_penalties=(100,))
    model = task.fitted_by(TunedXgboost(settings))
    assert model.settings.max_depth == 4
    assert new.loss(model.predict(new.features)) < 1.03


def test_a_rare_level_can_be_split_off_though_the_bins_come_from_a_sample():
    treatments = np.zeros((1, 5000), np.int8)
    treatments[0, 1234] = 1
    features = Features(np.empty((5000, 0)), treatments, (2,))
    task = Task(features, 10.0 * treatments[0], 0, np.ones(5000), 0)
    model = Booster(task, rows_for_edges=20).fit(XgboostSettings(), 50)
    assert model.predict(features)[1234] == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize(("slope", "unfinished"), [(4.5e-5, False), (5.5e-5, True)])
def test_the_last_fifth_of_the_rounds_does_not_depend_on_which_were_measured(slope, unfinished):
    losses, measured = np.full(101, np.inf), np.array([0, 64, 73, 83, 94, 100])
    losses[measured] = 1 + slope * (100 - measured)
    assert tuning._is_unfinished(Trial(XgboostSettings(), losses, ())) is unfinished
