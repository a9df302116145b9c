"""`traits.keep` and `traits.remove`."""

import subprocess

import numpy as np
import pytest

from targwas.config.traits import TraitsConfig
from targwas.errors import InputError
from targwas.formats.genotypes.files import find_genotype_files
from targwas.pipeline.inputs.prepare import gather_cohort
from tests.inputs.files import cohort_of, write

IDS = [("F", "a"), ("F", "b"), ("G", "c d"), ("H", "007"), ("H", "1000000")]
TABLE = "IID,y\n" + "".join(f"{iid},{at}.5\n" for at, (_, iid) in enumerate(IDS) if iid != "c d")


def filtered(folder, ids=IDS[:2] + IDS[3:], table=TABLE, **lists):
    paths = {key: str(write(folder / key, text)) for key, text in lists.items()}
    return cohort_of(folder, table, ids, **paths)


@pytest.mark.parametrize(
    "text",
    [
        "a\n007\n7\n",
        "F a\nH\t007\n",
        "0 a\n007 007\n",
        "F a 0 0 1 -9\nH 007 0 0 2 -9\n",
        "#FID\tIID\nF\ta\nH\t007\n",
        "# made on Monday, by ID\n#IID\na\n007",
        "Sample ID\na\n007\n",
        'ancestry,note,person_id\r\nEast Asian,,a\r\n\r\n"x, y",z,007\r\n',
        '"a"\n"007"\n'.encode("utf-16"),
    ],
)
def test_every_form_of_list_names_the_same_people(tmp_path, text):
    assert filtered(tmp_path, keep=text).people.iid.to_pylist() == ["007", "a"]
    assert filtered(tmp_path, remove=text).people.iid.to_pylist() == ["1000000", "b"]


def test_remove_wins_over_keep_and_each_says_what_it_did(tmp_path):
    cohort = filtered(tmp_path, keep="F a\nF b\nH 007\nX 1000000\nX z\n", remove="b\n1000000\n")
    assert cohort.people.iid.to_pylist() == ["007", "a"]
    assert list(cohort.remarks.counts.items())[3:] == [
        ("people left out by traits.keep", 1),
        ("IDs in traits.keep of nobody with traits and genotypes", 1),
        ("people not taken as in traits.keep, as their FID differs", 1),
        ("people left out by traits.remove", 1),
        ("people in the cohort", 2),
    ]
    assert "is in traits.remove" in filtered(tmp_path, remove="z\n").remarks.notes[0]


def test_a_withdrawal_holds_whatever_its_family(tmp_path):
    assert "a" not in filtered(tmp_path, withdrawals="X a\n").people.iid.to_pylist()


def test_families_count_where_an_iid_repeats(tmp_path):
    ids, table = [("A", "1"), ("B", "1"), ("0", "1")], "FID IID y\nA 1 0.5\nB 1 1.5\n0 1 2.5\n"
    assert filtered(tmp_path, ids, table, keep="B 1\n").people.keys().to_pylist() == ["B 1"]
    with pytest.raises(InputError, match=r"'1' are each used in several families"):
        filtered(tmp_path, ids, table, keep="1\n")


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"keep": "x\ny\n"}, r"traits\.keep leaves none of the 4 people"),
        ({"keep": ""}, r"traits\.keep leaves none"),
        ({"remove": "a\n1e+06\n"}, r"'1e\+06', which a program has rewritten"),
        ({"remove": "a\n7\n"}, "have lost their leading zeros"),
        ({"withdrawals": "1\xa0000\xa0000\n"}, "have marks between thousands"),
        ({"remove": "a outlier\nb relative\n"}, "the IDs are in its first column"),
        ({"remove": "FID IID\nF a\nb\n"}, "line 3: 'b' has no 'IID'"),
    ],
)
def test_a_list_that_would_miss_its_people_is_refused(tmp_path, lists, message):
    with pytest.raises(InputError, match=message):
        filtered(tmp_path, **lists)


@pytest.mark.parametrize("prefix", ["mouse/mouse", "rice/rice", "regenie/example_3chr"])
def test_the_people_kept_are_those_that_plink2_keeps(tmp_path, reference_data, peer, prefix):
    fam = reference_data / f"{prefix}.fam"
    people = [" ".join(line.split()[:2]) + "\n" for line in fam.read_text().splitlines()]
    rng = np.random.default_rng(0)
    texts = [
        "".join(rng.choice(people, 150)) + "nobody nobody\n",
        "#FID IID\n" + "".join(rng.choice(people, 100)),
        "".join(rng.choice(people, 120)),
    ]
    *keep, remove = (str(write(tmp_path / str(at), text)) for at, text in enumerate(texts))
    command = [peer("plink2"), "--fam", fam, "--keep", *keep, "--remove", remove]
    subprocess.run([*command, "--write-samples", "--silent", "--out", tmp_path / "p"], check=True)
    theirs = [line.split()[1] for line in (tmp_path / "p.id").read_text().splitlines()[1:]]
    table = write(tmp_path / "t", "FID IID y\n" + "".join(people).replace("\n", " 0.5\n"))
    config = TraitsConfig(file=str(table), keep=keep, remove=remove)
    cohort = gather_cohort(config, find_genotype_files(str(reference_data / prefix)).all)
    assert 100 < len(theirs) < 250
    assert cohort.people.iid.to_pylist() == sorted(theirs)
