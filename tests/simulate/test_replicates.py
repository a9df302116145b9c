from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from targwas.config.estimation import EstimationConfig
from targwas.config.simulation import SimulationConfig
from targwas.errors import NotEstimableError
from targwas.estimators.data import Outcome
from targwas.estimators.estimands import JointEstimand, average_effect
from targwas.simulation.generators import null_generator
from targwas.simulation.replicates import MAX_DRAWS, Scenario, Target, run_replicates
from targwas.simulation.scoring import score_components, score_estimands
from tests.simulate.cohorts import EFFECTS, fitted_generator, planted_cohort

CHANGES = (("0", "1"), ("1", "2"))


def run(generator, estimand=EFFECTS, *, size=400, count=40, positivity=0.01, least=10):
    changes = (*CHANGES, ("0", "2"))[: len(estimand.components)]
    scenario = Scenario("y", ("v", "e"), (Target(estimand, "id", "ATE", changes),))
    settings = EstimationConfig(estimators="ose--glm", positivity=positivity).settings(0)
    config = SimulationConfig(min_level_count=least)
    done = run_replicates(scenario, generator, size, range(count), settings, config)
    components = score_components(done.estimates)
    return done, components, score_estimands(done.tests, components).iloc[0]


class Steps:
    """Y is 10 for one minor allele and 1,000 for two, plus heavy-tailed noise."""

    def mean(self, rows, treatments):
        return np.array([0.0, 10, 1000])[treatments[0]]

    def draw(self, rows, treatments, rng):
        return self.mean(rows, treatments) + rng.standard_t(4, len(rows))


def stepped(*shares):
    generator = null_generator(planted_cohort(500))
    variant, exposure = (np.tile(np.c_[list(each)], 500) for each in (shares, (0.99, 0.01)))
    return replace(generator, propensities=(variant, exposure), outcome=Steps())


def test_the_scores_are_those_of_the_replicates():
    done, components, joint = run(fitted_generator(planted_cohort()), size=300, count=60)
    changes = done.estimates[done.estimates["type"] == "ATE"]
    estimates, errors = (changes[c].to_numpy().reshape(60, 2) for c in ("estimate", "std_error"))
    misses = estimates - components["truth"][:2].to_numpy()
    covariances = np.stack(done.tests["covariance"]).reshape(60, 2, 2)
    t2 = np.einsum("bi,bij,bj->b", misses, np.linalg.inv(covariances), misses)
    covered = t2 * 298 / (2 * 299) <= stats.f.ppf(0.95, 2, 298)
    interval = stats.binomtest(int(covered.sum()), 60).proportion_ci()

    assert 0.8 < covered.mean() < 1
    assert done.tests["covered"].tolist() == covered.tolist()
    assert joint["coverage"] == covered.mean()
    assert (joint["coverage_low"], joint["coverage_high"]) == pytest.approx(tuple(interval))
    assert joint["bias2"] == pytest.approx(np.sum(misses.mean(axis=0) ** 2))
    assert joint["variance"] == pytest.approx(np.trace(np.cov(estimates.T, ddof=0)))
    assert joint["mse"] == pytest.approx(np.mean(np.sum(misses**2, axis=1)))
    assert joint["ic_variance"] == pytest.approx(np.mean(np.sum(errors**2, axis=1)))
    assert joint["power"] == joint["power_wald"] == 1
    assert np.isnan(joint["type1_error"])
    inside = np.abs(misses) <= stats.t.ppf(0.975, 299) * errors
    assert components["coverage"][:2].tolist() == inside.mean(axis=0).tolist()
    assert components["type"].tolist() == ["ATE", "ATE", "ALLELIC_DIFFERENCE"]


def test_under_the_null_rejections_are_type_one_errors():
    done, _, joint = run(null_generator(planted_cohort()), count=60)

    assert joint["type1_error"] == (done.tests["p_value"] < 0.05).mean() < 0.2
    assert joint["type1_error_wald"] == pytest.approx(1 - joint["coverage"])


