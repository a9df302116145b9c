import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.errors import InputError
from targwas.formats import grm
from targwas.pipeline.relatedness.grm_plan import GrmFiles, find_grm
from tests.relatedness.plain import as_matrix


def symmetric(people, seed):
    half = np.random.default_rng(seed).normal(size=(people, people)).astype(np.float32)
    return half + half.T


@given(people=st.integers(1, 40), strip=st.sampled_from([1, 7, 100, 10**6]))
def test_strips_make_up_a_dense_grm(tmp_path_factory, people, strip):
    matrix, path = symmetric(people, strip), tmp_path_factory.mktemp("grm") / "a.grm.bin"
    matrix[np.tril_indices(people)].tofile(path)
    grm.check_dense_size(path, people)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grm, "STRIP_VALUES", strip)
        strips = [grm.read_dense_strip(path, rows) for rows in grm.dense_strips(people)]
    np.testing.assert_array_equal(as_matrix(strips, people), matrix)


@given(people=st.integers(1, 20), seed=st.integers(0, 99))
def test_a_written_sparse_grm_is_lower_triangular_and_loses_nothing(tmp_path_factory, people, seed):
    matrix, path = symmetric(people, seed), tmp_path_factory.mktemp("grm") / "a.grm.sp"
    first, second = np.triu_indices(people)
    grm.write_sparse(path, [grm.GrmEntries(first, second, matrix[first, second])])
    lines = np.loadtxt(path, delimiter="\t", ndmin=2)
    assert (lines[:, 0] >= lines[:, 1]).all()
    np.testing.assert_array_equal(as_matrix([grm.read_sparse(path, people)], people), matrix)


@pytest.mark.parametrize(
    "text",
    [
        "0\t0\t1\n2\t0\t0.5\n",
        "0 2 5e-1\r\n\r\n  0   0 1.0\r\n",
        "\ufeff0 0 1\n2 0 0.5\n0 2 0.5",
    ],
)
def test_a_sparse_grm_may_list_either_triangle_or_both(tmp_path, text):
    (path := tmp_path / "a.grm.sp").write_text(text, encoding="utf-8")
    grm.check_sparse_start(path, 3)
    pairs = grm.read_sparse(path, 3)
    assert [*zip(pairs.first, pairs.second, pairs.relatedness, strict=True)] == [
        (0, 0, 1),
        (2, 0, 0.5),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 1 1\n3 1 0.5\n", "line 2.*counted from 0.*run to 2"),
        ("0 0 1\n-1 0 0.5\n", "line 2"),
        ("0 0 1\n0.5 0 0.5\n", "line 2"),
        ("id1 id2 value\n0 0 1\n", "line 1.*id1 id2"),
        ("0 0 1\n\n1 0\n", "line 3"),
        ("0 0 1\n1 0 nan\n", "line 2"),
        ("0 0 1\n1 0 99 0.5\n", "line 2"),
        ("1 1 99 1\n2 1 99 0.5\n", "line 1"),
        ("1 0 0.5\n0 1 0.25\n", "pair 1 0 two values"),
        ("", "is empty"),
    ],
)
def test_a_faulty_sparse_grm_is_refused(tmp_path, text, message):
    (path := tmp_path / "a.grm.sp").write_text(text)
    with pytest.raises(InputError, match=rf"a\.grm\.sp.*{message}"):
        grm.read_sparse(path, 3)


def test_a_faulty_dense_grm_is_refused(tmp_path):
    np.array([1, 0, 1, 0, np.nan, 1], np.float32).tofile(path := tmp_path / "a.grm.bin")
    with pytest.raises(InputError, match=r"a\.grm\.bin has 24 bytes.* 4 people.* has 40"):
        grm.check_dense_size(path, 4)
    with pytest.raises(InputError, match=r"lines 3 and 2 of the \.grm\.id file is nan"):
        grm.read_dense_strip(path, range(3))


@pytest.mark.parametrize(
    ("text", "fid"),
    [
        ("f\t007\ng\tNA\n", ["f", "g"]),
        ("#FID IID\r\nf 007\r\ng NA\r\n", ["f", "g"]),
        ("#IID\n007\nNA\n", None),
        ("007\nNA", None),
    ],
)
def test_ids_stay_text(tmp_path, text, fid):
    (path := tmp_path / "a.grm.id").write_text(text)
    people = grm.read_grm_ids(path)
    assert people.iid.to_pylist() == ["007", "NA"]
    assert (people.fid and people.fid.to_pylist()) == fid


@pytest.mark.parametrize("given_as", ["x/a", "x/a.grm", "x/a.grm.id", "x/a.grm.bin"])
def test_a_grm_is_named_by_its_file_or_prefix(given_as):
    found = find_grm(given_as, {"x/a.grm.bin"}.__contains__)
    assert found == GrmFiles("dense", "x/a.grm.bin", "x/a.grm.id")


def test_a_prefix_must_name_one_grm():
    with pytest.raises(InputError, match=r"both a\.grm\.sp and a\.grm\.bin"):
        find_grm("a", lambda _: True)
    with pytest.raises(InputError, match=r"neither a\.grm\.bin nor a\.grm\.sp"):
        find_grm("a", lambda _: False)
