import csv
import gzip

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.multitest import multipletests

from targwas.config.root import Config
from targwas.inference.fdr import benjamini_hochberg, bonferroni
from targwas.pipeline.results import merge
from targwas.pipeline.results.merge import Multiplicity
from targwas.pipeline.results.summary import write_summary
from targwas.results import columns
from targwas.results.columns import plain
from targwas.results.finished import open_results
from targwas.results.writing import schema_of, write_table

ALL_COLUMNS = (*columns.NEGATIVE_CONTROLS, *columns.SIEVE_TESTS)
RELEASED_TESTS = [c.name for c in columns.TESTS if c.name not in (*columns.OPTIONAL, "q_value")]
ADJUSTERS = {"fdr_bh": benjamini_hochberg, "bonferroni": bonferroni}


@given(
    st.lists(st.floats(0, 1) | st.sampled_from([0.01, np.nan]), min_size=1, max_size=30),
    st.integers(0, 50),
    st.sampled_from(list(ADJUSTERS)),
)
def test_adjusted_p_values_are_statsmodels_with_ones_for_the_rest(p, others, method):
    padded = np.nan_to_num([*p, *[1.0] * others], nan=1.0)
    expected = multipletests(padded, method=method)[1][: len(p)] if len(padded) > 1 else padded
    assert ADJUSTERS[method](np.array(p), len(padded)) == pytest.approx(expected)


def made_up_tests(count, **fixed):
    rng = np.random.default_rng(count)
    p = rng.random(count) ** 3
    rows = {
        "estimand_id": [f"id{number}" for number in range(count)],
        "treatments": [f"rs{number}" for number in range(count)],
        "outcome": "bmi",
        "n": 1000,
        "estimator": rng.choice(["tmle--glm", "ose--glm"], count),
        "type": rng.choice(["ATE", "AIE"], count),
        "p_value": p,
        "neg_log10_p": -np.log10(p),
        "p_wald": p / 2,
        "p_sieve": np.where(p < 0.05, 3 * p, np.nan),
    }
    return pd.DataFrame(rows | fixed)


def write_pieces(folder, rows, cuts):
    full = rows.assign(**{each.name: None for each in ALL_COLUMNS if each.name not in rows})
    table = pa.Table.from_pandas(full, schema_of(ALL_COLUMNS)).drop_columns("q_value")
    paths = [folder / f"{number}.piece" for number in range(len(cuts) + 1)]
    for path, start, stop in zip(paths, [0, *cuts], [*cuts, len(rows)], strict=True):
        pq.write_table(table[start:stop], path)
    return paths


def merged(folder, rows, multiplicity, cuts=(), sieve=False):
    files = folder / "tests.parquet", folder / "tests.tsv.gz"
    merge.merge_tests(write_pieces(folder, rows, cuts), *files, multiplicity, sieve=sieve)
    return pd.read_parquet(files[0])


def by_family(rows, p, family, method="fdr_bh"):
    groups = rows.fillna({p: 1}).groupby(family)[p]
    return groups.transform(lambda each: multipletests(each, method=method)[1]).tolist()


@pytest.mark.parametrize("p", ["p_value", "p_wald", "p_sieve"])
def test_q_values_are_by_estimator_and_type_however_the_rows_are_cut(p, tmp_path, monkeypatch):
    monkeypatch.setattr(merge, "BATCH_ROWS", 37)
    rows = made_up_tests(300)
    tests = merged(tmp_path, rows, Multiplicity(p), cuts=[0, 5, 5, 200], sieve=True)
    assert tests["estimand_id"].tolist() == rows["estimand_id"].tolist()
    assert tests["q_value"].tolist() == pytest.approx(by_family(rows, p, ["estimator", "type"]))


def test_a_second_stage_is_adjusted_for_all_the_screens_tests(tmp_path):
    screen = made_up_tests(100, estimator="light", type=["ATE"] * 60 + ["AIE"] * 40)
    hits = made_up_tests(
        3, estimator="heavy", type=["ATE", "ATE", "AIE"], p_value=[1e-4, 1e-3, 1e-3]
    )
    rows = pd.concat([screen, hits])
    for method, expected in (("fdr", [6e-3, 0.03, 0.04]), ("bonferroni", [6e-3, 0.06, 0.04])):
        tests = merged(tmp_path, rows, Multiplicity("p_value", method, screen="light"))
        assert tests["q_value"].tail(3).tolist() == pytest.approx(expected)


def test_each_negative_control_is_a_family_of_its_own(tmp_path):
    rows = made_up_tests(200, permuted=["trait", "variant"] * 100, permutation=[1] * 80 + [2] * 120)
    files = tmp_path / "controls.parquet", tmp_path / "controls.tsv.gz"
    merge.merge_negative_controls(
        write_pieces(tmp_path, rows, [50]), *files, Multiplicity("p_value")
    )
    expected = by_family(rows, "p_value", ["estimator", "type", "permuted", "permutation"])
    assert pd.read_parquet(files[0])["q_value"].tolist() == pytest.approx(expected)


