"""The columns that the fits leave out are named, and no others."""

import numpy as np
import pyarrow as pa
import pytest

from targwas.config.study import StudyConfig
from targwas.formats.people import People
from targwas.formats.tables.trait import Trait
from targwas.formats.tables.trait_file import TraitFile, write_trait_file
from targwas.study.plan import make_plan
from targwas.study.redundant import redundancy_notes

N = 9_001


@pytest.fixture(scope="module")
def traits(tmp_path_factory):
    rng, one = np.random.default_rng(0), np.arange(N) == 1
    year, sex = rng.integers(1937, 1971, N).astype(float), rng.integers(0, 2, N, np.int8)
    centre = np.where(one, 4, rng.integers(0, 4, N)).astype(np.int8)
    numbers = {
        "y": rng.normal(size=N),
        "psa": np.where(sex, rng.normal(size=N), np.nan),
        "year": year,
        "year2": year**2,
        "year3": year**3,
        "age": 2008 - year,
        "nearly age": 2008 - year + one,
        "same": np.full(N, 0.1),
        "rare": one.astype(float),
        "sparse": np.where(np.arange(N) < 500, rng.normal(size=N), np.nan),
    }
    columns = [
        *(Trait(name, "continuous", values) for name, values in numbers.items()),
        Trait("sex", "binary", sex, ("f", "m")),
        Trait("e", "binary", rng.integers(0, 2, N, np.int8), ("0", "1")),
        Trait("centre", "categorical", centre, tuple("abcde")),
        Trait("region", "categorical", centre // 2, ("north", "south", "west")),
    ]
    path = tmp_path_factory.mktemp("traits") / "stored"
    write_trait_file(path, People(pa.array([f"p{at:05}" for at in range(N)])), columns)
    return TraitFile(path)


@pytest.mark.parametrize(
    ("names", "starts"),
    [
        (["year", "year2", "year3", "centre"], []),
        (["year", "nearly age"], []),
        (["rare", "year"], []),
        (["year", "centre", "age"], ["'age' is collinear with 'year', and is left out"]),
        (["same", "age"], ["'same' is constant, and is left out"]),
        (["centre", "region"], ["A level of 'region' is collinear with 'centre'"]),
        (["sex", "age"], ["'sex' is constant among the people who have 'psa'"]),
        (["age", "sparse"], ["Warning: most people lack a confounder"]),
    ],
)
def test_a_column_is_named_just_if_it_is_left_out(traits, names, starts):
    study = StudyConfig(type="flat", extra_treatments=["e"], extra_confounders=names)
    outcomes = ["y", "psa"] if "sex" in names else ["y"]
    notes = redundancy_notes(make_plan(study, outcomes, traits).analyses, traits)
    assert [note[: len(start)] for note, start in zip(notes, starts, strict=True)] == starts
