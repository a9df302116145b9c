import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from targwas.cohort import eigen
from targwas.cohort.matrix import GenotypeMatrix
from targwas.cohort.pca import principal_components
from tests.pca.plain import agreement, packed_matrix, plain_pca, simulate, standardised

SHAPES = st.tuples(st.integers(1, 45), st.integers(2, 30))


@pytest.fixture(params=["exact", "krylov"])
def solver(request, monkeypatch):
    monkeypatch.setattr(eigen, "_EXACT_VARIANTS", 0 if request.param == "krylov" else 2048)
    return request.param


@pytest.fixture(scope="module")
def structured():
    """Four ancestries, so three real PCs; the last is less than twice the noise."""
    calls, variants, _ = simulate(
        700, [301, 250, 149, 102], shares=(0.4, 0.3, 0.2, 0.1), fst=(0.05, 0.04, 0.02, 0.02),
        block_length=1,
    )  # fmt: skip
    return calls, variants["chromosome"].to_numpy()


@given(arrays(np.int8, SHAPES, elements=st.integers(-1, 2), fill=st.nothing()), st.integers(1, 11))
def test_products_equal_those_of_the_float_matrix(calls, columns):
    plain, rng = standardised(calls), np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        matrix, _ = packed_matrix(Path(folder), calls, np.ones(len(calls), int))
        loadings = rng.standard_normal((len(matrix.entries), columns))
        scores = rng.standard_normal((calls.shape[1], columns))
        assert matrix.scores(loadings) == pytest.approx(plain.T @ loadings[: len(calls)], abs=1e-4)
        assert matrix.loadings(scores)[: len(calls)] == pytest.approx(plain @ scores, abs=1e-4)
    assert matrix.squares.sum() == pytest.approx(np.sum(plain**2))


def test_clear_components_match_a_plain_pca_with_and_without_each_chromosome(
    tmp_path, structured, solver
):
    calls, chromosomes = structured
    matrix, of_quads = packed_matrix(tmp_path, calls, chromosomes)
    pca = principal_components(matrix, 6, of_quads)
    # The exact solver gets even the noise right.
    checked, bound = (6, 0.999999) if solver == "exact" else (3, 0.999)
    expected, values = plain_pca(calls, 6)
    assert 1.2 < values[2] / values[3] < 2
    assert agreement(pca.components, expected)[:checked].min() > bound
    assert pca.eigenvalues[:checked] == pytest.approx(values[:checked], rel=1e-4)
    assert pca.converged
    assert list(pca.without) == ["1", "2", "3", "4"]
    for name, components in pca.without.items():
        expected, _ = plain_pca(calls[chromosomes != int(name)], 6)
        assert agreement(components, expected)[:checked].min() > bound
    # Otherwise the PCs of all chromosomes would pass for those without one.
    assert agreement(pca.components, pca.without["1"])[2] < 0.99


def test_a_component_of_one_chromosome_leaves_with_it(tmp_path, structured, solver):
    calls, chromosomes = structured[0].copy(), structured[1]
    inversion = np.random.default_rng(1).binomial(2, 0.4, calls.shape[1])
    calls[np.flatnonzero(chromosomes == 2)[:60]] = inversion
    matrix, of_quads = packed_matrix(tmp_path, calls, chromosomes)
    pca = principal_components(matrix, 3, of_quads)
    assert abs(np.corrcoef(pca.without["1"][:, 0], inversion)[0, 1]) > 0.99
    assert agreement(pca.without["2"], plain_pca(calls[chromosomes != 2], 3)[0]).min() > 0.999


def test_components_are_uncorrelated_with_unit_variance_and_a_fixed_sign(
    tmp_path, structured, solver
):
    matrix, of_quads = packed_matrix(tmp_path, *structured)
    pca = principal_components(matrix, 10, of_quads)
    for components in (pca.components, *pca.without.values()):
        assert components.mean(axis=0) == pytest.approx(0, abs=1e-5)
        assert np.cov(components.T, ddof=0) == pytest.approx(np.eye(10), abs=1e-4)
        assert (components.max(axis=0) >= -components.min(axis=0)).all()


def test_threads_change_no_bit_and_the_order_of_people_only_rounding(tmp_path, structured, solver):
    calls, chromosomes = structured

    def run(calls, threads):
        matrix, of_quads = packed_matrix(tmp_path, calls, chromosomes, threads=threads)
        return principal_components(matrix, 4, of_quads).without["3"]

    one = run(calls, 1)
    assert np.array_equal(one, run(calls, 3))
    order = np.random.default_rng(0).permutation(calls.shape[1])
    # A converged vector's residual is rounding noise, and steers the Krylov basis. How far depends
    # on the CPU, but the solver holds the PCs, of variance 1, to about this.
    assert run(calls[:, order], 1)[:, :3] == pytest.approx(one[order, :3], abs=0.01)


def test_people_who_fail_qc_have_no_components_and_shape_nobody_elses(tmp_path, structured):
    calls, chromosomes = structured[0].copy(), structured[1]
    calls[:200, :30] = -1
    matrix, _ = packed_matrix(tmp_path, calls, chromosomes, max_missing=0.1)
    components = principal_components(matrix, 3).components
    assert np.isnan(components[:30]).all()
    assert agreement(components[30:], plain_pca(calls[:, 30:], 3)[0]).min() > 0.999999


@pytest.mark.parametrize(("people", "variants", "dimensions"), [(50, 3, 3), (5, 400, 4)])
def test_no_more_components_than_dimensions(tmp_path, solver, people, variants, dimensions):
    calls, table, _ = simulate(people, [variants], missing=0, block_length=1, maf=(0.3, 0.5))
    matrix, _ = packed_matrix(tmp_path, calls, table["chromosome"])
    components = principal_components(matrix, 6).components
    assert components.shape == (people, dimensions)
    assert agreement(components, plain_pca(calls, dimensions)[0]).min() > 0.9999


def test_strong_structure_needs_few_passes_to_leave_out_every_chromosome(tmp_path, monkeypatch):
    calls, variants, _ = simulate(1500, [140] * 22, block_length=1)
    matrix, of_quads = packed_matrix(tmp_path, calls, variants["chromosome"])
    multiplied, by_block = [], GenotypeMatrix.by_block
    monkeypatch.setattr(eigen, "_PROBE_QUADS", 16)
    monkeypatch.setattr(
        GenotypeMatrix,
        "by_block",
        lambda self, work: multiplied.append(len(self.quads)) or by_block(self, work),
    )
    principal_components(matrix, 6)
    alone = sum(multiplied)
    principal_components(matrix, 6, of_quads)
    assert sum(multiplied) - alone < 1.5 * alone


def test_a_pca_that_runs_out_of_rounds_says_so(tmp_path, structured, monkeypatch):
    monkeypatch.setattr(eigen, "_EXACT_VARIANTS", 0)
    monkeypatch.setattr(eigen, "_SHARED_TOLERANCE", 0)
    monkeypatch.setattr(eigen, "_MAX_ROUNDS", 2)
    assert not principal_components(packed_matrix(tmp_path, *structured)[0], 3).converged
