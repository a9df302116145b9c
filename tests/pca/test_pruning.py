from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.cohort.pruning import Pruning, prune
from tests.pca.plain import r_squared, simulate


def frequencies(calls):
    shares = [row[row >= 0].mean() / 2 for row in calls]
    return [min(share, 1 - share) for share in shares]


def pruned(calls, window, step, r2):
    variants = zip(calls, frequencies(calls), np.empty((len(calls), 0)), strict=True)
    return prune(variants, calls.shape[1], Pruning(window, step, r2))


def windows(count, window, step):
    return [range(start, min(start + window, count)) for start in range(0, count, step)]


@given(st.integers(0, 999), st.integers(20, 200), st.integers(2, 30), st.integers(1, 30))
def test_no_pair_in_a_window_stays_and_none_goes_without_cause(seed, people, window, step):
    step = min(step, window)
    calls, _, _ = simulate(people, [25], seed=seed, missing=0.1, maf=(0.2, 0.5))
    stays, mafs = pruned(calls, window, step, 0.201), frequencies(calls)
    pairs = {pair for rows in windows(25, window, step) for pair in combinations(rows, 2)}
    in_ld = [(i, j) for i, j in pairs if r_squared(calls[i], calls[j]) > 0.201]
    assert not any(stays[i] and stays[j] for i, j in in_ld)
    assert set(np.flatnonzero(~stays)) <= {i if mafs[i] < mafs[j] else j for i, j in in_ld}


@pytest.mark.parametrize("flipped", [False, True])
@given(st.integers(0, 999), st.integers(70, 700), st.sampled_from([0, 0.005, 0.2]))
def test_the_threshold_is_the_correlation_among_people_called_in_both(flipped, seed, people, rate):
    calls, _, _ = simulate(people, [2], seed=seed, missing=rate, maf=(0.3, 0.5), block_length=99)
    if flipped:
        calls[1] = np.where(calls[1] < 0, -1, 2 - calls[1])
    r2 = r_squared(*calls)
    assert pruned(calls, 2, 1, r2 + 1e-9).all()
    assert pruned(calls, 2, 1, r2 - 1e-9).sum() == 1


def test_missing_calls_that_hide_every_difference_leave_a_perfect_correlation():
    calls = np.zeros((2, 1000), np.int8)
    calls[:, :5] = 1
    calls[0, 10:40], calls[1, 10:40] = 2, -1
    assert pruned(calls, 2, 1, 0.999).tolist() == [True, False]


def test_of_two_equal_variants_the_first_stays_unless_they_share_no_window():
    calls, _, _ = simulate(500, [4], block_length=1, missing=0)
    calls[3] = calls[0]
    assert pruned(calls, 4, 1, 0.5).tolist() == [True, True, True, False]
    assert pruned(calls, 3, 1, 0.5).all()
    assert pruned(calls, 4, 1, 1).all()


@pytest.mark.parametrize("count", [0, 1, 9, 10, 11, 15, 16])
def test_every_variant_gets_an_answer_wherever_the_last_window_ends(count):
    calls = np.random.default_rng(0).binomial(2, 0.4, (count, 300)).astype(np.int8)
    assert pruned(calls, 10, 5, 0.9).tolist() == [True] * count
