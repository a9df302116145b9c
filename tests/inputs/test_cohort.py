"""Matching people by ID, long tables, the stored traits, and the input half of `targwas check`."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from targwas.config.genotypes import GenotypesConfig
from targwas.config.traits import TraitsConfig
from targwas.errors import InputError
from targwas.formats.people import People
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.check.inputs import check_inputs, describe_column
from targwas.pipeline.inputs.prepare import gather_cohort, prepare_traits
from targwas.pipeline.runtime.stages import read_stage
from tests.inputs.files import all_calls, cohort_of, values, write, write_bed, write_bgen


def by_id(cohort, name="y"):
    return dict(zip(cohort.people.iid.to_pylist(), values(cohort.traits[name]), strict=True))


def test_people_are_matched_by_id_as_text_and_counted(tmp_path):
    table = "IID,y\n7,0.5\n007,1.5\n-3,2.5\nonly traits,3.5\n"
    cohort = cohort_of(tmp_path, table, ["-3", "07", "007", "x", "7"])
    assert list(by_id(cohort).items()) == [("-3", 2.5), ("007", 1.5), ("7", 0.5)]
    assert list(cohort.remarks.counts.values()) == [4, 5, 3, 3]


def test_negative_uk_biobank_ids_and_listed_people_are_withdrawn(tmp_path):
    withdrawals = write(tmp_path / "w.csv", "﻿12\r\n\r\n99\r\n")
    table = "eid,y\n-1,0.5\n11,1.5\n12,2.5\n"
    cohort = cohort_of(
        tmp_path, table, ["-1", "11", "12", "-2", "-2"], withdrawals=str(withdrawals)
    )
    assert by_id(cohort) == {"11": 1.5}


def test_no_id_in_common_shows_some_of_each(tmp_path):
    with pytest.raises(InputError, match=r"fam and .*txt have no ID in common.*'001'.*'1', '2'"):
        cohort_of(tmp_path, "IID,y\n1,0\n2,1\n", ["001", "002"])


def test_families_tell_people_apart_where_an_iid_repeats(tmp_path):
    ids = [("B", "1"), ("A", "1"), ("A", "2")]
    cohort = cohort_of(tmp_path, "FID IID y\nA 2 0.5\nB 1 1.5\nC 2 9.5\n", ids)
    assert cohort.people.keys().to_pylist() == ["B 1", "A 2"]
    assert values(cohort.traits["y"]) == [1.5, 0.5]
    others = People(pa.array(["1", "2"]), pa.array(["A", "A"]))
    assert cohort.people.rows_in(others).tolist() == [-1, 1]
    with pytest.raises(InputError, match=r"'1' are each used in several families.*Add a FID"):
        cohort_of(tmp_path, "IID y\n1 0.5\n2 1.5\n", ids)


def test_unique_iids_match_whatever_the_families_but_a_clash_is_counted(tmp_path):
    cohort = cohort_of(tmp_path, "FID IID y\na a 0.5\nF b 1.5\n", [("0", "a"), ("G", "b")])
    assert by_id(cohort) == {"a": 0.5, "b": 1.5}
    assert cohort.remarks.counts["people matched by IID although their FIDs differ"] == 1


def test_a_person_twice_is_named_in_either_file(tmp_path):
    with pytest.raises(InputError, match=r"traits\.txt has more than one row for 'b'"):
        cohort_of(tmp_path, "IID,y\na,0\nb,1\nb,1\n", ["a", "b"])
    with pytest.raises(InputError, match=r"genotypes\.fam has more than one row for 'b'"):
        cohort_of(tmp_path, "IID,y\na,0\nb,1\n", ["a", "b", "b"])


def test_several_tables_are_joined_and_a_shared_column_must_agree(tmp_path):
    first = write(tmp_path / "1", "IID,y,sex,age\na,0.5,F,50\nb,1.5,M,60\n")
    second = write(tmp_path / "2", "FID IID x sex age\n0 c 7.5 F 40\n0 b 8.5 M 61\n")
    cohort = cohort_of(tmp_path, [first, second], ["a", "b", "c"])
    assert by_id(cohort, "x") == {"a": None, "b": 8.5, "c": 7.5}
    assert (values(cohort.traits["sex"]), cohort.male.tolist()) == (["F", "M", "F"], [0, 1, 0])
    assert "'age' is also in an earlier file" in cohort.traits["age"].fault


def test_one_file_or_one_a_chromosome_in_any_order_of_people_give_the_same(tmp_path):
    calls, ids = np.random.default_rng(2).integers(0, 3, (2, 5)), list("abcde")
    config = TraitsConfig(file=str(write(tmp_path / "t", "IID,y\ne,1\nd,2\nc,3\nb,4\na,5\n")))
    files = [
        write_bed(tmp_path / "1", calls[:1, 1:], ids[1:]),
        write_bed(tmp_path / "2", calls[1:, ::-1], ids[::-1]),
    ]
    cohort = gather_cohort(config, files)
    assert cohort.people.iid.to_pylist() == ids
    calls[0, 0] = -1
    np.testing.assert_array_equal([all_calls(file, cohort.people)[0] for file in files], calls)
    assert cohort.remarks.counts["of them, people who are not in every genotype file"] == 1
    imputed = write_bgen(tmp_path / "imputed", calls[:, :2], ["d", "a"])
    assert gather_cohort(config, [*files, imputed]).people.iid.to_pylist() == ["a", "d"]


LONG = """person_id,measurement_datetime,standard_concept_name,value_as_number
1,2020-05-01 10:00:00 UTC,BMI,30
1,2021-01-01 09:00:00+00:00,BMI,
1,2019-01-01,BMI,20
1,2020-05-01T11:00:00+02:00,BMI,28
1,2019-06-01,Smoker,yes
2,2018-01-01,BMI,21
2,2018-01-01,BMI,23
2,,BMI,40
2,2019-06-01,Smoker,no
2,2020-06-01,Smoker,yes
"""
REPEATED = {
    "date_column": "measurement_datetime",
    "name_column": "standard_concept_name",
    "value_column": "value_as_number",
}


@pytest.mark.parametrize(
    ("rule", "bmi", "smoker"),
    [("latest", [30, 22], "yes"), ("first", [20, 22], "no"), ("mean", [26, 28], None)],
)
def test_a_long_table_gives_one_value_a_person_whatever_its_order(tmp_path, rule, bmi, smoker):
    header, *lines = LONG.splitlines(keepends=True)
    people = write(tmp_path / "person", "person_id,age\n2,60\n1,50\n")
    for order in (lines, lines[::-1]):
        paths = [write(tmp_path / "long", "".join([header, *order])), people]
        cohort = cohort_of(tmp_path, paths, ["1", "2"], repeated=REPEATED | {"rule": rule})
        found = {name: values(trait) for name, trait in cohort.traits.items()}
        assert found == {"BMI": bmi, "Smoker": ["yes", smoker], "age": [50, 60]}


def test_a_long_table_may_have_a_column_a_trait(tmp_path):
    table = "person_id,day,y,x\n1,2020-01-02,1.5,\n1,2020-01-01,2.5,7\n"
    cohort = cohort_of(tmp_path, table, ["1"], repeated={"rule": "latest", "date_column": "day"})
    assert (by_id(cohort), by_id(cohort, "x")) == ({"1": 1.5}, {"1": 7})


def test_faults_of_a_long_table(tmp_path):
    latest = REPEATED | {"rule": "latest"}
    with pytest.raises(InputError, match=r"more than one row for '1', '2'.*traits\.repeated"):
        cohort_of(tmp_path, LONG, ["1"])
    with pytest.raises(InputError, match="line 4: cannot read the date '01/02/2019'"):
        cohort_of(tmp_path, LONG.replace("2019-01-01", "01/02/2019"), ["1"], repeated=latest)
    with pytest.raises(InputError, match="Did you mean 'measurement_datetime'"):
        cohort_of(tmp_path, LONG, ["1"], repeated=latest | {"date_column": "measurement_date"})


TABLE = """IID,=y/1,ill,centre,same,none,dirty,male
zed,1.5,2,Leeds,4,,1,x
amy,,1,Bath,4,,two,y
bob,3.5,2,York,4,,3,z
"""


def test_the_stored_traits_say_what_cannot_be_an_outcome_and_the_summary_has_no_id(tmp_path):
    file = write_bed(tmp_path / "g", [[0, 1, 2]], ["bob", "zed", "amy"], sexes=[1, 0, 2])
    config = TraitsConfig(file=str(write(tmp_path / "t", TABLE)))
    prepare_traits(config, [file], tmp_path / "stored", tmp_path / "summary")
    stored = TraitFile(tmp_path / "stored")
    assert stored.people.iid.to_pylist() == ["amy", "bob", "zed"]
    assert stored.male().tolist() == [0, 1, -1]
    np.testing.assert_array_equal(
        stored.design(["=y/1", "ill"]).matrix.T, [[np.nan, 3.5, 1.5], [0, 1, 1]]
    )
    reasons = [info.unfit_as_outcome.split(":")[0] for info in stored.info.values()]
    assert reasons[:5] == ["", "", "categorical trait", "constant trait", "empty trait"]
    with pytest.raises(InputError, match=r"(?s)Did you mean 'centre'.*line 3: 'two'"):
        stored.require(["center", "dirty"])
    assert read_stage(tmp_path / "summary").notes == ("In 'ill', '1' is 0 and '2' is 1.",)
    assert "amy" not in (tmp_path / "summary").read_text()


def test_a_work_file_of_another_version_is_refused(tmp_path):
    pq.write_table(pa.table({"iid": ["a"]}), tmp_path / "old")
    with pytest.raises(InputError, match="another version"):
        TraitFile(tmp_path / "old")


def check(folder, outcomes=None, **names):
    genotypes = GenotypesConfig(plink=str(folder / "chr*.bed"))
    traits = TraitsConfig(file=str(write(folder / "t", TABLE)), outcomes=outcomes)
    return check_inputs(genotypes, traits, **names)


def test_check_says_how_each_column_was_understood(tmp_path):
    write_bed(tmp_path / "chr1", [[0, 1, 2]] * 2, ["bob", "amy", "eve"])
    found = check(tmp_path, ["ill"], treatments=["rs1", "centre"])
    assert (found.faults, found.n_variants, found.variants["id"].tolist()) == ((), (2,), ["rs1"])
    assert [describe_column(info) for info in found.columns[1:6]] == [
        "binary: '1' is 0, '2' is 1 (1 people)",
        "categorical: 'Bath', 'Leeds', 'York'",
        "count, constant",
        "empty",
        "cannot be read",
    ]
    assert [count.count for count in found.stage.counts[:4]] == [3, 3, 2, 2]


def test_check_finds_all_faults_at_once(tmp_path):
    write_bed(tmp_path / "chr1", [[0, 1]], ["p", "q"])
    faults = check(tmp_path, treatments=["rs8", "rs9"], columns=["age"]).faults
    causes = ["no ID in common", "line 3: 'two'", "'age' is not among", "'rs8', 'rs9'"]
    assert [cause in fault for cause, fault in zip(causes, faults, strict=True)] == [True] * 4
    for name in ("chr1.bed", "chr2.bed"):
        write_bed(tmp_path / name[:4], [[0, 1]], ["amy", "bob"])
        write(tmp_path / name, b"")
    assert sum("not a PLINK file" in fault for fault in check(tmp_path).faults) == 2
