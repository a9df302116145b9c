"""A table gives the same traits however it was saved, or says why it cannot be read."""

import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.errors import InputError
from targwas.formats.tables import delimited
from targwas.formats.tables.reading import TableOptions, read_table
from targwas.formats.tables.trait import design_matrix, level_named
from tests.inputs.files import values, write

ROWS = [
    ["SAMPLE_ID", "body mass", "centre", "asthma"],
    ["007", "24.5", "Zürich", "0"],
    ["7", "NA", "Leeds, West", "1"],
    ["-3", "1031.25", "St Mary's", "NA"],
]
EXPECTED = {
    "body mass": [24.5, None, 1031.25],
    "centre": ["Zürich", "Leeds, West", "St Mary's"],
    "asthma": ["0", "1", None],
}


def text(separator=",", rows=ROWS, **options):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator, lineterminator="\n", **options).writerows(rows)
    return stream.getvalue()


def assert_as_expected(table):
    assert table.people.iid.to_pylist() == ["007", "7", "-3"]
    assert {name: values(trait) for name, trait in table.traits.items()} == EXPECTED


def column(tmp_path, cells, header="SAMPLE_ID", **options):
    ids = [[str(at)] * len(header.split()) for at in range(len(cells))]
    rows = [[*header.split(), "y"], *([*own, cell] for own, cell in zip(ids, cells, strict=True))]
    table = read_table(write(tmp_path / "t.tsv", text("\t", rows)), TableOptions(**options))
    return table.traits["y"], table.remarks


