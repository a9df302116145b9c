"""Values that could be misread: PLINK's zeros, spellings of levels, dates, outliers and IDs."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.errors import InputError
from targwas.formats.tables import delimited
from targwas.formats.tables.outliers import gross_outliers
from targwas.formats.tables.trait_file import TraitFile
from tests.inputs.files import cohort_of, values
from tests.inputs.test_tables import column


def test_plinks_zero_one_two_is_a_count_with_a_warning_unless_declared(tmp_path):
    trait, remarks = column(tmp_path, ["0", "1", "2"], "FID IID")
    assert (trait.kind, values(trait)) == ("count", [0, 1, 2])
    assert all(word in remarks.notes[0] for word in ("count", "case/control", "0 missing"))
    trait, remarks = column(tmp_path, ["0", "1", "2", "-9"], "FID IID", types={"Y": "binary"})
    assert (trait.kind, trait.data.tolist(), remarks.notes) == ("binary", [-1, 0, 1, -1], [])
    assert remarks.counts["values of 0 in 'y' taken as missing, as in PLINK"] == 1


@pytest.mark.parametrize("cells", ["0 1 1", "0 2 2", "0 1 2 3", "0 1 2 1.5"])
def test_other_zeros_in_plinks_tables_stay(tmp_path, cells):
    declared = {"y": "binary"} if len(cells) == 5 else {}
    trait, remarks = column(tmp_path, cells.split(), "FID IID", types=declared)
    assert (trait.present.all(), remarks.notes) == (True, [])


def test_sex_is_found_beside_other_answers_and_plinks_zero(tmp_path):
    ids = ["a", "b", "c"]
    table = "person_id,sex_at_birth\na,Male\nb,PMI: Skip\nc,Female\n"
    assert cohort_of(tmp_path, table, ids).male.tolist() == [1, -1, 0]
    assert cohort_of(tmp_path, "#IID SEX\na 1\nb 0\nc 2\n", ids).male.tolist() == [1, -1, 0]


def test_spellings_of_one_level_are_joined_under_the_commonest(tmp_path):
    cells = ["LEEDS", "Leeds", "St Mary's", "St Mary’s", "leeds", "Leeds", "York"]
    trait, remarks = column(tmp_path, cells)
    assert values(trait) == ["Leeds", "Leeds", "St Mary's", "St Mary's", "Leeds", "Leeds", "York"]
    assert "'LEEDS', 'leeds' as 'Leeds'" in remarks.notes[0]
    assert column(tmp_path, ["male", "Female.", "female"])[0].numbers().tolist() == [1, 0, 0]
    assert column(tmp_path, ["ill", "Ill", "well"])[0].kind == "binary"


@pytest.mark.parametrize(
    ("cells", "noted"),
    [
        (["AA", "aa"], True),
        (["AA", "Aa", "aa", "failed"], True),
        (["A", "a"], True),
        (["Zürich", "Zurich", "Bern"], True),
        (["A+", "A-", "A"], False),
    ],
)
def test_levels_that_may_differ_are_kept_apart(tmp_path, cells, noted):
    trait, remarks = column(tmp_path, cells)
    assert (values(trait), any("look alike" in note for note in remarks.notes)) == (cells, noted)


def test_joining_spellings_does_not_hide_that_there_are_too_many(tmp_path):
    trait, _ = column(tmp_path, [f"{word} {at}" for at in range(100) for word in ("Site", "site")])
    with pytest.raises(InputError, match="more than 120"):
        trait.codes()


FORMS = ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00 UTC", "%d/%m/%Y"]
FORMS += ["%m/%d/%Y 00:00", "%d.%m.%Y", "%d-%b-%Y", "%d%b%Y:00:00:00", "%B %d, %Y", "%d %B %Y"]


@given(st.lists(st.dates(date(1900, 1, 1), date(2099, 1, 1)), min_size=1), st.sampled_from(FORMS))
def test_a_date_is_a_number_of_years(tmp_path_factory, days, form):
    days = [*days, date(2020, 2, 29)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_BYTES", 90)
        trait, _ = column(tmp_path_factory.mktemp("t"), ["NA", *(d.strftime(form) for d in days)])
    expected = [1970 + (day - date(1970, 1, 1)).days / 365.2425 for day in days]
    assert (trait.kind, values(trait)) == ("date", pytest.approx([None, *expected], abs=1e-9))


def test_a_date_is_an_outcome_or_a_level_only_if_declared(tmp_path):
    cells = ["2020-01-01", "2021-01-01", "2020-01-01"]
    trait, _ = column(tmp_path, cells)
    assert trait.no_outcome.startswith("date")
    with pytest.raises(InputError, match="holds dates, where levels are needed"):
        trait.codes()
    assert values(column(tmp_path, cells, types={"y": "categorical"})[0]) == cells
    years, _ = column(tmp_path, cells, types={"y": "continuous"})
    assert (years.no_outcome, values(years)) == ("", values(trait))


@pytest.mark.parametrize(
    ("cells", "bad"),
    [
        (["01/01/2020", "01/02/2020", "03/04/2020"], 1),
        (["13/01/2020", "14/01/2020", "01/13/2020"], 2),
        (["13/01/55", "14/01/20", "15/01/99"], 0),
        (["2020-01-01", "2020-02-30", "2020-03-01"], 1),
        (["2020-01-01", "unknown", "2020-03-01"], 1),
        (["2020-01-01", "2020-03-01", "43831"], 2),
    ],
)
def test_a_doubtful_date_is_an_error_only_where_it_is_used(tmp_path, cells, bad):
    table = "IID,day\n" + "".join(f"p{at},{cell}\n" for at, cell in enumerate(cells))
    cohort_of(tmp_path, table, ["p0", "p1", "p2"]).write(tmp_path / "stored")
    stored = TraitFile(tmp_path / "stored")
    stored.require(["day"])
    assert stored.info["day"].unfit_as_outcome.startswith("date")
    with pytest.raises(InputError, match=f"line {bad + 2}: '{cells[bad]}' in the column 'day'"):
        stored.design(["day"])


@pytest.mark.parametrize("planted", [[9999], [270], [-99], [9999] * 60, [99999, -999, 999]])
def test_gross_outliers_are_found(planted):
    normal = np.random.default_rng(0).normal(27, 4, 2000)
    assert gross_outliers(np.r_[normal, np.nan, planted]).tolist() == planted


def test_long_tails_are_seldom_taken_for_outliers():
    rng, n = np.random.default_rng(0), 2000
    draws = (
        lambda: rng.normal(size=n),
        lambda: rng.lognormal(size=n),
        lambda: rng.standard_t(5, n),
        lambda: rng.poisson(0.05, n).astype(float),
        lambda: rng.exponential(size=n) * (rng.random(n) < 0.1),
    )
    for draw in draws:
        assert sum(len(gross_outliers(draw())) > 0 for _ in range(100)) <= 5


def test_an_outlier_in_the_cohort_is_noted_with_its_value_and_kept(tmp_path):
    ids = [f"p{at:02}" for at in range(50)]
    table = "IID,y\n" + "".join(
        f"{iid},{9999 if iid == 'p00' else 20 + at % 9}\n" for at, iid in enumerate(ids)
    )
    cohort = cohort_of(tmp_path, table, ids)
    assert "far from all other values: 9999 in 'y'." in cohort.remarks.notes[0]
    assert values(cohort.traits["y"])[0] == 9999
    assert not cohort_of(tmp_path, table, ids[1:]).remarks.notes
    assert not cohort_of(tmp_path, table, ids, transform={"y": "inverse_normal"}).remarks.notes


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        ("1e+06", "1000000", "were rewritten as numbers (such as 1e+06"),
        ("1000000", "1e+06", "were rewritten as numbers"),
        ("1.23457E+11", "123456789012", "were rewritten as numbers"),
        ("1000001.0", "1000001", "were rewritten as numbers"),
        ("7", "007", "have lost their leading zeros"),
        ("na123", "NA123", "differ in letter case"),
        ("1,000,001", "1000001", "have marks between thousands"),
    ],
)
def test_spoilt_ids_are_named_as_the_reason_that_people_were_lost(tmp_path, ours, theirs, cause):
    remarks = cohort_of(tmp_path, f"IID\ty\na\t0.5\n{ours}\t1.5\n", ["a", theirs, "z"]).remarks
    assert [n for what, n in remarks.counts.items() if cause in what] == [1]
    assert cause in remarks.notes[0]
    with pytest.raises(InputError, match="no ID in common") as error:
        cohort_of(tmp_path, f"IID\ty\n{ours}\t1.5\n", [theirs])
    assert cause in str(error.value)


def test_ids_that_were_rounded_into_one_are_not_taken_for_repeated_measurements(tmp_path):
    with pytest.raises(InputError, match="rounded these IDs as numbers"):
        cohort_of(tmp_path, "IID,y\n1.2E+11,0\n1.2E+11,1\n", ["123456789012"])


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ("name,y,Line,age\nx,0.5,1,2\ny,1.5,2,2\nz,2.5,3,3\n", "column 'Line' matches"),
        ("ID,Line\nx,1\ny,2\nz,3\n", "with 'ID' as the column of IDs. The column 'Line' matches"),
        ("A,B\n1,3\n2,2\n3,1\n", "columns 'A', 'B' match"),
        ("1,0.5\n2,1.5\n3,2.5\n", "it has no header"),
        ("name,age\nx,2\ny,2\nz,3\n", r"or set traits\.id_column\.$"),
    ],
)
def test_the_column_that_matches_the_genotypes_ids_is_named(tmp_path, table, advice):
    with pytest.raises(InputError, match=advice):
        cohort_of(tmp_path, table, ["1", "2", "3"])


def test_the_rice_panels_id_column_is_named(tmp_path, reference_data):
    ids = [line.split()[1] for line in (reference_data / "rice/rice.fam").read_text().splitlines()]
    with pytest.raises(InputError, match="The column 'PlinkIDs' matches"):
        cohort_of(tmp_path, [reference_data / "rice/traits.csv"], ids)
