"""Simulated UK Biobank exports; there is no participant's data here."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from targwas.errors import InputError
from targwas.formats.regions import Region, read_ld_blocks, read_regions
from targwas.formats.tables import delimited
from targwas.formats.ukb.snp_qc import read_snp_qc
from tests.inputs.files import cohort_of, values, write

#: For each field, each person's values at each visit.
FIELDS = {
    "41270": [[["J459", "E11"]], [["J47"]], [[]], [["J39", "J481", "E119"]]],
    "20002": [[["1065"], ["1111"]], [[], []], [["1111", "99999"], []], [[], ["1074"]]],
    "21001": [[["24.5"], ["30.5"]], [[], ["31.5"]], [["19.25"], []], [["27"], []]],
    "189": [[["-3"]], [["-1"]], [["2.5"]], [["-0.5"]]],
    "1289": [[["-10"]], [["-1"]], [["4"]], [["0"]]],
    "1558": [[["-3"]], [["1"]], [["6"]], [["3"]]],
    "21000": [[["1001"], []], [["1"], []], [["-3"], ["1001"]], [["3001"], ["1001"]]],
    "6150": [[["1", "4"]], [["-1"]], [["2"]], [[]]],
}
IDS = ["1000001", "1000002", "1000003", "1000004"]
DEFINITIONS = """
traits:
  - fields: 41270
    phenotypes:
      - {name: exact, codings: E11}
      - {name: prefix, codings: ["E11*"]}
      - {name: range, codings: J40-J47}
      - {name: dotted, codings: [[J45.9], [J39]]}
  - {fields: [20002, 41270], phenotypes: [{name: asthma, codings: [1111, J47]}]}
  - {fields: 21001, phenotypes: [{name: bmi}]}
  - {fields: 189, phenotypes: [{name: townsend}]}
  - {fields: 1289, phenotypes: [{name: vegetables}]}
  - {fields: 1558, phenotypes: [{name: alcohol}]}
  - {fields: 21000, phenotypes: [{name: white, codings: [1, 1001]}, {name: background}]}
  - {fields: 6150, phenotypes: [{name: pressure, codings: 4}]}
  - {fields: own score, phenotypes: [{name: score}]}
