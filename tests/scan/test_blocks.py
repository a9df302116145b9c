"""The hand-written vector loops, against NumPy's matrix products."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from numpy.testing import assert_allclose

from targwas.scan.kernels import blocks
from targwas.scan.kernels.lanes import TILE


@njit
def multiply(left, right, places, outs, people):
    blocks.multiply_one(left[0], right, places, outs[0, 0], people)
    blocks.multiply_two(left, right, places, outs[1], people)
    blocks.multiply_three(left, right, places, outs[2], people)
    blocks.multiply_four(left, right, places, outs[3], people)
    blocks.multiply_six(left, right, places, outs[5], people)


@njit
def combine(x, places, coefficients, outs):
    blocks.combine_one(x, places, coefficients[0], outs[0, 0])
    blocks.combine_two(x, places, coefficients, outs[1])
    blocks.combine_four(x, places, coefficients, outs[3])


@settings(deadline=None, max_examples=60, derandomize=True)
@given(st.integers(0, 30), st.integers(0, TILE // blocks.STEP), st.integers(0, 99))
def test_products_are_added_to_their_own_cells_alone(columns, steps, seed):
    rng, people = np.random.default_rng(seed), steps * blocks.STEP
    left, right = (rng.normal(size=(rows, TILE)).astype(np.float32) for rows in (6, 9))
    places, before = rng.integers(0, 9, columns), rng.normal(size=(6, 7, columns + 2))
    found, expected = before.copy(), before.copy()
    multiply(left, right, places, found, people)
    for rows in (1, 2, 3, 4, 6):
        expected[rows - 1, :rows, :columns] += left[:rows, :people] @ right[places, :people].T
    assert_allclose(found, expected, atol=1e-3)


@settings(deadline=None, max_examples=60, derandomize=True)
@given(st.integers(0, 30), st.integers(1, 5), st.integers(0, 99))
def test_combinations_repeat_the_last_row_of_too_few(columns, given_rows, seed):
    rng = np.random.default_rng(seed)
    x, places = rng.normal(size=(9, TILE)).astype(np.float32), rng.integers(0, 9, columns)
    coefficients, found = rng.normal(size=(given_rows, columns)), np.ones((4, 5, TILE), np.float32)
    combine(x, places, coefficients, found)
    expected = np.ones(found.shape)
    for rows in (1, 2, 4):
        expected[rows - 1, :rows] = (
            coefficients[np.arange(rows).clip(max=given_rows - 1)] @ x[places]
        )
    assert_allclose(found, expected, atol=1e-4)


@pytest.mark.slow
def test_the_same_holds_with_narrow_registers():
    command = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", __file__]
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    done = subprocess.run(command, env=generic, capture_output=True, text=True, check=False)
    assert "2 passed" in done.stdout, done.stdout
