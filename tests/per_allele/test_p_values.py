"""The calibrated p-value against exact sums and permutations, and its interval against it."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit, logit

from targwas.estimators.data import Adjustment, Outcome
from targwas.inference.per_allele.permutation import three_genotypes
from tests.per_allele.cohorts import analyse, imputed, simulate


def _unadjusted(people):
    return Adjustment(np.empty((people, 0)), np.empty((people, 0)))


def _block(carriers, people):
    block = np.zeros((len(carriers), people), np.int8)
    np.put_along_axis(block, np.asarray(carriers), 1, axis=1)
    return block


def _robust_t(carriers, values):
    """Welch's t, without its n − 1, is the slope's robust t where all carriers have one copy."""
    n, k, own = len(values), carriers.shape[1], values[carriers]
    others = (values.sum() - own.sum(axis=1)) / (n - k)
    spread = (values @ values - (own**2).sum(axis=1)) / (n - k) - others**2
    return (own.mean(axis=1) - others) / np.sqrt(own.var(axis=1) / k + spread / (n - k))


@pytest.mark.parametrize("shape", ["normal", "log-normal", "outliers"])
def test_a_rare_variants_p_value_is_that_of_permutations(shape):
    rng, people = np.random.default_rng(0), 4000
    values = rng.normal(size=people)
    values = np.exp(values) if shape == "log-normal" else values
    values[:3] += (shape == "outliers") * np.array([40, -15, 25])
    carriers = np.sort(rng.integers(people, size=(300_000, 20), dtype=np.int32))
    carriers = carriers[(np.diff(carriers) > 0).all(axis=1)]
    order = np.argsort(_robust_t(carriers, values))
    ranks = np.array([6000, 1000, 150])
    chosen = carriers[np.r_[order[ranks], order[-ranks]]]
    found = analyse(_block(chosen, people), [Outcome(values, False)], _unadjusted(people))
    expected = np.tile(2 * ranks / len(order), 2)
    assert found.estimates["p_value"].to_numpy() == pytest.approx(expected, rel=0.25)


def test_with_a_normal_trait_it_is_students_whatever_the_carriers_spread():
    people = 50_000
    values = stats.norm.ppf((np.arange(people) + 0.5) / people)
    base = stats.norm.ppf((np.arange(20) + 0.5) / 20)
    for spread in (1, 2):
        own = values.copy()
        places = np.arange(20) * 2400 + 2200
        own[places] = spread * (base + 8.7 * base.std(ddof=1) / np.sqrt(20))
        found = analyse(_block([places], people), [Outcome(own, False)], _unadjusted(people))
        assert 0.5 < found.estimates["p_value"][0] / (2 * stats.t.sf(8.7, 19)) < 2


def test_carriers_who_all_have_the_commonest_value_are_no_discovery():
    rng, people = np.random.default_rng(1), 5000
    sex = rng.integers(0, 2, people).astype(float)
    values = (rng.random(people) < 0.05) * rng.exponential(1 + 3 * sex)
    carriers = np.flatnonzero((values == 0) & (sex == 1))[:20]
    adjustment = Adjustment(np.empty((people, 0)), sex[:, None])
    row = analyse(_block([carriers], people), [Outcome(values, False)], adjustment).estimates
    assert row["p_wald"][0] < 1e-12
    assert row["p_value"][0] >= 0.95**20
    assert row["ci_high_calibrated"][0] == np.inf


def test_an_outlier_without_a_call_does_not_make_the_law_too_light():
    rng, people = np.random.default_rng(2), 2000
    calls = rng.binomial(2, 0.3, people).astype(np.int8)
    values = rng.normal(size=people) + 0.1 * calls
    values[0], calls[0] = 2000, -1
    row = analyse(calls, [Outcome(values, False)], _unadjusted(people)).estimates.iloc[0]
    assert row["p_wald"] < 0.01
    assert 0.5 < row["p_value"] / row["p_wald"] < 2


@pytest.mark.parametrize(("carriers", "counts"), [(20, (1, 2, 4)), (2000, (0, 1, 9, 14, 20))])
def test_a_rare_diseases_p_value_is_the_hypergeometric_mid_p(carriers, counts):
    people, cases = 25_000, 50
    outcome = Outcome((np.arange(people) < cases).astype(float), True)
    places = [np.r_[:count, cases : cases + carriers - count] for count in counts]
    found = analyse(_block(places, people), [outcome], _unadjusted(people)).estimates
    law, counts = stats.hypergeom(people, cases, carriers), np.array(counts)
    exact = 2 * np.minimum(law.sf(counts), law.cdf(counts - 1)) + law.pmf(counts)
    ratio = found["p_value"] / exact
    assert ratio.between(0.9, 1.2).all(), ratio
    assert exact.min() < 2e-7


def test_its_p_value_given_a_covariate_is_that_of_exact_sums():
    sizes, cases, carriers = (3000, 600), (15, 45), (300, 200)
    first, second = (stats.hypergeom(*each) for each in zip(sizes, cases, carriers, strict=True))
    exact = np.convolve(first.pmf(np.arange(16)), second.pmf(np.arange(46)))
    stratum = np.repeat([0.0, 1], sizes)
    values = np.concatenate([np.arange(n) < k for n, k in zip(sizes, cases, strict=True)])
    counts = [(0, 5), (1, 11), (3, 21), (6, 29)]
    places = [
        np.r_[:a, 15 : 315 - a, 3000 : 3000 + b, 3045 : 3245 - b]  # so many cases in each stratum
        for a, b in counts
    ]
    adjustment = Adjustment(stratum[:, None], np.empty((3600, 0)))
    found = analyse(_block(places, 3600), [Outcome(values * 1.0, True)], adjustment).estimates
    totals = np.sum(counts, axis=1)
    mid = np.cumsum(exact)[totals] - exact[totals] / 2
    assert (found["p_value"] / (2 * np.minimum(mid, 1 - mid))).between(0.9, 1.1).all()


def test_without_a_case_among_carriers_the_effect_is_firths():
    people, cases = 3000, 600
    outcome = Outcome((np.arange(people) < cases).astype(float), True)
    block = _block([np.arange(people - 30, people), np.arange(30)], people)
    found = analyse(block, [outcome], _unadjusted(people)).estimates
    # In a table of two by two, Firth's estimate adds a half to each cell.
    expected = logit(np.array([0.5, 30.5]) / 31) - logit(np.array([600.5, 570.5]) / 2971)
    assert found["estimate"].to_numpy() == pytest.approx(expected, abs=0.02)
    assert found["flags"].str.contains("no_cases").all()
    assert (found["ci_low_calibrated"][0], found["ci_high_calibrated"][1]) == (-np.inf, np.inf)
    # At the upper end, 30 carriers have no case one time in twenty.
    risk = expit(logit(600 / 2970) + found["ci_high_calibrated"][0])
    assert (1 - risk) ** 30 == pytest.approx(0.05, rel=0.15)


@pytest.mark.parametrize("frequency", [0.5, 0.2, 0.001])
def test_three_genotypes_are_those_of_hardy_and_weinberg(frequency):
    law = stats.binom(2, frequency)
    skewness, excess = np.atleast_1d(*law.stats("sk"))
    (values,), (shares,) = three_genotypes(skewness, excess + 3)
    assert values == pytest.approx((np.arange(3) - law.mean()) / law.std(), abs=1e-9)
    assert shares == pytest.approx(law.pmf(np.arange(3)))


@settings(max_examples=5, deadline=None, derandomize=True)
@given(
    st.integers(0, 1000),
    st.sampled_from([80, 400, 2000]),
    st.sampled_from([0.02, 0.3]),
    st.booleans(),
    st.sampled_from(["drop", "weight"]),
)
def test_the_interval_excludes_zero_just_when_p_is_small(seed, people, share, blur, missing):
    frequencies = np.geomspace(12 / people, 0.5, 40)
    calls, outcomes, adjustment = simulate(seed, people, frequencies, 0.03, share)
    outcomes.append(replace(outcomes[0], values=np.exp(outcomes[0].values / 15)))
    block = imputed(calls) if blur else calls
    found = analyse(block, outcomes, adjustment, missing_outcomes=missing).estimates
    low, high = found["ci_low_calibrated"], found["ci_high_calibrated"]
    assert len(found) > 40
    assert (low < high).all()
    assert ((low > 0) | (high < 0)).equals(found["p_value"] < 0.05)
    assert found["p_value"].between(0, 1).all()
    assert np.isfinite(found[["estimate", "std_error", "p_wald"]]).all(axis=None)


def test_a_small_odds_ratio_and_its_p_value_imply_its_standard_error():
    """Meta-analyses weigh by the standard error that these two give."""
    rng = np.random.default_rng(0)
    block = rng.binomial(2, 0.02, (300, 3000)).astype(np.int8)
    outcome = Outcome((rng.random(3000) < 0.1).astype(float), True)
    adjustment = Adjustment(rng.normal(size=(3000, 1)), np.empty((3000, 0)))
    found = analyse(block, [outcome], adjustment).estimates.query("p_value > 0.5")
    implied = found["estimate"].abs() / stats.norm.isf(found["p_value"] / 2)
    assert len(found) > 100
    assert (implied / found["std_error"]).between(0.85, 1.15).all()