FORMS = {
    "comma": text(),
    "tab": text("\t"),
    "semicolon": text(";"),
    "space": text(" "),
    "aligned": " " + text("@", quoting=csv.QUOTE_ALL).replace("@", " \t  ").replace("\n", "  \n"),
    "padded": text("@", quoting=csv.QUOTE_ALL).replace("@", ", "),
    "decimal commas": text(";").replace("24.5", "24,5").replace("1031.25", "1.031,25"),
    "thousands": text("\t").replace("1031.25", "1,031.25"),
    "gzip": gzip.compress(text().encode()),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
    "zstd": pa.compress(text().encode(), "zstd", asbytes=True),
    "BOM": text().encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 without a mark": text("\t").encode("utf-16-be"),
    "Windows-1252": text().encode("cp1252"),
    "CRLF": text().replace("\n", "\r\n"),
    "CR": text().replace("\n", "\r"),
    "no last line end": text().rstrip(),
    "empty rows": "\n" + text().replace("\n", "\n\n,,,\n  \n"),
    "title": "Export of 3 May, second try\n\n" + text(),
    "title from a spreadsheet": "Traits;;;\n;;;\n" + text(";"),
    "comment": "# one ID a row, as ever\n" + text("\t"),
    "separator after each row": text().replace("\n", ",\n"),
    "pandas' index": text(rows=[[at or "", *row] for at, row in enumerate(ROWS)]),
    "R's row names": text(
        " ", [ROWS[0], *([at, *row] for at, row in enumerate(ROWS[1:]))], quoting=csv.QUOTE_ALL
    ),
    "row of totals": text() + "Total,1055.75,,3\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_text_gives_the_same_traits(tmp_path, form):
    assert_as_expected(read_table(write(tmp_path / "traits", FORMS[form])))


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather", "to_excel"])
def test_parquet_arrow_and_xlsx_give_the_same_traits(tmp_path, writer):
    frame = pd.read_csv(io.StringIO(text()), dtype={"SAMPLE_ID": str, "centre": "category"})
    getattr(frame, writer)(tmp_path / "traits.xlsx")
    assert_as_expected(read_table(tmp_path / "traits.xlsx"))


def test_typed_columns_are_read_as_their_text_would_be(tmp_path):
    ids = [1e15, 1000002.0]
    frame = pd.DataFrame({"eid": ids, "ill": [True, False], "step": np.int8([-1, 5])})
    frame.to_parquet(tmp_path / "t")
    table = read_table(tmp_path / "t")
    assert table.people.iid.to_pylist() == ["1000000000000000", "1000002"]
    assert table.traits["ill"].numbers().tolist() == [1, 0]
    assert values(table.traits["step"]) == [-1, 5]


def test_a_workbook_keeps_shown_zeros_and_refuses_a_formula_without_a_result(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("data")
    for row in (["Traits"], [], ["IID", "y"], [12, 0.5]):
        sheet.append(row)
    sheet["A4"].number_format = "0000"
    book.save(tmp_path / "t.xlsx")
    assert read_table(tmp_path / "t.xlsx").people.iid.to_pylist() == ["0012"]
    sheet["B4"] = "=1/2"
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="cell B4: the formula has no stored result"):
        read_table(tmp_path / "t.xlsx")


def test_a_code_page_is_guessed_aloud_and_only_if_it_looks_western(tmp_path):
    assert "Windows-1252" in read_table(write(tmp_path / "t", FORMS["Windows-1252"])).notes[0]
    path = write(tmp_path / "t", "IID,town\n1,Москва\n".encode("cp1251"))
    with pytest.raises(InputError, match=r"traits\.encoding"):
        read_table(path)
    assert values(read_table(path, TableOptions(encoding="cp1251")).traits["town"]) == ["Москва"]


@pytest.mark.parametrize(
    "name", ["SAMPLE_ID", "sample_id", "IID", "#IID", "iid", "eid", "f.eid", "Person_ID", "ID"]
)
def test_the_id_column_is_found_wherever_it_stands(tmp_path, name):
    table = read_table(write(tmp_path / "t", f"y {name}\n1.5 a\n2.5 b\n"))
    assert table.people.iid.to_pylist() == ["a", "b"]
    assert list(table.traits) == ["y"]


def test_the_config_overrides_the_id_column_and_settles_a_doubt(tmp_path):
    path = write(tmp_path / "t", "eid,IID,mouse,y\n1,a,m,0.5\n")
    with pytest.raises(InputError, match=r"'eid', 'IID' could each be.*traits\.id_column"):
        read_table(path)
    table = read_table(path, TableOptions(id_column="mouse"))
    assert (table.people.iid.to_pylist(), list(table.traits)) == (["m"], ["y"])


def test_a_table_needs_no_ids_if_none_are_asked_for(tmp_path):
    table = read_table(write(tmp_path / "t", "A title\ny,a\n1.5,0\n1.5,0\n"), ids=False)
    assert (table.n_rows, values(table.traits["y"])) == (2, [1.5, 1.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("IID,y\n", "a header but no rows"),
        ("a,y\n1,2\n", "no column of sample IDs among 'a', 'y'"),
        ("IID,y,y\n1,2,3\n", "more than one column 'y'"),
        ("IID,y\n1,2\n3,4\n1,5\n", "more than one row for '1'"),
        ("IID,y\n1,2\n\n,4\n", "line 4: the row has values but no 'IID'"),
        ("IID,x,y\n1,2,3\n2,3\n3,4,5\n", "line 3: the header has 3 cells, but this row has 2"),
        ("IID,y\n1,2\n2,3,5\n3,4\n", "line 3: the header has 2 cells, but this row has 3"),
        ('IID,y\n1,"a\n2,b\n', "line 2: a quotation mark is not closed"),
        ('IID,y\n1,"a\n2,b\n3,"c\n', "line 2: a quotation mark is not closed"),
        (gzip.compress(text().encode())[:-12], "cut short or damaged"),
        (b"PAR1 and no more", "not a whole Parquet"),
        (b"PK\x03\x04 and no more", "not a whole xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
    ],
)
def test_a_table_that_cannot_be_read_is_named_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"faulty.*{message}"):
        read_table(write(tmp_path / "faulty", content))


@pytest.mark.parametrize("blank", ["NA", "NaN", "", ".", "nan", " NA "])
def test_blanks_are_missing_in_numbers_and_in_text(tmp_path, blank):
    assert values(column(tmp_path, ["1.5", blank, "3"])[0]) == [1.5, None, 3]
    assert values(column(tmp_path, ["None", blank, "b"])[0]) == ["None", None, "b"]


@pytest.mark.parametrize("header", ["FID IID", "#FID IID", "#IID"])
def test_minus_nine_is_missing_in_plinks_tables_and_is_counted(tmp_path, header):
    for cells in (["2", "-9", "1", "-9.0"], ["b", "-9", "a", "-9"]):
        trait, remarks = column(tmp_path, cells, header)
        assert (trait.kind, trait.data.tolist()) == ("binary", [1, -1, 0, -1])
        assert remarks.counts == {"values of -9 in 'y' taken as missing": 2}


def test_minus_nine_elsewhere_is_a_number_but_never_quietly(tmp_path):
    trait, remarks = column(tmp_path, ["20.5", "-9", "31"])
    assert values(trait) == [20.5, -9, 31]
    assert "traits.missing_values" in remarks.notes[0]
    assert "would be binary but for its -9" in column(tmp_path, ["0", "1", "-9"])[0].fault
    assert column(tmp_path, ["0", "1", "-9"], missing_values=["-9"])[0].kind == "binary"


@pytest.mark.parametrize(
    ("control", "case"),
    [("0", "1"), ("1", "2"), ("FALSE", "TRUE"), ("no", "yes"), ("control", "case"), ("F", "M")],
)
def test_a_binary_trait_keeps_its_labels(tmp_path, control, case):
    trait, _ = column(tmp_path, [case, control, "NA", case.lower()])
    assert (trait.kind, trait.levels) == ("binary", (control, case))
    np.testing.assert_array_equal(trait.numbers(), [1, 0, np.nan, 1])


@pytest.mark.parametrize(
    ("cells", "kind"),
    [
        ("0 1 2", "count"),
        ("0.0 1.0", "binary"),
        ("0 0.5 1", "continuous"),
        ("1 1.5 2", "continuous"),
        ("-1 0 1", "continuous"),
        ("3 7", "count"),
        ("a b c", "categorical"),
        ("A B C B 0", "categorical"),
    ],
)
def test_kinds(tmp_path, cells, kind):
    trait, _ = column(tmp_path, cells.split())
    assert (trait.kind, trait.fault) == (kind, "")


@pytest.mark.parametrize("word", ["tall", "inf", "-Infinity", "<0.1", "1e999", "1,5", "-"])
def test_a_stray_word_among_numbers_is_an_error_that_names_the_cell(tmp_path, word):
    trait, _ = column(tmp_path, ["0.5", "2", word, "4"])
    with pytest.raises(InputError, match=f"t.tsv, line 4: '{word}' in the column 'y'"):
        trait.numbers()


def test_numbers_in_an_unknown_spelling_are_never_taken_for_categories(tmp_path):
    assert "line 2: '12%'" in column(tmp_path, ["12%", "15%", "12%"])[0].fault


def test_the_line_of_a_fault_counts_titles_empty_lines_and_breaks_within_cells(tmp_path):
    path = write(tmp_path / "t", 'Title\nIID,note,y\n1,"two\nlines",1\n\n2,5\'11",2\n3,x,oops\n')
    assert "line 7: 'oops'" in read_table(path).traits["y"].fault


@pytest.mark.parametrize(("separator", "cell"), [("\t", "1,234"), (";", "1.234")])
def test_a_mark_that_could_be_either_needs_the_config(tmp_path, separator, cell):
    path = write(tmp_path / "t", f"IID{separator}y\na{separator}{cell}\nb{separator}987\n")
    assert "set traits.decimal" in read_table(path).traits["y"].fault
    for mark in ".,":
        trait = read_table(path, TableOptions(decimal=mark)).traits["y"]
        assert values(trait) == [1.234 if mark in cell else 1234, 987]


def test_a_declared_type_overrides_the_guess(tmp_path):
    def declared(kind, cells):
        return column(tmp_path, cells.split(), types={"y": kind})[0]

    assert declared("categorical", "10 9 10 3+").levels == ("9", "10", "3+")
    assert declared("continuous", "1 2 1").numbers().tolist() == [1, 2, 1]
    assert declared("binary", "7 3 7").numbers().tolist() == [1, 0, 1]
    assert "declares 'y' binary, but it holds '0', '1', '2'" in declared("binary", "0 1 2").fault


def test_names_stay_text(tmp_path):
    names = ["a b", "a,b", 'say "ah"', "../x", "<b>", "=1+1", "0", "iid2"]
    rows = [["IID", *names], ["p", *["1.5"] * len(names)]]
    assert list(read_table(write(tmp_path / "t", text(rows=rows))).traits) == names


def test_the_design_matrix_keeps_numbers_and_codes_text_against_its_first_level(tmp_path):
    table = read_table(write(tmp_path / "t", text() + "x,1,NA,1\n"))
    design = design_matrix(list(table.traits.values()), 4)
    assert design.names == ("body mass", "centre=St Mary's", "centre=Zürich", "asthma")
    nan = np.nan
    expected = [[24.5, 0, 1, 0], [nan, 0, 0, 1], [1031.25, 1, 0, nan], [1, nan, nan, 1]]
    np.testing.assert_array_equal(design.matrix, expected)


def test_free_text_cannot_be_a_covariate(tmp_path):
    trait, _ = column(tmp_path, [f"note {at}" for at in range(300)])
    with pytest.raises(InputError, match="more than 120 different values"):
        design_matrix([trait], 300)


@pytest.mark.parametrize(
    ("value", "labels", "level"),
    [
        (1.0, ("1", "2"), 0),
        (True, ("No", "Yes"), 1),
        ("MALE", ("f", "male"), 1),
        (0, ("1", "2"), None),
    ],
)
def test_a_level_is_found_however_the_config_spells_it(value, labels, level):
    assert level_named(value, labels) == level


NUMERALS = st.one_of(
    st.sampled_from(["", "NA", ".", "0", "1", "2", "-0", "007", "5.", ".5", "1e-05", "1.5E+22"]),
    st.floats(allow_nan=False, allow_infinity=False).map(repr),
    st.builds("{:.{}f}".format, st.floats(-1e6, 1e6), st.integers(0, 12)),
    st.builds("{:.{}e}".format, st.floats(-1e9, 1e9), st.integers(0, 16)),
)


@pytest.mark.parametrize("compiled", [False, True])
@given(st.lists(st.lists(NUMERALS, min_size=3, max_size=3), min_size=8), st.booleans())
def test_both_readers_give_what_python_does(tmp_path_factory, compiled, rows, quoted):
    lines = [["IID", "a", "b", "c"], *([f"p{at}", *row] for at, row in enumerate(rows))]
    content = text(rows=lines, quoting=csv.QUOTE_ALL if quoted else csv.QUOTE_MINIMAL)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BLOCK_BYTES", 90)
        patch.setattr(delimited, "COMPILED_FROM_BYTES", 0 if compiled else 10**9)
        options = TableOptions(types=dict.fromkeys("abc", "continuous"))
        table = read_table(write(tmp_path_factory.mktemp("t") / "t", content), options)
    assert table.people.iid.to_pylist() == [line[0] for line in lines[1:]]
    for trait, cells in zip(table.traits.values(), zip(*rows, strict=True), strict=True):
        assert values(trait) == [None if cell in ("", "NA", ".") else float(cell) for cell in cells]


@pytest.mark.parametrize("size", [5, 23, 60])
@pytest.mark.parametrize("form", ["CRLF", "CR", "empty rows", "title", "aligned", "decimal commas"])
def test_where_the_blocks_are_cut_does_not_matter(tmp_path, monkeypatch, form, size):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", size)
    monkeypatch.setattr(delimited, "COMPILED_FROM_BYTES", 0)
    assert_as_expected(read_table(write(tmp_path / "t", FORMS[form])))


@pytest.mark.parametrize("cell", ["1e", "-", "1.2.3", "1-2", "e+05", "NAN?", "1e+0x"])
def test_the_compiled_reader_finds_a_stray_word_too(tmp_path, monkeypatch, cell):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 40)
    monkeypatch.setattr(delimited, "COMPILED_FROM_BYTES", 0)
    assert f"line 32: '{cell}'" in column(tmp_path, [*"01" * 15, cell, "1"])[0].fault