"""
EXPECTED = {
    "exact": ["1", "0", "0", "0"],
    "prefix": ["1", "0", "0", "1"],
    "range": ["1", "1", "0", "0"],
    "dotted": ["1", "0", "0", "1"],
    "asthma": ["1", "1", "1", "0"],
    "bmi": [24.5, None, 19.25, 27],
    "townsend": [-3, -1, 2.5, -0.5],
    "vegetables": [None, None, 4, 0],
    "alcohol": [None, 1, 6, 3],
    "white": ["1", "1", None, "0"],
    "background": ["1001", "1", None, "3001"],
    "pressure": ["1", None, "0", None],
    "score": [-1, -3, 5, 7],
}
LAYOUTS = {
    "csv": ("eid", "{}-{}.{}", None),
    "R": ("f.eid", "f.{}.{}.{}", None),
    "slots": ("eid", "p{}_i{}_a{}", None),
    "bars": ("eid", "p{}_i{}", "|".join),
    "json": ("participant.eid", "participant.p{}_i{}", json.dumps),
    "bare lists": ("eid", "p{}_i{}", lambda codes: f"[{', '.join(codes)}]"),
}


def export(layout, fields=FIELDS, ids=IDS):
    id_name, pattern, join = LAYOUTS[layout]
    columns = {id_name: ids}
    for field, people in fields.items():
        for visit, lists in enumerate(zip(*people, strict=True)):
            width = max(*map(len, lists), 1)
            if join:
                name = pattern.format(field, visit)
                name = name.removesuffix("_i0") if len(people[0]) == 1 else name
                columns[name] = [join(own) if width > 1 else "".join(own) for own in lists]
            for slot in range(0 if join else width):
                cells = [own[slot] if slot < len(own) else None for own in lists]
                columns[pattern.format(field, visit, slot)] = cells
    return pd.DataFrame(columns)


def extract(folder, frames, definitions=DEFINITIONS, ids=IDS, ukb=None, **keys):
    paths = [folder / f"export{at}" for at in range(len(frames))]
    for frame, path in zip(frames, paths, strict=True):
        for_r = "f.eid" in frame
        frame.to_csv(path, index=False, sep="\t" if for_r else ",", na_rep="NA" if for_r else "")
    named = {"definitions": str(write(folder / "traits.yaml", definitions))} if definitions else {}
    return cohort_of(folder, paths, ids, ukb=named | (ukb or {}), **keys)


def found(cohort):
    return {name: values(trait) for name, trait in cohort.traits.items()}


def scored(frame):
    return frame.assign(**{"own score": EXPECTED["score"], "50-0.0": "never read"})


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("with_types", [False, True])
def test_every_layout_gives_the_same_traits(tmp_path, monkeypatch, layout, with_types):
    if with_types:
        monkeypatch.setattr(delimited, "BLOCK_BYTES", 64)
        monkeypatch.setattr(delimited, "COMPILED_FROM_BYTES", 0)
    types = 'field_id\ttitle\tvalue_type\n189\t"Open quote\t31\n1289\tb\t11\n6150\tc\t22\n'
    ukb = {"fields": str(write(tmp_path / "field.txt", types))} if with_types else {}
    assert found(extract(tmp_path, [scored(export(layout))], ukb=ukb)) == EXPECTED


def test_parquet_may_hold_real_lists(tmp_path):
    lists = [own[0] or None for own in FIELDS["41270"]]
    scored(export("bars")).assign(p41270=lists).to_parquet(tmp_path / "export")
    ukb = {"definitions": str(write(tmp_path / "traits.yaml", DEFINITIONS))}
    assert found(cohort_of(tmp_path, [tmp_path / "export"], IDS, ukb=ukb)) == EXPECTED


def test_fields_may_be_spread_over_exports_beside_an_ordinary_table(tmp_path):
    whole = scored(export("csv"))
    own = pd.DataFrame({"IID": IDS, "batch": list("abab")})
    frames = [whole.iloc[:, :4], whole.iloc[::-1, [0, *range(4, whole.shape[1])]], own]
    assert found(extract(tmp_path, frames)) == EXPECTED | {"batch": list("abab")}
    with pytest.raises(InputError, match="a later export has more columns of the fields '20002'"):
        extract(tmp_path, [whole.iloc[:, :5], whole])


def test_the_subset_and_withdrawals_are_applied_and_counted(tmp_path):
    subset = "subset:\n  - {fields: 21000, phenotypes: [{name: white, codings: [1, 1001]}]}\n"
    withdrawals = str(write(tmp_path / "w.csv", "1000002\n"))
    frames = [scored(export("csv"))]
    cohort = extract(tmp_path, frames, DEFINITIONS + subset, withdrawals=withdrawals)
    assert cohort.people.iid.to_pylist() == IDS[:1]
    assert list(cohort.remarks.counts.values())[2:6] == [4, 3, 1, 1]


def test_common_icd10_codes_become_traits_by_their_cases_in_the_cohort(tmp_path):
    frames, ukb = [export("bars")], {"icd10_min_cases": 2}
    assert found(extract(tmp_path, frames, None, ukb=ukb)) == {"E11": EXPECTED["prefix"]}
    with pytest.raises(InputError, match="No ICD-10 code has 2 cases"):
        extract(tmp_path, frames, None, IDS[:3], ukb)


def test_a_code_that_misses_its_longer_forms_is_pointed_out(tmp_path):
    notes = extract(tmp_path, [scored(export("csv"))]).remarks.notes
    assert [note[:36] for note in notes] == ["In 'exact', E11 matches only itself."]


def test_meanings_in_place_of_codes_are_read_or_refused(tmp_path):
    labelled = ["J45.9 Asthma, unspecified|E11 Diabetes", "J47 Bronchiectasis", "", "J39|E11.9 x"]
    frame = scored(export("bars")).assign(p41270=labelled)
    assert found(extract(tmp_path, [frame])) == EXPECTED
    with pytest.raises(InputError, match=r"field 21000 holds 'British'.*Export raw codes"):
        extract(tmp_path, [frame.assign(p21000_i0="British")])


@pytest.mark.parametrize(
    ("traits", "message"),
    [
        ("{fields: [1, 2], phenotypes: [{name: a, codings: 1}]}", "for the fields '1', '2'"),
        ("{fields: 41270, phenotypes: [{name: a}]}", "Give their traits `codings`"),
        ("{fields: 41270, phenotypes: [{name: a, coding: 1}]}", "entry 1.*mean 'codings'"),
        ("{fields: 41270, phenotypes: [{name: a, codings: J47-J40}]}", "runs backwards"),
        ("{fields: 189, phenotypes: [{name: a}, {name: a}]}", "'a' more than once"),
        ("{phenotypes: [{name: a}]}", "`fields` is missing"),
        ("bmi", "expected the keys"),
    ],
)
def test_faulty_definitions_are_explained(tmp_path, traits, message):
    with pytest.raises(InputError, match=message):
        extract(tmp_path, [export("csv")], f"traits: [{traits}]")


def single(folder, field, cells, codings=None, field_txt=None):
    """The trait that one field gives, from one cell a person."""
    ids = [str(1000 + at) for at in range(len(cells))]
    frame = pd.DataFrame({"eid": ids, f"{field}-0.0": cells})
    phenotype = {"name": "y"} | ({"codings": codings} if codings else {})
    text = json.dumps({"traits": [{"fields": field, "phenotypes": [phenotype]}]})
    rows = f"field_id\tvalue_type\tencoding_id\n{field}\t{field_txt}\n"
    ukb = {"fields": str(write(folder / "field.txt", rows))} if field_txt else {}
    return found(extract(folder, [frame], text, ids, ukb))["y"]


@pytest.mark.parametrize(
    ("field_txt", "cells", "codes"),
    [
        (None, [1, 3, -999, -818], [-999, -818]),
        (None, [0, 30, -1001, -777, -1], [-1001, -777, -1]),
        (None, [1995.5, 2001.25, -1, -3], [-1, -3]),
        (None, [-8, -1, 0, 5, -999], [-999]),
        (None, [-1200, -999, -3, 40], []),
        ("31\t13", [1995.5, 2001.25, -1, -3], [-1, -3]),
        ("31\t13", [0.5, -0.25, -1, -3], []),
        ("11\t42", [3, 8, -27, -1], [-27, -1]),
        ("11\t0", [3, 8, -3, -1], []),
    ],
)
def test_special_codes_are_missing_and_true_negatives_stay(tmp_path, field_txt, cells, codes):
    expected = [None if cell in codes else cell for cell in cells]
    assert single(tmp_path, 20442, cells, field_txt=field_txt) == expected


@pytest.mark.parametrize(
    "field", [20001, 20003, 20004, 40001, 40002, 41200, 41203, 41205, 41210, 41271, 41272]
)
def test_a_person_with_no_entry_in_a_list_is_a_control(tmp_path, field):
    assert single(tmp_path, field, ["1002", "1044", ""], [1002]) == ["1", "0", "0"]


def test_a_first_occurrence_makes_a_case_and_other_dates_are_years(tmp_path):
    dates = ["2009-03-04", "", "1902-02-02"]
    assert single(tmp_path, 131286, dates) == ["1", "0", "1"]
    assert single(tmp_path, 131287, ["40", "", "51"], [40]) == ["1", "0", "0"]
    assert single(tmp_path, 53, dates) == [pytest.approx(2009.17, abs=0.01), None, None]
    frame = pd.DataFrame({"eid": IDS[:3], "p130706": dates[::-1], "p130708": ["", "", dates[0]]})
    both = "traits: [{fields: [130706, 130708], phenotypes: [{name: diabetes}]}]"
    assert found(extract(tmp_path, [frame], both, IDS[:3])) == {"diabetes": ["1", "0", "1"]}


def test_an_export_may_come_in_parts_of_different_people(tmp_path):
    whole = scored(export("csv"))
    assert found(extract(tmp_path, [whole[:1], whole[1:]])) == EXPECTED


def test_the_geneatlas_definitions_run_unchanged(tmp_path, reference_data):
    text = (reference_data / "ukb/geneatlas_traits.yaml").read_text()
    entries = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["traits"]
    rng, ids = np.random.default_rng(0), [str(1000 + at) for at in range(80)]
    fields = {"21000": [[[["1001", "1", "3001"][at % 3]]] for at in range(80)]}
    for entry in entries:
        codes = sorted({code for each in entry["phenotypes"] for code in each.get("codings", [])})
        for field in entry["fields"]:
            pool, size = (np.array(codes), 9) if codes else (np.array(["-1", "0", "3", "7"]), 1)
            fields[field] = [[rng.choice(pool, size).tolist() for _ in range(2)] for _ in ids]
    kept = [at for at in range(80) if at % 3 < 2]
    expected = {}
    for entry in entries:
        for each in entry["phenotypes"]:
            held = [[fields[field][at] for field in entry["fields"]] for at in kept]
            if codings := set(each.get("codings", [])):
                hits = [any(codings.intersection(v) for f in own for v in f) for own in held]
                expected[each["name"]] = [str(int(hit)) for hit in hits]
            else:
                firsts = [int(own[0][0][0]) for own in held]
                expected[each["name"]] = [None if first < 0 else first for first in firsts]
    cohort = extract(tmp_path, [export("csv", fields, ids)], text, ids)
    assert len(expected) == 770
    assert found(cohort) == expected
    ukb = {"fields": str(reference_data / "ukb/field.txt")}
    typed = found(extract(tmp_path, [export("R", fields, ids)], text, ids, ukb))
    assert typed["Cheese intake"] == expected["Cheese intake"]
    assert -1 in typed["Lymphocyte count"]  # a continuous field has no codes


def test_the_snp_qc_file_keeps_variants_on_both_arrays_that_pass_every_batch(tmp_path):
    text = "rs_id affy array Batch_b001_qc Batch_b002_qc\nrs1 a 2 1 1\nrs2 b 1 1 1\nrs3 c 2 1 0\n"
    assert read_snp_qc(write(tmp_path / "qc", text)) == {"rs1"}


def test_ld_blocks_are_widened_and_regions_take_any_separator(tmp_path):
    blocks = "rs1,chr2,50000,a,b,c,49000,90000\nrs2\tX\t500\ta\tb\tc\t400\t600\n"
    expected = [Region("2", 40_000, 90_000), Region("X", 0, 10_500)]
    assert read_ld_blocks(write(tmp_path / "blocks", blocks)) == expected
    regions = "chr start end label\n\nchr6 25000000 3.35e7 the MHC, all of it\n8;1;2\n"
    expected = [Region("6", 25_000_000, 33_500_000), Region("8", 1, 2)]
    assert read_regions(write(tmp_path / "regions", regions)) == expected
    with pytest.raises(InputError, match="line 2: cannot read '6 25Mb 33Mb'"):
        read_regions(write(tmp_path / "regions", "5 1 2\n6 25Mb 33Mb\n"))
