"""`traits.transform`."""

import subprocess
import sys
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from targwas.errors import InputError
from targwas.formats.tables.trait import Trait
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.tables.transforms import transformed
from tests.inputs.files import cohort_of, ids_for, values, write, write_bed

TABLE = "IID,BMI,crp,ill\na,30,1,0\nb,20,10,1\nc,20,,0\nd,,100,1\nremoved,25,0,1\nabsent,21,-1,0\n"
IDS = ["a", "b", "c", "d", "removed"]


def plain_inverse_normal(numbers):
    known = [x for x in numbers if x is not None]

    def score(x):
        rank = sum(other < x for other in known) + (known.count(x) + 1) / 2
        return NormalDist().inv_cdf((rank - 0.375) / (len(known) + 0.25))

    return [None if x is None else pytest.approx(score(x), abs=1e-12) for x in numbers]


@given(st.lists(st.one_of(st.none(), st.integers(-3, 3), st.floats(-1e9, 1e9))))
def test_the_inverse_normal_transform_equals_a_plain_twin(numbers):
    trait = Trait("y", "continuous", np.array(numbers, float))
    assert values(transformed(trait, "inverse_normal")) == plain_inverse_normal(numbers)


def test_only_the_cohort_is_ranked_and_the_measured_values_stay_at_hand(tmp_path):
    remove = str(write(tmp_path / "remove", "removed\n"))
    transform = {"bmi": "inverse_normal", "crp": "log"}
    cohort = cohort_of(tmp_path, TABLE, IDS, remove=remove, transform=transform)
    stage = cohort.stage(cohort.write(tmp_path / "stored"))
    stored = TraitFile(tmp_path / "stored")
    assert values(stored.read("BMI")) == plain_inverse_normal([30, 20, 20, None])
    assert values(stored.read("BMI", as_measured=True)) == [30, 20, 20, None]
    np.testing.assert_allclose(stored.read("crp").data, np.log(10) * np.array([0, 1, np.nan, 2]))
    assert [info.transform for info in stored.info.values()] == ["inverse_normal", "log", ""]
    assert stage.notes[1] == "Analysed as natural logarithms: 'crp'."


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        ({"crp": "log"}, "logarithm of 'crp', but 1 of its values are 0 or less, down to 0"),
        ({"ill": "inverse_normal"}, "'ill', which is a binary column"),
        ({"crpp": "log"}, "traits.transform names 'crpp'.*Did you mean 'crp'"),
        ({"bmi": "log", "BMI": "inverse_normal"}, "'BMI' twice"),
    ],
)
def test_a_transform_that_cannot_be_made_is_refused(tmp_path, transform, message):
    with pytest.raises(InputError, match=message):
        cohort_of(tmp_path, TABLE, IDS, transform=transform)


@pytest.mark.slow
def test_a_run_with_lists_a_glob_and_a_transform_equals_one_on_a_prepared_table(tmp_path):
    rng, n = np.random.default_rng(0), 400
    calls = rng.binomial(2, 0.4, (1, n))
    write_bed(tmp_path / "g", calls)
    table = pd.DataFrame({"IID": ids_for(calls), "y": rng.lognormal(0.3 * calls[0]).round(1)})
    for at in range(2):
        table[at::2].to_csv(tmp_path / f"part{at}.csv", index=False)
    write(tmp_path / "keep", "\n".join(table["IID"][:350]))
    write(tmp_path / "remove", "\n".join(table["IID"][:30]))
    kept = table[30:350].assign(measured=table["y"])
    kept["y"] = stats.norm.ppf((stats.rankdata(kept["y"]) - 0.375) / (len(kept) + 0.25))
    kept.to_csv(tmp_path / "prepared.csv", index=False)
    ours = {
        "file": "part*.csv",
        "keep": "keep",
        "remove": "remove",
        "transform": {"y": "inverse_normal"},
    }
    found = []
    for traits, column in ((ours, "y"), ({"file": "prepared.csv"}, "measured")):
        config = {
            "output": column,
            "genotypes": {"plink": "g.bed"},
            "traits": traits | {"outcomes": ["y"]},
            "pca": {"components": 0},
            "study": {"type": "gwas", "subgroups": {"high": {column: {"min": 0.5}}}},
        }
        write(tmp_path / "config.yaml", yaml.safe_dump(config))
        command = [Path(sys.executable).with_name("targwas"), "run", "config.yaml"]
        subprocess.run(
            [*command, f"{column}/estimates.parquet", "--cores", "1"], cwd=tmp_path, check=True
        )
        found.append(pd.read_parquet(tmp_path / column / "estimates.parquet"))
    assert set(found[0]["n"]) == {(kept["measured"] >= 0.5).sum()}
    assert set(found[0]["transform"]) == {"inverse_normal"}
    np.testing.assert_allclose(*(each[["estimate", "std_error"]] for each in found), rtol=1e-6)
