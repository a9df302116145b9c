from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

from targwas.arrays import MISSING
from targwas.errors import NotEstimableError
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, average_effect, counterfactual_mean
from targwas.simulation.generators import Dataset, Generator, null_generator, treatment_examples
from targwas.simulation.truth import true_values
from tests.simulate.cohorts import (
    EFFECTS,
    INTERACTIONS,
    draw,
    fitted_generator,
    planted_cohort,
    with_gaps,
)

EFFECT = JointEstimand((average_effect((0,), (1,)),))


@pytest.fixture(scope="module")
def realistic():
    return fitted_generator(with_gaps(planted_cohort()))


def variables(sample):
    adjustment = sample.adjustment
    return np.vstack(
        [
            sample.treatments,
            sample.outcome.values,
            adjustment.confounders.T,
            adjustment.covariates.T,
        ]
    )


def truths(generator, *estimands, draws=10**6, seed=0):
    return true_values(generator, estimands, draws, np.random.default_rng(seed))


def values(joint):
    return [component.value for component in joint.components]


def test_the_null_generator_breaks_a_planted_effect_and_keeps_the_margins():
    cohort = planted_cohort()
    real, drawn = variables(cohort), variables(draw(null_generator(cohort), 100_000))

    assert np.corrcoef(real)[0, 2] > 0.4
    expected = np.eye(5)
    expected[3, 4] = expected[4, 3] = np.corrcoef(real)[3, 4]
    assert np.corrcoef(drawn) == pytest.approx(expected, abs=0.012)
    for before, after in zip(real, drawn, strict=True):
        assert np.isin(after, before).all()
        assert stats.ks_2samp(before, after).statistic < 0.006


def test_under_the_null_effects_are_zero_and_a_mean_is_that_of_the_people_analysed():
    cohort = with_gaps(planted_cohort())
    mean = JointEstimand((counterfactual_mean((2, 1)),))
    effects, interactions, means = truths(null_generator(cohort), EFFECTS, INTERACTIONS, mean)

    assert values(effects) == values(interactions) == [0, 0]
    assert effects.difference.value == 0
    assert values(means) == pytest.approx([cohort.outcome.values[400:].mean()])
    variant, exposure = cohort.treatments[:, 400:]
    frequency = np.mean(variant == 2) * np.mean(exposure == 1)
    assert means.components[0].min_cell_frequency == pytest.approx(frequency)


def test_missing_values_are_never_drawn(realistic):
    cohort = with_gaps(planted_cohort())
    for generator in (null_generator(cohort), realistic):
        sample = draw(generator, 20_000)
        assert sample.complete().all()
        assert np.unique(sample.treatments[0]).tolist() == [0, 1, 2]
    assert len(treatment_examples(cohort.treatments, cohort.adjustment, 0)[1]) == len(cohort) - 200


def test_a_cohort_with_nobody_complete_is_refused():
    cohort = planted_cohort(50)
    cohort.treatments[1] = MISSING
    with pytest.raises(NotEstimableError, match="nobody"):
        null_generator(cohort)


def test_the_realistic_generator_keeps_effects_and_confounding(realistic):
    real, drawn = variables(realistic.source), variables(draw(realistic, 100_000))

    assert np.corrcoef(drawn) == pytest.approx(np.corrcoef(real), abs=0.04)
    assert drawn.mean(axis=1) == pytest.approx(real.mean(axis=1), abs=0.05)
    assert drawn.std(axis=1) == pytest.approx(real.std(axis=1), rel=0.03)


def test_the_truth_of_fitted_densities_is_near_the_planted_one(realistic):
    effects, interactions = truths(realistic, EFFECTS, INTERACTIONS)

    assert values(effects) == pytest.approx([1, 1], abs=0.12)
    assert values(interactions) == pytest.approx([2, 2], abs=0.2)
    assert effects.difference.value == pytest.approx(np.diff(values(effects))[0])


