"""Traits in a .sample or a .fam, between mixed separators, and in several files."""

import gzip
import subprocess

import pandas as pd
import pytest

from targwas.errors import InputError
from targwas.formats.tables.reading import TableOptions, read_table
from tests.inputs.files import cohort_of, values, write
from tests.inputs.test_cohort import LONG, REPEATED

SAMPLE = """ID_1 ID_2 missing sex y ill centre batch flag
0 0 0 D P B D D C
F a 0 1 1.5 0 11 7 0
F b 0.1 2 NA 1 12 8 1
G c 0 0 2 NA 13 7 1
"""


def described(table):
    return {name: (trait.kind, values(trait)) for name, trait in table.traits.items()}


@pytest.mark.parametrize("name", ["t.sample", "t.txt"])
def test_a_sample_file_gives_its_columns_types(tmp_path, name):
    table = read_table(write(tmp_path / name, SAMPLE))
    assert table.people.keys().to_pylist() == ["F a", "F b", "G c"]
    assert described(table) == {
        "sex": ("binary", ["1", "2", None]),
        "y": ("continuous", [1.5, None, 2]),
        "ill": ("binary", ["0", "1", None]),
        "centre": ("categorical", ["11", "12", "13"]),
        "batch": ("binary", ["7", "8", "7"]),
        "flag": ("continuous", [0, 1, 1]),
    }
    options = TableOptions(types={"centre": "continuous"})
    assert values(read_table(tmp_path / name, options).traits["centre"]) == [11, 12, 13]


def test_a_sample_file_may_have_one_id_column_and_a_person_called_0_stays(tmp_path):
    table = read_table(write(tmp_path / "t.sample", "who y\n0 P\na 1.5\nb x\nc 2\n"))
    assert table.people.iid.to_pylist() == ["a", "b", "c"]
    assert "line 4: 'x'" in table.traits["y"].fault
    assert read_table(write(tmp_path / "t", "ID group\n0 B\n1 C\n")).n_rows == 2


def test_a_fams_columns_from_the_sixth_are_traits(tmp_path):
    text = "F a 0 0 1 0.5 2 0\nF\tb x y 0  -9 1 1\nG c 0 0 2 0 0 3\n"
    for path in (
        write(tmp_path / "g.fam", text),
        write(tmp_path / "g.fam.gz", gzip.compress(text.encode())),
    ):
        table = read_table(path)
        assert table.people.keys().to_pylist() == ["F a", "F b", "G c"]
        assert described(table) == {
            "SEX": ("binary", ["1", None, "2"]),
            "PHENO1": ("continuous", [0.5, None, 0]),
            "PHENO2": ("binary", ["2", "1", None]),
            "PHENO3": ("count", [0, 1, 3]),
        }
    assert [name for name, trait in table.traits.items() if trait.no_outcome] == ["SEX"]
    with pytest.raises(InputError, match="holds its trait in the sixth"):
        read_table(write(tmp_path / "g.fam", "F a 0 0 1\n"))


def test_the_mouse_fam_gives_the_trait_that_plink2_reads(tmp_path, reference_data, peer):
    fam = reference_data / "mouse/mouse.fam"
    command = [peer("plink2"), "--fam", fam, "--make-just-psam", "--silent", "--out", "p"]
    subprocess.run(command, cwd=tmp_path, check=True)
    theirs = pd.read_csv(tmp_path / "p.psam", sep="\t")["PHENO1"].to_numpy()
    assert read_table(fam).traits["PHENO1"].numbers() == pytest.approx(theirs, 1e-5, nan_ok=True)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("FID\tIID\ty age\nF\ta\t0.5 61\nF\tb\tNA 40\n", ["y", "age"]),
        ("IID\ty centre\na\t0.5 Leeds\nb\t1.5 Bath\n", ["y", "centre"]),
        ("FID IID\ty\tage\nF a 0.5\t61\nF\tb\t1.5 40\n", ["y", "age"]),
        (
            "IID\ty\tage\n" + "".join(f"{at}\t0.5\t61\n" for at in range(9)) + "z 1.5 40\n",
            ["y", "age"],
        ),
        ("IID\tbody mass\na\t70 kg\nb\t80 kg\n", ["body mass"]),
        ("IID\tyearly pay\na\t21 000\nb\t34 500\n", ["yearly pay"]),
        ("IID\tbirth place\na\tNew York\nb\tSan Jose\n", ["birth place"]),
        ("IID\tvisit date\na\t2020-01-01 10:00\nb\t2020-01-02 11:00\n", ["visit date"]),
        ("IID\tstudy site\na\tSite 1\nb\tSite 2\n", ["study site"]),
    ],
)
def test_spaces_separate_beside_tabs_only_where_they_plainly_do(tmp_path, text, names):
    assert list(read_table(write(tmp_path / "t", text)).traits) == names


@pytest.mark.parametrize("rule", ["latest", "first", "mean"])
@pytest.mark.parametrize("pattern", ["m_*.csv", "m_{0..3}.csv", None])
def test_a_long_table_in_several_files_is_read_as_one(tmp_path, rule, pattern):
    header, *lines = LONG.splitlines(keepends=True)
    folder = tmp_path / "run [1]"
    folder.mkdir()
    parts = [lines[at::3] for at in range(3)]
    paths = [
        write(folder / f"m_{at}.csv", "".join([header, *part]))
        for at, part in enumerate([[], *parts])
    ]
    repeated = REPEATED | {"rule": rule}
    whole = cohort_of(tmp_path, LONG, ["1", "2"], repeated=repeated)
    files = [folder / pattern] if pattern else paths
    assert described(cohort_of(tmp_path, files, ["1", "2"], repeated=repeated)) == described(whole)


def test_parts_share_their_types_and_a_fault_names_its_own_file(tmp_path):
    first = write(tmp_path / "1.csv", "IID,centre,ill,y\na,Leeds,0,0.5\nb,Leeds,0,1.5\n")
    second = write(tmp_path / "2.csv", "ill,IID,centre,y\n1,c,Bath,2.5\n0,d,York,tall\n")
    traits = cohort_of(tmp_path, [first, second], list("abcd")).traits
    assert values(traits["centre"]) == ["Leeds", "Leeds", "Bath", "York"]
    assert traits["ill"].kind == "binary"
    assert "2.csv, line 3: 'tall'" in traits["y"].fault
    assert values(
        cohort_of(tmp_path, [first, write(second, first.read_text())], ["a"]).traits["y"]
    ) == [0.5]
    with pytest.raises(InputError, match=r"traits\.file: no file matches .*x\*\.csv"):
        cohort_of(tmp_path, [tmp_path / "x*.csv"], ["a"])


def test_a_long_tables_dates_may_have_the_day_first_if_one_shows_it(tmp_path):
    table = "IID,day,y\na,02/01/2020,1.5\na,01/02/2020,2.5\na,13/01/2020,3.5\n"
    cohort = cohort_of(tmp_path, table, ["a"], repeated={"rule": "latest", "date_column": "day"})
    assert values(cohort.traits["y"]) == [2.5]
