"""The compiled path gives the readable estimators' numbers."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import (
    VARIANT_EFFECT,
    JointEstimand,
    average_effect,
    counterfactual_mean,
    interaction,
)
from targwas.scan import engine
from targwas.scan.curves import InfluenceCurves
from targwas.scan.engine import analyse_traits, analyse_variants
from tests.scan.cohorts import assert_same_tables, glm_settings, simulate


@pytest.fixture
def kernels_only(monkeypatch):
    """Runs the engine with the readable path out of reach, so that it cannot stand in."""

    def run(function, *arguments, **keywords):
        with monkeypatch.context() as patch:
            patch.setattr(engine, "Inquiry", None)
            return function(*arguments, **keywords)

    return run


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10_000),
    people=st.sampled_from([200, 512, 1500]),
    structure=st.sampled_from([0.0, 0.3, 2.0]),
    missing=st.sampled_from([0.0, 0.01, 0.1]),
    prevalence=st.sampled_from([0.02, 0.4]),
)
def test_any_cohort(seed, people, structure, missing, prevalence):
    calls, outcomes, adjustment = simulate(seed, people, 3, structure, missing, prevalence)
    compiled, readable = (
        analyse_variants([calls], outcomes, [VARIANT_EFFECT], adjustment, glm_settings(compiled=on))
        for on in (True, False)
    )
    assert_same_tables(compiled, readable)


@pytest.mark.parametrize("structure", [0.1, 1.5])
@pytest.mark.parametrize("bound", [None, 0.05])
def test_the_kernels_alone_with_missing_calls_and_traits(kernels_only, structure, bound):
    """Enough people for the subsampled information, and traits that lack different people."""
    calls, outcomes, adjustment = simulate(1, 20_000, 2, structure, missing=0.03)
    outcomes += [Outcome(np.roll(each.values, 1), each.binary) for each in outcomes]
    arguments = [calls], outcomes, [VARIANT_EFFECT], adjustment
    compiled = kernels_only(analyse_variants, *arguments, glm_settings(propensity_bound=bound))
    readable = analyse_variants(*arguments, glm_settings(compiled=False, propensity_bound=bound))
    assert len(compiled.tests) == 2 * 4 * 3
    assert list(compiled.estimates.n_floored) == list(readable.estimates.n_floored)
    assert_same_tables(compiled, readable)


@pytest.mark.parametrize("structure", [0.3, 1.0, 2.0])
def test_an_early_end_of_the_propensity_fit_is_unseen_even_where_q_is_wrong(
    kernels_only, structure
):
    """The trait is almost wholly a curve that Q lacks, so the estimate leans on g."""
    calls, outcomes, adjustment = simulate(8, 40_000, 4, structure, missing=0.01)
    bent = (adjustment.confounders**2).sum(axis=1) + 0.02 * outcomes[0].values
    arguments = [calls], [Outcome(bent, False)], [VARIANT_EFFECT], adjustment
    assert_same_tables(
        kernels_only(analyse_variants, *arguments, glm_settings()),
        analyse_variants(*arguments, glm_settings(compiled=False)),
    )


@pytest.mark.parametrize("prevalence", [0.005, 0.05, 0.5])
def test_a_phewas_needs_no_fit_of_the_trait_alone(kernels_only, prevalence):
    """A strong, skewed risk factor makes the closed-form start a poor one."""
    calls, _, adjustment = simulate(9, 20_000, 1)
    rng = np.random.default_rng(9)
    factor = rng.lognormal(size=20_000)
    liability = factor + rng.logistic(size=20_000) * 3
    ill = Outcome((liability > np.quantile(liability, 1 - prevalence)).astype(float), True)
    arguments = calls, [ill], [VARIANT_EFFECT], Adjustment(adjustment.confounders, factor[:, None])
    assert_same_tables(
        kernels_only(analyse_traits, *arguments, glm_settings()),
        analyse_traits(*arguments, glm_settings(compiled=False)),
    )


def test_any_signed_set_of_cells(kernels_only):
    calls, outcomes, adjustment = simulate(2, 6000, 3, missing=0.02)
    calls[2] = np.minimum(calls[2], 1)
    adjustment = Adjustment(adjustment.confounders, adjustment.covariates, ((0, 1, 2), (0,), ()))
    estimands = [
        JointEstimand((interaction((0, 0, 0), (1, 1, 1)), interaction((1, 1, 0), (2, 2, 1)))),
        JointEstimand((average_effect((0, 0, 0), (1, 1, 1)), average_effect((1, 0, 0), (0, 0, 1)))),
        JointEstimand((counterfactual_mean((0, 0, 0)), counterfactual_mean((1, 0, 1)))),
    ]
    arguments = calls, outcomes, estimands, adjustment
    compiled = kernels_only(analyse_traits, *arguments, glm_settings())
    assert set(compiled.tests.estimand) == {0, 1, 2}
    assert_same_tables(compiled, analyse_traits(*arguments, glm_settings(compiled=False)))


def test_a_scan_with_an_exposure(kernels_only):
    calls, outcomes, adjustment = simulate(3, 4000, 4, missing=0.02)
    estimand = JointEstimand((interaction((0, 0), (1, 1)), interaction((1, 0), (2, 1))))
    arguments = [calls[:2], calls[2:3]], outcomes, [estimand], adjustment
    exposures = np.minimum(calls[3:], 1)
    compiled = kernels_only(analyse_variants, *arguments, glm_settings(), exposures=exposures)
    assert set(compiled.tests.unit) == {0, 1, 2}
    readable = analyse_variants(*arguments, glm_settings(compiled=False), exposures=exposures)
    assert_same_tables(compiled, readable)


@pytest.mark.parametrize("levels", [2, 3])
def test_a_later_link_that_the_variant_predicts_ends_early_unseen(kernels_only, levels):
    """Enough people for the quadrature, 12 confounders, and a trait whose estimate leans on g."""
    calls, outcomes, adjustment = simulate(5, 20_000, 3, 0.5, missing=0.01)
    rng = np.random.default_rng(5)
    confounders = np.hstack([adjustment.confounders, rng.normal(size=(20_000, 9))])
    exposures = np.where(rng.random(20_000) < 0.2, calls[0], calls[2]).clip(max=levels - 1)[None]
    bent = Outcome((confounders**2).sum(axis=1) + 0.02 * outcomes[0].values, False)
    estimand = JointEstimand((interaction((0, 0), (1, 1)), interaction((1, 0), (2, levels - 1))))
    arguments = [calls[:2]], [bent], [estimand], Adjustment(confounders, adjustment.covariates)
    assert_same_tables(
        kernels_only(analyse_variants, *arguments, glm_settings(), exposures=exposures),
        analyse_variants(*arguments, glm_settings(compiled=False), exposures=exposures),
    )


def test_rare_and_absent_genotypes(kernels_only):
    calls, outcomes, adjustment = simulate(4, 3000, 4)
    calls[:2] = np.minimum(calls[:2], 1)
    calls[1, :2] = 2
    calls[2] = np.maximum(calls[2], 1)
    calls[3] = 0
    arguments = [calls], outcomes, [VARIANT_EFFECT], adjustment
    compiled = kernels_only(analyse_variants, *arguments, glm_settings())
    assert compiled.estimates.groupby("unit").component.agg(set).to_dict() == {
        0: {0},
        1: {0},
        2: {1},
    }
    assert_same_tables(compiled, analyse_variants(*arguments, glm_settings(compiled=False)))


def test_no_confounders_and_no_covariates(kernels_only):
    calls, outcomes, _ = simulate(5, 1000, 1)
    nothing = Adjustment(np.empty((1000, 0)), np.empty((1000, 0)))
    tables = kernels_only(
        analyse_traits, calls, outcomes, [VARIANT_EFFECT], nothing, glm_settings()
    )
    for place, outcome in enumerate(outcomes):
        changes = np.diff([outcome.values[calls[0] == level].mean() for level in range(3)])
        rows = tables.estimates.query(f"outcome == {place} and component >= 0")
        np.testing.assert_allclose(
            rows.estimate, np.tile(changes, 3), atol=1e-4 * rows.std_error.min()
        )


def test_results_do_not_depend_on_the_batches(monkeypatch):
    calls, outcomes, adjustment = simulate(6, 1000, 7, missing=0.02)
    rest = outcomes, [VARIANT_EFFECT], adjustment, glm_settings()
    whole = analyse_variants([calls], *rest)
    monkeypatch.setattr(engine, "BATCH_VALUES", 7000)
    cut = analyse_variants([calls[:3], calls[3:]], *rest)
    numbers = ["unit", "estimate", "std_error", "p_value", "p_wald"]
    np.testing.assert_allclose(cut.estimates[numbers], whole.estimates[numbers], rtol=1e-10)


@pytest.mark.parametrize("place", [0, 1])
def test_influence_curves(place):
    calls, outcomes, adjustment = simulate(7, 1500, 1, missing=0.05)
    question = calls, outcomes[place], VARIANT_EFFECT
    compiled = InfluenceCurves(adjustment, glm_settings())(*question)
    readable = InfluenceCurves(adjustment, glm_settings(compiled=False))(*question)
    tests = analyse_traits(
        calls, [outcomes[place]], [VARIANT_EFFECT], adjustment, glm_settings()
    ).tests
    for test in tests.itertuples():
        ours, theirs = compiled[test.estimator], readable[test.estimator]
        np.testing.assert_allclose(ours, theirs, atol=1e-3 * np.nanstd(theirs))
        analysed = ours[~np.isnan(ours[:, 0])]
        assert len(analysed) == test.n
        np.testing.assert_allclose(np.cov(analysed.T).ravel() / test.n, test.covariance, rtol=1e-4)


def test_scores_are_further_covariates_of_their_own_outcome(kernels_only):
    calls, outcomes, adjustment = simulate(10, 3000, 2, missing=0.02)
    noise = np.random.default_rng(10).normal(size=(3000, 1))
    scores = [np.nan_to_num(each.values)[:, None] + 5 * noise for each in outcomes]
    scored = [replace(each, scores=own) for each, own in zip(outcomes, scores, strict=True)]
    arguments = [calls], [*scored, *outcomes], [VARIANT_EFFECT], adjustment
    compiled = kernels_only(analyse_variants, *arguments, glm_settings())
    assert_same_tables(compiled, analyse_variants(*arguments, glm_settings(compiled=False)))
    for place, outcome in enumerate(outcomes):
        wider = replace(adjustment, covariates=np.hstack([adjustment.covariates, scores[place]]))
        plain = analyse_variants([calls], [outcome], [VARIANT_EFFECT], wider, glm_settings())
        ours = compiled.estimates.query(f"outcome == {place}")
        np.testing.assert_allclose(ours.estimate, plain.estimates.estimate, rtol=1e-6)


def test_the_homozygotes_stand_in_only_where_heterozygotes_are_rare(kernels_only):
    calls, outcomes, adjustment = simulate(11, 3000, 3)
    calls[0] = np.where(calls[0] == 1, 2, calls[0])
    calls[0, :3] = 1
    calls[1] = np.minimum(calls[1], 1)
    homozygotes = average_effect((0,), (2,))
    arguments = [calls], outcomes, [replace(VARIANT_EFFECT, substitutes=(homozygotes,))], adjustment
    compiled = kernels_only(analyse_variants, *arguments, glm_settings())
    assert_same_tables(compiled, analyse_variants(*arguments, glm_settings(compiled=False)))
    components = compiled.estimates.groupby("unit").component.agg(set).to_dict()
    assert components == {0: {2}, 1: {0}, 2: {0, 1, -1}}
    assert compiled.skipped.groupby("unit").component.agg(set).to_dict() == {0: {0, 1}, 1: {1}}
    asked = analyse_traits(
        calls[:1], outcomes, [JointEstimand((homozygotes,))], adjustment, glm_settings()
    )
    np.testing.assert_allclose(compiled.tests.query("unit == 0").p_value, asked.tests.p_value, 1e-4)