def test_the_truth_is_the_mean_of_outcomes_drawn_under_an_intervention(realistic):
    rng = np.random.default_rng(1)
    rows, treatments = realistic.draw_treatments(300_000, rng)
    frequency = np.mean((treatments.T == (2, 1)).all(axis=1))
    treatments[0], treatments[1] = 2, 1
    outcomes = realistic.draw_outcome(rows, treatments, rng).outcome.values
    (truth,) = truths(realistic, JointEstimand((counterfactual_mean((2, 1)),)))[0].components

    assert truth.error == 0
    assert truth.value == pytest.approx(outcomes.mean(), abs=3 * stats.sem(outcomes))
    assert truth.min_cell_frequency == pytest.approx(frequency, abs=0.001)


class Known:
    """An outcome with the mean `law(a, w)`."""

    def __init__(self, w, law):
        self.w, self.law = w, law

    def mean(self, rows, treatments):
        return self.law(treatments[0], self.w[rows])


def known_generator(w, propensity, law, prevalence=None):
    outcome = Outcome(np.zeros(len(w)), prevalence is not None, prevalence)
    adjustment = Adjustment(w[:, None], np.empty((len(w), 0)))
    source = Dataset(np.zeros((1, len(w)), np.int8), outcome, adjustment)
    return Generator(source, (np.array([1 - propensity, propensity]),), Known(w, law))


def test_the_monte_carlo_truth_agrees_with_a_closed_form_within_its_error():
    w = stats.norm.ppf((np.arange(8000) + 0.5) / 8000)
    generator = known_generator(w, special.expit(w), lambda a, w: stats.norm.cdf(a + w))
    exact = stats.norm.cdf(1 / np.sqrt(2)) - 0.5
    sampled = [truths(generator, EFFECT, draws=4000, seed=s)[0].components[0] for s in range(200)]
    scores = [(truth.value - exact) / truth.error for truth in sampled]

    assert values(truths(generator, EFFECT)[0]) == pytest.approx([exact], abs=1e-6)
    assert np.mean(scores) == pytest.approx(0, abs=0.2)
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_for_a_case_control_sample_the_truth_is_the_populations():
    # The population: W and A are fair coins. The sample takes every case and 1 control in 10.
    def risk(a, w):
        return 0.01 + 0.02 * a + 0.04 * w + 0.02 * a * w

    def kept(a, w):
        return risk(a, w) + (1 - risk(a, w)) / 10

    w = np.repeat([0.0, 1.0], [round(1000 * (kept(0, w) + kept(1, w))) for w in (0, 1)])
    propensity = kept(1, w) / (kept(0, w) + kept(1, w))
    generator = known_generator(w, propensity, lambda a, w: risk(a, w) / kept(a, w), 0.045)
    effect, mean = truths(generator, EFFECT, JointEstimand((counterfactual_mean((0,)),)))

    assert values(effect) + values(mean) == pytest.approx([0.03, 0.03])


def test_a_level_that_never_occurs_has_no_truth():
    cohort = planted_cohort(500)
    cohort.treatments[0] = np.minimum(cohort.treatments[0], 1)
    for generator in (null_generator(cohort), fitted_generator(cohort)):
        first, second = truths(generator, EFFECTS)[0].components
        assert np.isfinite(first.value)
        assert np.isnan(second.value)
        assert second.min_cell_frequency == 0


def test_causal_variants_shape_the_outcome_but_stay_out_of_the_sample():
    cohort, rng = planted_cohort(), np.random.default_rng(2)
    calls = rng.binomial(2, 0.5, (1, len(cohort))).astype(np.int8)
    cohort = replace(cohort, outcome=Outcome(cohort.outcome.values + 5 * calls[0], False))
    calls[0, :40] = MISSING
    generator = fitted_generator(cohort, calls)
    rows, treatments = generator.draw_treatments(50_000, rng)
    sample = generator.draw_outcome(rows, treatments, rng)

    called = calls[0, rows] != MISSING
    slope = stats.linregress(calls[0, rows][called], sample.outcome.values[called]).slope
    assert slope == pytest.approx(5, abs=0.3)
    assert len(generator.source) == len(cohort)
    assert sample.adjustment.covariates.shape == (50_000, 1)
