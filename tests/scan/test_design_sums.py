"""The kernels that sum columns by cell, against plain matrix products."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from targwas.scan.kernels.design import square_sums, weight_sums
from targwas.scan.tiles import empty_columns


@settings(deadline=None, max_examples=40, derandomize=True)
@given(
    st.sampled_from([2, 3, 4, 6]),
    st.integers(1, 26),
    st.sampled_from([0, 0.01, 0.08, 0.3]),
    st.data(),
)
def test_sums_by_cell_are_the_plain_ones(cells, width, missing, data):
    rng, x = np.random.default_rng(data.draw(st.integers(0, 99))), empty_columns(3, width)
    x[:] = rng.normal(size=x.shape)
    (tiles, p, people), sets = x.shape, np.arange(2)
    codes = rng.integers(0, cells, (2, tiles, people)).astype(np.int8)
    codes[rng.random(codes.shape) < missing] = -1
    status = -(rng.random((1, tiles, people)) < 0.1).astype(np.int8)
    inverse, caps = rng.uniform(1, 9, codes.shape).astype(np.float32), np.full((2, cells), 8.0)
    both, squares = np.zeros((2, 2 * cells, p)), np.zeros((2, p, p))
    weighted, plain = both[:, ::2], both[:, 1::2]
    square_sums(codes, status, sets, 0 * sets, x, squares)
    weight_sums(codes, status, sets, 0 * sets, x, inverse, caps, np.zeros((2, cells, 5)), both)
    rows = x.mT.reshape(-1, p).astype(float)
    for at in sets:
        members = (codes[at].ravel() == np.arange(cells)[:, None]) & (status.ravel() == 0)
        assert_allclose(plain[at], members @ rows, atol=1e-3)
        assert_allclose(weighted[at], members * inverse[at].ravel().clip(max=8) @ rows, atol=1e-2)
        gram = rows.T * members.any(axis=0) @ rows
        assert_allclose(np.tril(squares[at]), np.tril(gram), atol=1e-2)
