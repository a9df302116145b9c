import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from targwas.inference.sieve import curve as sieve
from targwas.inference.sieve.blocks import score_blocks
from targwas.inference.sieve.deflation import contrast_ratios, deflate_log_p, joint_ratio
from targwas.inference.sieve.plateau import PLATEAU_RULES, adaptive_plateau, maximum_plateau
from tests.relatedness.plain import double_sum

TAU = sieve.threshold_grid(0.9, 19)


def curves_of(grm, influences, block_bytes=10**6):
    first, second = np.tril_indices(len(grm), -1)
    relatives = sieve.relatives_within(first, second, grm[first, second], TAU)
    sizes = [influence.shape[1] for influence in influences]
    curves = {}
    for block in score_blocks(enumerate(influences), sizes, block_bytes):
        sums = sieve.empty_sums(len(TAU), *block.scores.shape[1:])
        sieve.add_pairs(sums, block.scores, relatives)
        for at, key in enumerate(block.keys):
            curves[key] = sieve.variance_curve(sums[..., at], block.loadings[at], TAU)
    return [curves[key] for key in range(len(influences))]


def noisy_grm(rng, people):
    half = rng.normal(0, 0.3, (people, people))
    return (half + half.T).astype(np.float32)


def draw_influence(rng, people, p, shared=0.0):
    """Correlated components on very different scales; a fifth of the people are not analysed."""
    curves = rng.standard_t(4, (people, p)) + shared
    curves = curves @ (np.eye(p) + rng.normal(0, 0.3, (p, p))) * 10.0 ** rng.integers(-5, 5, p)
    curves[rng.permutation(people)[: people // 5]] = np.nan
    return curves - np.nanmean(curves, axis=0)


def iid_covariance(influence):
    analysed = influence[~np.isnan(influence[:, 0])]
    return np.atleast_2d(np.cov(analysed.T)) / len(analysed)


@given(
    sizes=st.lists(st.integers(1, 4), min_size=1, max_size=7),
    block_bytes=st.sampled_from([1, 1500, 10**6]),
    seed=st.integers(0, 999),
)
def test_the_curve_is_the_dense_double_sum(sizes, block_bytes, seed):
    rng = np.random.default_rng(seed)
    grm, influences = noisy_grm(rng, 60), [draw_influence(rng, 60, p) for p in sizes]
    for influence, curve in zip(influences, curves_of(grm, influences, block_bytes), strict=True):
        found = curve.loadings @ (np.eye(influence.shape[1]) + curve.excess) @ curve.loadings.T
        expected = double_sum(grm, influence, TAU) / (48 - 1)
        errors = np.sqrt(iid_covariance(influence).diagonal())
        np.testing.assert_allclose((found - expected) / np.outer(errors, errors), 0, atol=1e-6)


def test_a_pair_counts_from_its_own_distance_on():
    values = np.array([1.3, 1.0, 0.75, 0.7, 0.5, 0.49, -2])
    rows = np.arange(7)
    relatives = sieve.relatives_within(rows, rows + 1, values, sieve.threshold_grid(0.5, 3))
    assert relatives.first.tolist() == [0, 1, 2, 3, 4]
    assert relatives.step.tolist() == [0, 0, 1, 2, 2]


@pytest.mark.parametrize("rule", PLATEAU_RULES.values())
def test_in_families_it_is_the_cluster_robust_variance(rule):
    rng = np.random.default_rng(0)
    family = np.repeat(np.arange(100), 4)
    trait = rng.normal(size=100)[family] + rng.normal(size=400)
    grm = np.where(family[:, None] == family, 0.45, 0.0)
    influence = (trait - trait.mean())[:, None]
    plateau = rule(curves_of(grm, [influence])[0])

    options = {"groups": family, "use_correction": False}
    robust = sm.OLS(trait, np.ones(400)).fit(cov_type="cluster", cov_kwds=options).cov_params()
    np.testing.assert_allclose(iid_covariance(influence) + plateau.added, robust * 400 / 399)
    assert plateau.tau == pytest.approx(0.55)


@given(p=st.integers(1, 4), rule=st.sampled_from(list(PLATEAU_RULES)), seed=st.integers(0, 999))
def test_what_is_added_is_a_covariance(p, rule, seed):
    rng = np.random.default_rng(seed)
    family = np.repeat(np.arange(20), 5)
    influence = draw_influence(
        rng, 100, p, rng.normal(size=(20, p))[family] * rng.integers(0, 3, p)
    )
    grm = np.where(family[:, None] == family, 0.5, noisy_grm(rng, 100) / 3)
    added = PLATEAU_RULES[rule](curves_of(grm, [influence])[0]).added
    errors = np.sqrt(iid_covariance(influence).diagonal())
    np.testing.assert_allclose(added, added.T)
    assert np.linalg.eigvalsh(added / np.outer(errors, errors)).min() > -1e-12


@given(seed=st.integers(0, 999))
def test_the_maximum_rule_gives_each_component_its_own_maximum(seed):
    rng = np.random.default_rng(seed)
    grm, influence = noisy_grm(rng, 60) / 3, draw_influence(rng, 60, 3)
    plateau, iid = maximum_plateau(curves_of(grm, [influence])[0]), iid_covariance(influence)
    variances = double_sum(grm, influence, TAU).diagonal(axis1=1, axis2=2) / 47
    np.testing.assert_allclose((iid + plateau.added).diagonal(), variances.max(axis=0), rtol=1e-6)
    np.testing.assert_allclose(plateau.component_tau, TAU[variances.argmax(axis=0)])


def test_among_strangers_only_the_maximum_inflates_the_variance():
    rng = np.random.default_rng(0)
    influences = [draw_influence(rng, 300, 1) for _ in range(200)]
    curves = curves_of(noisy_grm(rng, 300) / 9, influences)

    def mean_rise(rule):
        return np.mean([rule(curve).added / curve.loadings**2 for curve in curves])

    assert mean_rise(adaptive_plateau) < 0.02
    assert mean_rise(maximum_plateau) > 0.05


@pytest.mark.parametrize("relatedness", [0.5, 0.25])
def test_a_faint_rise_among_close_relatives_is_taken_whole(relatedness):
    rng, family = np.random.default_rng(1), np.arange(300) // 10
    same = family[:, None] == family
    influences = [
        draw_influence(rng, 300, 1, 0.25 * rng.normal(size=(30, 1))[family]) for _ in range(30)
    ]
    faint = 0
    for influence, curve in zip(influences, curves_of(relatedness * same, influences), strict=True):
        own = np.nan_to_num(influence[:, 0])
        rise = own @ same @ own / (own @ own) - 1
        faint += 0 < rise < 2.5 * curve.noise[-1]
        found = adaptive_plateau(curve).added / curve.loadings**2
        assert found.item() == pytest.approx(max(rise, 0), abs=1e-5)
    assert faint > 10


def test_the_adaptive_rule_does_not_depend_on_how_components_are_combined():
    rng = np.random.default_rng(0)
    family = np.repeat(np.arange(50), 4)
    influence = rng.normal(size=(200, 2)) + rng.normal(size=(50, 2))[family]
    grm = np.where(family[:, None] == family, 0.5, noisy_grm(rng, 200) / 8)
    # The third is the allelic difference: a component that depends on the other two.
    combine = np.array([[1, 0], [0, 1e6], [-1, 1]])
    plain, combined = map(adaptive_plateau, curves_of(grm, [influence, influence @ combine.T]))
    assert combined.tau == plain.tau > 0
    np.testing.assert_allclose(combined.added, combine @ plain.added @ combine.T, rtol=1e-5)


@pytest.mark.parametrize("rule", PLATEAU_RULES.values())
def test_a_component_without_variance_gains_none(rule):
    influence = np.repeat([[1.0, 0], [-1, 0]], 10, axis=0)
    grm = np.kron(np.eye(2), np.full((10, 10), 0.5))
    some, none = (rule(c).added for c in curves_of(grm, [influence, np.zeros((20, 2))]))
    np.testing.assert_allclose(some, [[9 / 19, 0], [0, 0]], atol=1e-6)
    assert not none.any()


def test_ratios_by_hand():
    covariance, added = np.array([[1.0, 0], [0, 4]]), np.array([[1.0, 1], [1, 1]])
    contrasts = np.array([[1.0, 0], [0, 1], [-1, 1]])
    assert contrast_ratios(contrasts, covariance, added).tolist() == [2, 1.25, 1]
    # T² is 1 + 1 before, and (5 − 4 + 8) / 9 after.
    assert joint_ratio(np.array([1.0, 2]), covariance, added) == pytest.approx(2)
    assert joint_ratio(np.zeros(2), covariance, added) == 1


@given(z=st.floats(0.01, 3000), ratio=st.floats(1, 50))
def test_deflating_one_degree_of_freedom_shrinks_z(z, ratio):
    def log_p(z):
        return np.log(2) + special.log_ndtr(np.array([-z]))

    found = deflate_log_p(log_p(z), np.array([ratio]), 1)
    np.testing.assert_allclose(found, log_p(z / np.sqrt(ratio)), rtol=1e-9)


def test_deflating_joint_tests():
    statistic = np.array([0, 3, 80, 1300, 1400, 1e6])
    ratio = np.full(6, 2.5)
    np.testing.assert_allclose(deflate_log_p(-statistic / 2, ratio, 2), -statistic / 5, rtol=1e-9)
    found = deflate_log_p(stats.chi2.logsf(statistic[:5], 8), ratio[:5], 8)
    np.testing.assert_allclose(found, stats.chi2.logsf(statistic[:5] / 2.5, 8), rtol=1e-9)
