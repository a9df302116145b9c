"""`ctmle`, against a plain twin and on simulated loci with a known cause."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

from targwas.analysis.flow import Inquiry
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.collaborative import search
from targwas.estimators.data import Adjustment, Candidate, Outcome
from targwas.estimators.estimands import (
    VARIANT_EFFECT,
    JointEstimand,
    average_effect,
    counterfactual_mean,
    interaction,
)
from targwas.estimators.nuisance import assign_rows
from targwas.estimators.sample import select_sample
from targwas.learners.folds import assign_folds
from targwas.learners.glm import Glm
from targwas.scan.engine import analyse_traits

ATE = JointEstimand((average_effect((0,), (1,)),))
CTMLE, WTMLE = (Estimator(name, name, Glm(), Glm()) for name in ("ctmle", "wtmle"))


def run(codes, outcome, adjustment, estimand=VARIANT_EFFECT, estimators=(CTMLE,), **options):
    outcome = outcome if isinstance(outcome, Outcome) else Outcome(outcome, False)
    codes = np.atleast_2d(codes).astype(np.int8)
    return analyse_traits(codes, [outcome], [estimand], adjustment, Settings(estimators, **options))


def named(w):
    """The first column is a PC, and the others are candidates."""
    candidates = tuple(Candidate(f"z{j}", (j,)) for j in range(1, w.shape[1]))
    return Adjustment(w, w[:, :0], candidates=candidates)


def neighbours(pc, **variants):
    candidates = tuple(Candidate(name, values=1.0 * each) for name, each in variants.items())
    return Adjustment(pc[:, None], np.empty((len(pc), 0)), candidates=candidates)


def locus(seed, n=3000, changed=0.1):
    """A cause, two tags of it, an unlinked variant and a PC."""
    rng = np.random.default_rng(seed)
    haplotypes = rng.random((2, n)) < 0.4
    tags = np.where(rng.random((2, 2, n)) < changed, rng.random((2, 2, n)) < 0.4, haplotypes)
    far, pc = rng.binomial(2, 0.3, n), rng.normal(size=n)
    return rng, haplotypes.sum(axis=0), *tags.sum(axis=1), far, pc


def plain_twin(a, y, w, greedy):
    """`ctmle` for a binary treatment and binary candidates, with every model fitted to the rows.

    Returns the candidates in Q, those in g, the estimate and its standard error.
    """
    n, everyone = len(y), list(range(1, w.shape[1]))

    def design(columns, level=None):
        return np.column_stack(
            [a if level is None else level + 0 * a, np.ones(n), w[:, [0, *columns]]]
        )

    def fit(columns):
        return sm.OLS(y, design(columns)).fit()

    in_q = []
    while rest := [j for j in everyone if j not in in_q]:
        p, best = min((fit([*in_q, j]).pvalues[-1], j) for j in rest)
        if p >= 0.1 / len(everyone):
            break
        in_q.append(best)
    few, every = fit(in_q), fit(everyone)
    gap = every.normalized_cov_params[0, 0] - few.normalized_cov_params[0, 0]
    if (every.params[0] - few.params[0]) ** 2 > 6.6349 * gap * every.scale:
        in_q += rest
    elif rest and few.pvalues[0] < 0.05:
        p, rival = max((fit([*in_q, j]).pvalues[0], j) for j in rest)
        if p > 5e-8 and fit([*in_q, rival]).tvalues[0] ** 2 < 0.95 * few.tvalues[0] ** 2:
            in_q.append(rival)
    order = in_q + sorted(set(everyone) - set(in_q), key=lambda j: fit([j]).pvalues[-1])

    sample = select_sample(a[None].astype(np.int8), (2,), Outcome(y, False), named(w))
    outer, r = assign_rows(sample, 0), np.empty(n)
    for out in (outer == fold for fold in range(3)):
        r[out] = y[out] - sm.OLS(y[~out], design(in_q)[~out]).fit().predict(design(in_q)[out])
    cells, folds = [a == 0, a == 1], assign_folds(a, 5, 0)
    r /= np.sqrt([(r[c] @ r[c] + np.mean(r**2)) / (c.sum() + 1) for c in cells])[a]

    def propensity(columns):
        return fitted_propensity(tuple(columns))

    @cache
    def fitted_propensity(columns):
        g = sm.Logit(a, design(columns)[:, 1:]).fit(disp=0).predict()
        floor = np.minimum(5 / (np.sqrt(n) * np.log(n)), np.mean(cells, axis=1) / 10)
        return np.maximum([1 - g, g], floor[:, None])

    def loss(columns, training, scored):
        g = propensity(columns)
        clever = (cells / g).T
        epsilon = np.linalg.lstsq(clever[np.isin(folds, training)], r[np.isin(folds, training)])[0]
        variance = np.sum(np.mean(1 / g, axis=1) / np.mean(1 / propensity([]), axis=1))
        squares = np.sum((r - clever @ epsilon)[np.isin(folds, scored)] ** 2)
        return squares + (variance + 2 * len(columns)) * len(scored) / 5

    def path(training):
        chosen = []
        for j in order:
            tried = [k for k in order if k not in chosen] if greedy else [j]
            options = [chosen, *([*chosen, k] for k in tried)]
            chosen = min(options, key=lambda columns: loss(columns, training, training))
        return chosen

    whole = path(range(5))
    others = [[k for k in range(5) if k != fold] for fold in range(5)]
    paths = [path(training) for training in others]
    sizes = range(len(whole) + 1)
    crossed = [sum(loss(paths[k][:size], others[k], [k]) for k in range(5)) for size in sizes]
    in_g = whole[: np.argmin(crossed)]

    columns = list(dict.fromkeys(in_q + in_g))
    x, final, g = design(columns), fit(columns), propensity(in_g)
    h = np.where(a, 1 / g[1], -1 / g[0])
    epsilon = h @ final.resid / (h @ h)
    effect = final.params[0] + epsilon * (1 / g[1] + 1 / g[0])
    imbalance = (design(columns, 1) - design(columns, 0)).sum(axis=0) - h @ x
    curve = h * (final.resid - epsilon * h) + effect
    curve += x @ final.normalized_cov_params @ imbalance * final.resid
    return in_q, in_g, effect.mean(), curve.std(ddof=1) / np.sqrt(n)


def interacting(seed, n=800):
    """z1 modifies the effect, so Q is wrong and g must take it. z2 is an instrument."""
    rng = np.random.default_rng(seed)
    w = np.column_stack([rng.normal(size=n), rng.binomial(1, 0.5, (n, 4))])
    a = rng.binomial(1, expit(0.3 * w[:, 0] + 2.5 * w[:, 1] + w[:, 2] - 0.8))
    y = a * (rng.uniform(0, 3) * (w[:, 1] - 0.6)) + 0.2 * w[:, 3] + w[:, 0] + rng.normal(size=n)
    return a, y, w


@pytest.mark.parametrize("greedy", [True, False])
def test_ctmle_equals_its_plain_twin(greedy, monkeypatch):
    monkeypatch.setattr(search, "GREEDY_UP_TO", 8 if greedy else 0)
    sizes = set()
    for seed in range(4):
        a, y, w = interacting(seed)
        in_q, in_g, *expected = plain_twin(a, y, w, greedy)
        (row,) = run(a, y, named(w), ATE).estimates.itertuples()
        assert set(row.ctmle_chosen.split(";")) - {""} == {f"z{j}" for j in in_q + in_g}
        assert [row.estimate, row.std_error] == pytest.approx(expected, abs=1e-6)
        sizes.add(len(in_g))
    assert {0, 1} <= sizes


def test_g_takes_a_confounder_that_q_gets_wrong():
    rng = np.random.default_rng(0)
    w = np.column_stack([rng.normal(size=20_000), rng.binomial(1, 0.5, (20_000, 2))])
    a = rng.binomial(1, expit(2.5 * w[:, 1] + 0.5 * w[:, 2] - 0.5))
    y = a * 2 * w[:, 1] + rng.normal(size=len(a))
    (row,) = run(a, y, named(w), ATE).estimates.itertuples()
    assert abs(row.plug_in - 1) > 8 * row.std_error
    assert abs(row.estimate - 1) < 3 * row.std_error


@pytest.mark.parametrize("kind", ["continuous", "binary", "recessive"])
def test_a_tag_loses_its_effect_and_the_cause_keeps_it(kind):
    rng, cause, tag, other, far, pc = locus(2, 6000)
    signal = 0.8 * (cause == 2 if kind == "recessive" else cause) + 0.3 * pc
    y = rng.binomial(1, expit(signal - 2)) if kind == "binary" else signal + rng.normal(size=6000)
    outcome = Outcome(1.0 * y, kind == "binary")
    adjustment = neighbours(pc, far=far, other=other, cause=cause)
    before, after = run(tag, outcome, adjustment, estimators=(WTMLE, CTMLE)).tests.itertuples()
    assert before.p_value < 1e-20
    assert after.p_value > 0.01
    assert after.ctmle_chosen == "cause"
    (own,) = run(cause, outcome, neighbours(pc, far=far, other=other, tag=tag)).tests.itertuples()
    assert own.p_value < 1e-6


def test_a_cause_too_faint_to_see_beside_its_tag_is_still_adjusted_for():
    rejected = []
    for seed in range(30):
        rng, cause, tag, other, far, pc = locus(seed, 1500, changed=0.06)
        y = 0.16 * cause + rng.normal(size=1500)
        adjustment = neighbours(pc, far=far, other=other, cause=cause)
        rejected.append(run(tag, y, adjustment, estimators=(WTMLE, CTMLE)).tests["p_value"] < 0.05)
    before, after = np.sum(rejected, axis=0)
    assert before >= 24
    assert after <= 3


def test_the_standard_error_counts_a_neighbour_that_only_q_takes():
    rng, cause, tag, _, _, pc = locus(2, 20_000)
    y = 0.3 * cause + rng.normal(size=20_000)
    design = np.column_stack([tag == 1, tag == 2, np.ones(20_000), pc, cause])
    expected = sm.OLS(y, design).fit().bse[0]
    row = run(tag, y, neighbours(pc, cause=cause)).estimates.iloc[0]
    assert row["std_error"] == pytest.approx(expected, rel=0.05)
    width = row["ci_high_calibrated"] - row["ci_low_calibrated"]
    assert width == pytest.approx(2 * 1.96 * expected, rel=0.05)


def test_near_copies_are_named_and_left_out_even_with_missing_calls():
    rng, cause, _, _, far, pc = locus(3)
    patchy = np.where(rng.random(3000) < 0.2, np.nan, cause)
    adjustment = neighbours(
        pc, flipped=2 - cause, far=far, patchy=patchy, fixed=0 * far, unread=np.nan * far
    )
    (row,) = run(cause, 0.5 * cause + rng.normal(size=3000), adjustment).tests.itertuples()
    assert (row.ctmle_linked, row.ctmle_chosen, row.n) == ("flipped;patchy", "", 3000)
    assert row.p_value < 1e-30


def test_people_are_lost_to_a_neighbour_only_if_it_is_chosen():
    rng, cause, tag, _, far, pc = locus(5)
    y = cause + rng.normal(size=3000)
    cause, far = cause.astype(float), far.astype(float)
    cause[:100], far[100:600] = np.nan, np.nan
    (row,) = run(tag, y, neighbours(pc, cause=cause, far=far)).tests.itertuples()
    assert (row.ctmle_chosen, row.n) == ("cause", 2900)
    cause[tag == 2] = np.nan
    (reason,) = run(tag, y, neighbours(pc, cause=cause)).skipped["reason"]
    assert reason == "positivity: too few people have a call for each of cause"


def test_a_factor_enters_whole_and_the_pcs_always_stay():
    rng = np.random.default_rng(5)
    centre, pc, noise = rng.integers(4, size=4000), *rng.normal(size=(2, 4000))
    a = rng.binomial(1, expit(centre % 2 + pc - 0.5))
    y = a + centre % 2 + rng.normal(size=4000)
    w = np.column_stack([centre[:, None] == [1, 2, 3], pc, noise])
    candidates = Candidate("centre", (0, 1, 2)), Candidate("noise", (4,))
    (row,) = run(a, y, Adjustment(w, w[:, :0], candidates=candidates), ATE).estimates.itertuples()
    assert row.ctmle_chosen == "centre"
    expected = sm.OLS(y, np.column_stack([a, np.ones(4000), w[:, :4]])).fit().params[0]
    assert row.plug_in == pytest.approx(expected)


def test_many_faint_confounders_are_taken_together():
    rng = np.random.default_rng(6)
    w = rng.normal(size=(3000, 41))
    a = rng.binomial(1, expit(0.15 * w[:, 1:].sum(axis=1)))
    y = 0.025 * w[:, 1:].sum(axis=1) + rng.normal(size=3000)
    (row,) = run(a, y, named(w), ATE).estimates.itertuples()
    assert len(row.ctmle_chosen.split(";")) == 40
    assert row.p_value > 0.05


def test_an_interaction_that_a_third_variant_fakes_goes():
    rng = np.random.default_rng(7)
    first, second = rng.binomial(1, 0.5, (2, 8000))
    cause = np.where(rng.random(8000) < 0.8, first * second, rng.binomial(1, 0.3, 8000))
    y, adjustment = 0.6 * cause + rng.normal(size=8000), neighbours(rng.normal(size=8000), c=cause)
    estimand = JointEstimand((interaction((0, 0), (1, 1)),))
    before, after = run([first, second], y, adjustment, estimand, (WTMLE, CTMLE)).tests["p_value"]
    assert before < 1e-10
    assert after > 0.01


@pytest.mark.parametrize(
    ("estimand", "prevalence", "missing"),
    [
        (replace(VARIANT_EFFECT, scale="odds_ratio"), None, "drop"),
        (VARIANT_EFFECT, 0.02, "drop"),
        (VARIANT_EFFECT, None, "weight"),
        (JointEstimand((counterfactual_mean((1,)),)), None, "drop"),
    ],
)
def test_with_no_candidate_it_is_tmle(estimand, prevalence, missing):
    rng, cause, _, _, _, pc = locus(8)
    y = 1.0 * rng.binomial(1, expit(0.3 * cause + 0.5 * pc - 1))
    y[rng.random(3000) < expit(pc - 1)] = np.nan
    both = CTMLE, Estimator("tmle", "tmle", Glm(), Glm())
    outcome = Outcome(y, True, prevalence)
    rows = run(cause, outcome, neighbours(pc), estimand, both, missing_outcomes=missing).estimates
    ours, theirs = (rows[rows["estimator"] == each.label] for each in both)
    assert ours["estimate"].tolist() == pytest.approx(theirs["estimate"].tolist(), abs=1e-4)
    assert ours["std_error"].tolist() == pytest.approx(theirs["std_error"].tolist(), rel=0.03)


@settings(max_examples=8)
@given(st.floats(-1e4, 1e4), st.floats(1e-3, 1e3), st.permutations(range(1, 5)))
def test_neither_units_nor_the_candidates_order_matter(shift, scale, order):
    a, y, w = interacting(1)
    (plain,) = run(a, y, named(w), ATE).estimates.itertuples()
    moved = named(w[:, [0, *order]] * scale + shift)
    (row,) = run(a, y / scale + shift, moved, ATE).estimates.itertuples()
    assert row.estimate * scale == pytest.approx(plain.estimate, rel=1e-5)
    assert row.p_value == pytest.approx(plain.p_value, rel=1e-3)


def test_the_curves_for_the_sieve_give_the_standard_errors():
    rng, cause, tag, _, far, pc = locus(9)
    outcome = Outcome(cause + rng.normal(size=3000), False)
    adjustment = neighbours(pc, cause=cause, far=far)
    codes = tag[None].astype(np.int8)
    curves = Inquiry.of(codes, outcome, VARIANT_EFFECT, adjustment, Settings((CTMLE,))).curves(
        CTMLE
    )
    expected = run(tag, outcome, adjustment).estimates["std_error"][:2]
    assert curves.std(axis=1, ddof=1) / np.sqrt(3000) == pytest.approx(expected.to_numpy())