def test_a_table_with_no_rows_has_its_columns_and_its_version(tmp_path):
    tests = merged(tmp_path, made_up_tests(0), Multiplicity("p_value"))
    names = [column.name for column in columns.TESTS]
    assert list(tests) == list(pd.read_csv(tmp_path / "tests.tsv.gz", sep="\t")) == names
    assert pq.read_schema(tmp_path / "tests.parquet").metadata[b"targwas.format_version"] == b"1"


def twin_cells(folder, kind, values):
    defined = [plain("x", kind, ""), plain("row", "integer", "")]
    table = pa.table({"x": values, "row": range(len(values))})
    write_table([table], defined, folder / "t.parquet", folder / "t.tsv.gz")
    with gzip.open(folder / "t.tsv.gz", "rt", newline="", encoding="utf-8") as file:
        return [row["x"] for row in csv.DictReader(file, delimiter="\t")]


def test_the_twin_keeps_formulas_as_text_and_levels_as_they_are(tmp_path):
    names = ["=1+1", "@SUM(A1)", "-2+3", "+x", "'quoted", "-1", "T/C", None]
    guarded = ["'=1+1", "'@SUM(A1)", "'-2+3", "'+x", "''quoted", "-1", "T/C", ""]
    assert twin_cells(tmp_path, "text", names) == guarded
    assert twin_cells(tmp_path, "numbers", [[1.5, -2.0], None]) == ["1.5;-2", ""]
    assert twin_cells(tmp_path, "number", [np.nan, 1.0]) == ["", "1"]


@given(
    st.lists(st.text("='\"\t\r\n a1é-"), min_size=1),
    st.lists(st.floats(allow_nan=False), min_size=1),
)
def test_the_twin_loses_nothing(tmp_path_factory, names, numbers):
    folder = tmp_path_factory.mktemp("twin")
    assert [cell.removeprefix("'") for cell in twin_cells(folder, "text", names)] == names
    assert [float(cell) for cell in twin_cells(folder, "number", numbers)] == numbers


def test_each_scale_is_a_family_of_its_own(tmp_path):
    rows = made_up_tests(90, scale=["difference", "risk_ratio", "odds_ratio"] * 30)
    expected = by_family(rows, "p_value", ["estimator", "type", "scale"])
    tests = merged(tmp_path, rows, Multiplicity("p_value"))
    assert tests["q_value"].tolist() == pytest.approx(expected)


def test_the_summary_counts_hits_gives_inflation_and_ranks_past_underflow(tmp_path):
    uniform = (np.arange(1001) + 0.5) / 1001
    rows = made_up_tests(1001, estimator="wtmle--glm", type="ATE", p_value=uniform)
    rows["neg_log10_p"] = -np.log10(uniform)
    rows.loc[:1, ["p_value", "neg_log10_p", "outcome"]] = [(0, 400.5, "bmi"), (0, 900.0, "\x1b[2J")]
    mean = made_up_tests(1, estimator="wtmle--glm", type="CM", p_value=0.0, neg_log10_p=8000.0)
    merged(tmp_path, pd.concat([rows, mean]), Multiplicity("p_value"))
    skips = pd.DataFrame(
        {each.name: "" for each in columns.SKIPPED} | {"reason": ["rare: a", "rare: b"]}
    )
    write_table([skips], columns.SKIPPED, tmp_path / "skipped", tmp_path / "twin")
    write_table([], columns.ESTIMATES, tmp_path / "estimates", tmp_path / "twin")
    config = Config.model_validate({"genotypes": {"plink": "a.bed"}, "traits": {"file": "a.csv"}})
    study = open_results(config, tmp_path / "tests.parquet", tmp_path / "estimates")
    write_summary(study, tmp_path / "skipped", [], tmp_path / "summary")
    lines = [" ".join(line.split()) for line in (tmp_path / "summary").read_text().splitlines()]
    assert {"1,001 ATE by wtmle--glm: 2 at FDR 0.05", "1 CM by wtmle--glm", "2 rare"} <= set(lines)
    assert "0.998 bmi, ATE, wtmle--glm" in lines
    first, second = lines[lines.index("Top results") + 2 :][:2]
    assert first == "[2J rs1 ATE wtmle--glm 1.0e-900 <1e-300"
    assert second == "bmi rs0 ATE wtmle--glm 3.2e-401 <1e-300"


def test_each_scale_is_a_family_and_a_piece_with_none_is_on_the_difference_scale(tmp_path):
    rows = made_up_tests(200, scale=["difference"] * 120 + ["odds_ratio"] * 80)
    old, new = write_pieces(tmp_path, rows, [70])
    pq.write_table(pq.read_table(old).select(RELEASED_TESTS), old)
    files = tmp_path / "tests.parquet", tmp_path / "tests.tsv.gz"
    merge.merge_tests([old, new], *files, Multiplicity("p_value"), sieve=False)
    tests = pd.read_parquet(files[0])
    assert list(tests["scale"]) == list(rows["scale"])
    expected = by_family(rows, "p_value", ["estimator", "type", "scale"])
    assert tests["q_value"].tolist() == pytest.approx(expected)