@pytest.mark.parametrize(("shares", "rare"), [((0.05, 0.5, 0.45), 0), ((0.45, 0.5, 0.05), 1)])
def test_a_replicate_that_lacks_a_component_is_judged_on_the_other(shares, rare):
    done, components, joint = run(stepped(*shares), positivity=0.05, least=0)
    estimates = done.estimates[done.estimates["type"] == "ATE"]
    partial = done.tests[done.tests["n_components"] == 1].set_index("replicate")
    left = estimates[estimates["control"] == str(1 - rare)].set_index("replicate")

    assert 10 < len(partial) < 30
    assert partial["covered"].tolist() == left.loc[partial.index, "covered"].tolist()
    assert joint["coverage"] > 0.8
    assert (joint["n_partial"], joint["n_failed"]) == (len(partial), 0)
    assert components["n_failed"][[rare, 1 - rare, 2]].tolist() == [len(partial), 0, len(partial)]
    assert components["failure"][rare].startswith("positivity")
    assert components["truth"].tolist() == [10, 990, 980]
    assert components["min_cell_frequency"][rare] == pytest.approx(0.05 * 0.99)


def test_a_component_seldom_estimated_stays_out_of_the_joint_bias_and_variance():
    _, components, joint = run(stepped(0.46, 0.5, 0.04), positivity=0.05)

    assert 20 < components["n_failed"][1] < 40
    assert joint["n_components"] == 1
    assert joint["mse"] == components["mse"][0]


@pytest.mark.slow
def test_a_component_that_others_add_up_to_leaves_the_region_as_it_is():
    redundant = JointEstimand((*EFFECTS.components, average_effect((0, 0), (2, 0))))
    two, three = (run(stepped(0.45, 0.5, 0.05), each)[0] for each in (EFFECTS, redundant))

    assert 0 < two.tests["covered"].mean() < 1
    pd.testing.assert_series_equal(two.tests["covered"], three.tests["covered"])


@pytest.mark.slow
def test_a_sample_with_a_rare_level_is_drawn_again():
    done, _, joint = run(stepped(0.48, 0.5, 0.02), positivity=0)

    # A sample of 400 has ten people at the rare level with this probability.
    assert 1 / done.tests["n_draws"].mean() == pytest.approx(stats.binom.sf(9, 400, 0.02), abs=0.1)
    assert (joint["n_redrawn"], joint["n_failed"]) == ((done.tests["n_draws"] > 1).sum(), 0)


def test_a_level_below_the_positivity_threshold_causes_no_redraw():
    _, _, joint = run(stepped(0.499, 0.5, 0.001), count=5)
    assert (joint["n_redrawn"], joint["n_failed"], joint["n_components"]) == (0, 0, 1)


def test_replicates_that_never_hold_enough_cases_are_counted_as_failed():
    cohort = planted_cohort()
    cohort = replace(cohort, outcome=Outcome((np.arange(len(cohort)) < 4) * 1.0, True))
    done, components, joint = run(null_generator(cohort), count=3)

    assert done.tests["n_draws"].tolist() == [MAX_DRAWS] * 3
    assert (joint["n_replicates"], joint["n_failed"]) == (3, 3)
    assert joint["failure"].startswith("rare level")
    assert components["n_failed"].tolist() == [3, 3, 3]
    assert joint[["coverage", "coverage_low", "power", "type1_error", "mse"]].isna().all()


def test_the_scores_leave_out_the_replicates_that_failed():
    first = JointEstimand(EFFECTS.components[:1])
    done, _, joint = run(stepped(0.05, 0.5, 0.45), first, positivity=0.05)
    failed = done.tests["failure"] != ""

    assert 10 < joint["n_failed"] == failed.sum() < 30
    assert joint["coverage"] == done.tests["covered"][~failed].mean()
    assert joint["power"] == 1


def test_without_a_generator_every_replicate_fails_with_the_reason():
    _, components, joint = run(NotEstimableError("too few people: 3"), count=4)

    assert (joint["n_failed"], joint["failure"]) == (4, "too few people: 3")
    assert components["truth"].isna().all()
