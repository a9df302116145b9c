"""Badly conditioned columns are kept, and collinear ones are left out."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from targwas.config.estimation import EstimationConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT
from targwas.learners.basis import orthonormal_basis
from targwas.scan.engine import analyse_traits


def powers(values, degree):
    return values[:, None] ** np.arange(1, degree + 1)


@pytest.mark.parametrize(
    ("years", "degree"),
    [
        (np.arange(1937.0, 1971), 3),
        (np.arange(1937.0, 1971), 5),
        (np.arange(1960.0, 1965), 3),
        (np.arange(1937.0, 1971) / 1000, 4),
        (np.arange(1937, 1971, 0.01).round(2), 3),
        (1.6e9 + np.arange(0, 1e5, 7), 2),
    ],
)
def test_raw_powers_span_what_centred_ones_do(years, degree):
    years = np.random.default_rng(0).choice(years, 20_000)
    raw, centred = powers(years, degree), powers((years - years.mean()) / years.std(), degree)
    columns = orthonormal_basis(raw)(raw)
    np.testing.assert_allclose(columns.T @ columns / len(raw), np.eye(degree), atol=1e-3)
    np.testing.assert_allclose(columns, orthonormal_basis(centred)(centred), atol=2e-3)


WRITTEN = {
    "exactly": lambda x: x,
    "15 digits": np.vectorize(lambda x: float(f"{x:.15g}")),
    "8 digits": np.vectorize(lambda x: float(f"{x:.8g}")),
    "7 decimals": lambda x: x.round(7),
    "single": lambda x: x.astype(np.float32).astype(float),
}


@pytest.mark.parametrize("written", WRITTEN)
def test_a_sum_of_other_columns_is_left_out_however_it_was_rounded(written):
    a, b, c = np.random.default_rng(1).normal(size=(3, 500))
    columns = WRITTEN[written](np.column_stack([a, b, 0.3 * a - 1.7 * b + 2, c]))
    assert orthonormal_basis(columns).kept.tolist() == [True, True, False, True]


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.integers(-8, 8), st.integers(0, 7), st.integers(8, 300))
def test_the_rank_does_not_depend_on_units_or_origins(seed, unit, origin, people):
    generator = np.random.default_rng(seed)
    a, b = (generator.normal(size=(2, people)) + 10.0**origin) * 10.0**unit
    group = np.eye(3)[np.arange(people) % 3]
    all_but_constant = np.where(group[:, 0], 0.3, 0.1 + 0.2)
    columns = np.column_stack([all_but_constant, a, b, a - b, group, 12 * a + 5 * 10.0**unit])
    assert np.flatnonzero(orthonormal_basis(columns).kept).tolist() == [1, 2, 4, 5]


def test_powers_beyond_the_distinct_values_are_left_out():
    years = np.random.default_rng(2).choice([1950.0, 1960, 1971], 50_000)
    assert orthonormal_basis(powers(years, 4)).kept.tolist() == [True, True, False, False]


@pytest.mark.parametrize("estimator", ["wtmle--glm", "cvtmle--glm"])
@pytest.mark.parametrize("measured_from", [1937, 1966])
def test_raw_years_give_the_results_of_centred_ones(estimator, measured_from):
    generator = np.random.default_rng(3)
    years = generator.integers(1937, 1971, 4000).astype(float)
    calls = generator.binomial(2, 0.4, (1, 4000)).astype(np.int8)
    trait = 0.2 * calls[0] + ((years - 1953) / 9) ** 3 + generator.normal(size=4000)
    outcome = Outcome(np.where(years >= measured_from, trait, np.nan), False)
    chosen = EstimationConfig(estimators=estimator).settings(seed=0)
    raw, centred = (
        analyse_traits(
            calls, [outcome], [VARIANT_EFFECT], Adjustment(w, np.empty((4000, 0))), chosen
        ).estimates
        for w in (powers(years, 3), powers(years - 1953, 3))
    )
    for column in ("estimate", "std_error", "p_value"):
        np.testing.assert_allclose(raw[column], centred[column], rtol=1e-3)
    assert not raw["flags"].str.contains("collinear").any()
