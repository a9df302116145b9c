"""Reading regenie's and LDAK's predictions."""

import gzip

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.errors import InputError
from targwas.formats.people import People
from targwas.formats.predictions import places_of, read_predictions
from targwas.formats.tables.trait import Trait
from targwas.formats.tables.trait_file import TraitFile, write_trait_file
from targwas.pipeline.scores.files import Values, read_records
from targwas.pipeline.scores.given import take_given
from targwas.pipeline.scores.plan import given_places
from targwas.study.model import EVERYONE
from targwas.study.score_targets import ScoreTarget

PEOPLE = People(pa.array(["a", "b_1", "c"]), pa.array(["f_1", "f", "g"]), "the cohort")
REGENIE = "FID_IID g_c f_1_a f_b_1 \n1 3 1 NA \n2 0.3 0.1 NA \n"
LDAK = "FID IID Chr1 Chr2\ng c 3 0.3\nf_1 a 1 0.1\n"


@pytest.mark.parametrize("text", [REGENIE, LDAK, REGENIE.replace("\n", "\r\n")])
@pytest.mark.parametrize("name", ["plain.loco", "packed.loco.gz"])
def test_people_are_matched_by_id(tmp_path, text, name):
    data = gzip.compress(text.encode()) if name.endswith("gz") else text.encode()
    (tmp_path / name).write_bytes(data)
    without = read_predictions(tmp_path / name, PEOPLE).without
    np.testing.assert_array_equal(
        [without["1"], without["2"]], [[1, np.nan, 3], [0.1, np.nan, 0.3]]
    )


@given(st.lists(st.text("ab_0", min_size=1, max_size=4), min_size=1, unique=True), st.randoms())
def test_ids_without_families_are_found_in_any_order(tmp_path_factory, ids, random):
    path, order = tmp_path_factory.mktemp("loco") / "x", random.sample(range(len(ids)), len(ids))
    header = " ".join(f"0_{ids[at]}" for at in order)
    path.write_text(f"FID_IID {header} \n1 {' '.join(map(str, order))} \n")
    assert read_predictions(path, People(pa.array(ids))).without["1"].tolist() == sorted(order)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (REGENIE[:-8], "line 3: 2 fields, where the header has 4"),
        (REGENIE.replace("0.3", "x"), "line 3: could not convert"),
        (REGENIE.replace("0.3", "inf"), "infinite"),
        ("FID_IID x_y \n1 2 \n", "no ID in common"),
        ("FID_IID g_c g_c \n1 2 3 \n", "'g_c' twice"),
        ("FID IID Chr1\n", "nothing but its header"),
        ("IID PRS\na 1\n", "does not start with FID_IID"),
        ("", "does not start with FID_IID"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "bad.loco").write_text(text)
    with pytest.raises(InputError, match=f"bad.loco.*{message}"):
        read_predictions(tmp_path / "bad.loco", PEOPLE)


def test_a_list_gives_each_outcome_its_places(tmp_path):
    (path := tmp_path / "list").write_text("BMI /old place/s_1.loco\nother s_2.loco\n")
    places = given_places(path, "in/s_pred.list", ["bmi", "height"])
    assert list(places) == ["bmi"]
    assert places["bmi"][::2] == ["/old place/s_1.loco", "in/s_1.loco"]
    assert places_of("run/s.loco", "gs://b/x.list")[0] == "gs://b/run/s.loco"
    with pytest.raises(InputError, match="none of the study's outcomes"):
        given_places(path, "list", ["height"])
    path.write_text(LDAK)
    assert given_places(path, "k.loco.prs", ["bmi"]) == {"bmi": ["k.loco.prs"]}
    with pytest.raises(InputError, match="one trait's predictions, and the study has 2"):
        given_places(path, "k.loco.prs", ["bmi", "height"])


def test_predictions_fitted_to_the_same_people_become_held_out_ones(tmp_path):
    rng, n = np.random.default_rng(0), 1500
    x = rng.normal(size=(2, n, 500)) / np.sqrt(500)
    y = 7 * (x[0] @ rng.normal(size=500) + x[1] @ rng.normal(size=500) / 30 + rng.normal(size=n))
    y -= y.mean()
    hat = x[0] @ np.linalg.solve(x[0].T @ x[0] + np.eye(500), x[0].T)
    fitted, leverage = hat @ y, hat.diagonal()
    ids = [f"p{row:04}" for row in range(n)]
    lines = (f"{i} {i} {value:.4f} {value:.4f}\n" for i, value in zip(ids, fitted, strict=True))
    (tmp_path / "k.loco.prs").write_text("FID IID Chr1 Chr2\n" + "".join(lines))
    write_trait_file(tmp_path / "t", People(pa.array(ids)), [Trait("y", "continuous", y)])
    files = tmp_path / "values", tmp_path / "records"
    paths, traits = {"y": tmp_path / "k.loco.prs"}, TraitFile(tmp_path / "t")
    take_given([ScoreTarget("y", EVERYONE, ())], paths, traits, np.empty((n, 0)), *files)
    held_out = (fitted - leverage * y) / (1 - leverage)
    assert np.corrcoef(fitted, held_out)[0, 1] < 0.97
    assert np.corrcoef(Values(files[0]).score(0, ["2"]), held_out)[0, 1] > 0.995
    assert "own share was taken out" in read_records(files[1])[0].notes[0]
