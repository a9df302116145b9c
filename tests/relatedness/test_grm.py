import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.cohort import grm
from targwas.cohort.grm_reduce import histogram_edges, reduce_entries
from targwas.formats.grm import GrmEntries
from tests.relatedness.plain import as_matrix, dense_grm


def tiles_of(calls, band):
    people = calls.shape[1]
    room = np.zeros(grm.packed_shape(people, len(calls), band), np.uint8)
    panel = grm.pack_panel(np.array_split(calls, 3), room, people)
    return [grm.grm_tile(panel, *tile) for tile in grm.lower_tiles(len(room))]


def draw_calls(variants, people, missing, seed):
    rng = np.random.default_rng(seed)
    calls = rng.binomial(2, rng.uniform(0.02, 0.98, (variants, 1)), (variants, people))
    return np.where(rng.random(calls.shape) < missing, -1, calls).astype(np.int8)


@given(
    people=st.integers(2, 45),
    variants=st.sampled_from([3, 40, grm.DEPTH + 300]),
    band=st.sampled_from([8, 20, 64]),
    missing=st.sampled_from([0, 0.02, 0.6]),
    seed=st.integers(0, 99),
)
def test_tiles_make_up_the_dense_grm(people, variants, band, missing, seed):
    calls = draw_calls(variants, people, missing, seed)
    found = as_matrix(tiles_of(calls, band), people)
    np.testing.assert_allclose(found, dense_grm(calls), atol=2e-6, rtol=2e-6)


def test_a_worked_example():
    # p = 1/2 for all three, so that the standardised calls are −√2, 0 and √2.
    calls = np.array([[0, 2, 1], [2, 0, 1], [0, 2, -1]], np.int8)
    expected = [[3, -3, 0], [-3, 3, 0], [0, 0, 0]]
    np.testing.assert_allclose(as_matrix(tiles_of(calls, 4), 3), expected, atol=1e-6)


def test_someone_without_calls_is_related_to_nobody():
    calls = draw_calls(50, 10, 0, seed=0)
    calls[:, 3] = -1
    assert not as_matrix(tiles_of(calls, 8), 10)[3].any()


@pytest.mark.parametrize("budget", [0, 1, 40, 10_000])
def test_reducing_keeps_the_closest_pairs_and_counts_all(budget):
    tiles = tiles_of(draw_calls(60, 70, 0.01, seed=1), band=16)
    matrix = as_matrix(tiles, 70)
    values = matrix[np.tril_indices(70, -1)]
    reduced = reduce_entries(tiles, max_tau=0.9, budget=budget)

    close = values[values >= 0.1]
    assert reduced.related == len(close) > 40
    assert reduced.complete == (budget >= len(close))
    assert len(reduced.pairs) <= budget
    assert sorted(reduced.pairs.relatedness) == sorted(close[close > reduced.floor])
    assert reduced.histogram.tolist() == np.histogram(values, histogram_edges())[0].tolist()
    diagonal = reduced.diagonal
    assert diagonal.relatedness.tolist() == matrix.diagonal()[diagonal.first].tolist()
    assert len(diagonal) == 70


def test_values_beyond_one_fall_in_the_outer_bins():
    entries = GrmEntries(np.array([1, 2, 2]), np.array([0, 0, 1]), np.array([1.0, 7.0, -3.0]))
    histogram = reduce_entries([entries], 0.9, 10).histogram
    assert (histogram[0], histogram[-1], histogram.sum()) == (1, 2, 3)
