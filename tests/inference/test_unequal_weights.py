"""Cells whose weights are very unequal, as under strong confounding, and tests of many cells."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logit

from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, interaction
from targwas.inference.calibrated.binomial import binomial_deviates
from targwas.inference.calibrated.means import CellMeans
from targwas.inference.calibrated.self_normalised import t_quantiles
from targwas.scan.engine import analyse_variants
from tests.scan.cohorts import glm_settings


@pytest.mark.parametrize("side", [-1, 1])
def test_each_exact_tail_of_a_weighted_risk_down_to_genome_wide_significance(side):
    """Every count of cases among 500, 160 and 50 people whose weights are as 1, 3 and 7."""
    people, risk = np.array([500, 160, 50]), 0.15
    h = np.array([1, 3, 7]) / (people @ [1, 3, 7])
    cases = np.stack(np.meshgrid(range(20, 140, 3), range(60), range(30)), -1).reshape(-1, 3)
    chance = 3 * stats.binom.pmf(cases, people, risk).prod(axis=1)
    cases, chance = cases[chance > 1e-13], chance[chance > 1e-13]
    m, fitted = len(cases), cases.sum(axis=1, keepdims=True) / people.sum()
    moments = np.tile([people @ h**power for power in (1, 2, 3, 4)], (m, 1, 1))
    squares = (cases * (1 - fitted) ** 2 + (people - cases) * fitted**2) @ h**2
    by_cell = (cases @ h)[:, None], moments[..., 1:2], moments, squares[:, None]
    means = CellMeans(*by_cell, np.ones(m), np.zeros(m, bool), None)
    z = side * binomial_deviates(means).at(np.full((m, 1), logit(risk)))[0][:, 0]
    for alpha in (0.025, 1e-4, 2.5e-8):
        assert 0.4 < chance[z > stats.norm.isf(alpha)].sum() / alpha < 1.4


@pytest.mark.parametrize("share", [0.5, 0.15])
def test_the_law_of_a_weighted_t_is_that_of_simulated_draws(share):
    """Draws from a mixture of two normals, which is skewed unless their shares are equal."""
    rng, people = np.random.default_rng(0), np.array([24, 6])
    weights = np.array([1, 4]) / np.sqrt(people @ [1, 16])
    shares = np.array([share, 1 - share])
    centres = np.array([1, -1]) * np.sqrt(0.6 * shares[::-1] / shares)
    x = rng.choice(centres, (200_000, 30), p=shares) + rng.normal(0, 0.4**0.5, (200_000, 30))
    g = np.repeat(weights, people)
    t = x @ g / np.sqrt((x - (x @ g / g.sum())[:, None]) ** 2 @ g**2)
    law, z = np.array([[shares, centres, [0.4, 0.4]]]), np.array([1.0, 2.0, 3.0])
    below, above = t_quantiles(law, np.zeros(1, int), np.array([[[people, weights]] * 2]), 0, z)[
        0, 0
    ]
    found = stats.norm.isf([np.mean(t < -below[:, None], 1), np.mean(t > above[:, None], 1)])
    np.testing.assert_allclose(found, [z, z], atol=0.12)


def test_an_interaction_of_four_small_heavy_tailed_cells_is_not_too_cautious():
    """The twin: Welch's t², whose mean is 1. Each cell's own law would leave 0.85 of that."""
    rng = np.random.default_rng(0)
    exposed = np.repeat(np.int8([0, 1]), 60)
    calls = np.tile(np.repeat(np.int8([0, 1]), 30), (1, 2))
    traits = rng.standard_t(2.5, (600, 120))
    rows = analyse_variants(
        [calls],
        [Outcome(each, False) for each in traits],
        [JointEstimand((interaction((0, 0), (1, 1)),))],
        Adjustment(*np.empty((2, 120, 0))),
        glm_settings(["wtmle"]),
        exposures=exposed[None],
    ).estimates
    cells = traits.reshape(-1, 4, 30)
    welch = (cells.mean(axis=2) @ [1, -1, -1, 1]) ** 2 / (cells.var(axis=2, ddof=1).sum(1) / 30)
    assert 0.93 < stats.chi2.isf(rows.p_value, 1).mean() / welch.mean() < 1.07


@settings(max_examples=15)
@given(st.integers(3, 40), st.floats(0.2, 4), st.floats(1, 30), st.floats(0.02, 0.5))
def test_any_small_cell_has_a_law_that_rises_far_out(light, heavy, ratio, share):
    people = np.array([light, heavy])
    weights = np.array([1, ratio]) / np.sqrt(people @ [1, ratio**2])
    shares = np.array([share, 1 - share])
    centres = np.array([1, -1]) * np.sqrt(0.9 * shares[::-1] / shares)
    law, groups = np.array([[shares, centres, [0.1, 0.1]]]), np.array([[[people, weights]] * 2])
    z = np.arange(1.0, 7)
    t, roots = t_quantiles(law, np.zeros(1, int), groups, 0.25, z)[0]
    assert (np.diff(t) > 0).all()
    assert np.abs(roots - z).max() <= 0.5 + 1e-9
