"""What `targwas check` foresees: a study that is mostly skipped, and relatives."""

import re

import numpy as np
import pandas as pd
import pytest
import yaml

from targwas.config.load import load_config
from targwas.pipeline.check.command import check_study
from tests.estimate.runs import Run
from tests.inputs.files import ids_for, write_bed


def study_of(folder, calls, columns=None, **keys):
    rng, n = np.random.default_rng(1), calls.shape[1]
    table = {"y": rng.normal(size=n), "e": rng.binomial(1, 0.05, n), **(columns or {})}
    pd.DataFrame({"IID": ids_for(calls), **table}).to_csv(folder / "t.csv", index=False)
    write_bed(folder / "g", calls)
    config = {"genotypes": {"plink": "g.bed"}, "traits": {"file": "t.csv", "outcomes": ["y"]}}
    config |= {"pca": {"components": 0}, "study": {"type": "gwas"}}
    config = {key: config.get(key, {}) | keys.get(key, {}) for key in config | keys}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "config.yaml"


def checked(config):
    return " ".join(check_study(config).split())


def calls_of(frequencies, n=1000):
    return np.random.default_rng(0).binomial(
        2, np.array(frequencies)[:, None], (len(frequencies), n)
    )


@pytest.mark.parametrize(
    ("frequencies", "study"),
    [
        (np.geomspace(0.0005, 0.02, 60), {}),
        (np.geomspace(0.002, 0.02, 60), {"estimands": [{"type": "PER_ALLELE"}]}),
        (np.linspace(0.01, 0.13, 60), {"extra_treatments": ["e"], "estimands": [{"type": "AIE"}]}),
        (
            np.geomspace(0.0005, 0.01, 12),
            {"type": "phewas", "variants": [f"rs{j}" for j in range(12)]},
        ),
    ],
)
def test_the_share_foreseen_as_skipped_is_that_of_the_run(tmp_path, frequencies, study):
    config = study_of(tmp_path, calls_of(frequencies), study=study)
    foreseen = re.search(r"would be skipped: about (\d+)% of the tests", checked(config))
    tested = len(Run(load_config([config]), tmp_path).tests)
    assert int(foreseen[1]) == round(100 * (1 - tested / len(frequencies)))


@pytest.mark.parametrize(
    "keys",
    [
        {"estimation": {"positivity": 0}},
        {"genotypes": {"min_maf": 0.01}},
        {"study": {"estimands": [{"type": "PER_ALLELE"}]}},
    ],
)
def test_each_mend_that_the_warning_names_ends_it(tmp_path, keys):
    config = study_of(tmp_path, calls_of(np.geomspace(0.001, 0.015, 60), 5000), **keys)
    assert "Warnings" not in checked(config)


def test_a_disease_that_no_compared_person_has_is_foreseen(tmp_path):
    calls = calls_of([0.3] * 10)
    calls[:, :5] = -1
    config = study_of(tmp_path, calls, {"y": np.arange(1000) < 5})
    assert "about 100% of the tests, by a sample. Most often, a binary outcome" in checked(config)


def test_inbred_lines_are_not_taken_for_skipped(tmp_path):
    assert "Warnings" not in checked(study_of(tmp_path, 2 * (calls_of([0.2] * 30) > 0)))


def test_empty_outcomes_and_doubtful_values_are_among_the_warnings(tmp_path):
    columns = {"a": np.nan, "b": 1, "c": 0, "x": np.r_[9999, np.linspace(0, 1, 999)]}
    config = study_of(tmp_path, calls_of([0.3]), columns, traits={"outcomes": ["y", "a", "b", "c"]})
    warnings = checked(config).partition("Warnings")[2]
    assert "3 of the 4 outcomes are empty or constant" in warnings
    assert "9999 in 'x'" in warnings


def cohort(siblings, copies=1, n=400, m=1500):
    """Three ancestries. Each variant comes `copies` times, as in complete LD."""
    rng, m = np.random.default_rng(0), m // copies
    base = rng.uniform(0.1, 0.9, m)
    frequencies = rng.beta(base * 5, (1 - base) * 5, (3, m))[rng.integers(0, 3, n // siblings)]
    parents = rng.random((2, 2, *frequencies.shape)) < frequencies
    children = [
        np.where(rng.random(parents[0].shape) < 0.5, parents[0], parents[1]).sum(axis=0)
        for _ in range(siblings)
    ]
    return np.vstack(children).T.repeat(copies, axis=0)


def test_relatives_are_foreseen_unless_something_corrects_for_them(tmp_path):
    pca = {"components": 2}
    found = re.search(r"about ([\d.]+) close", checked(study_of(tmp_path, cohort(4), pca=pca)))
    assert float(found[1]) == pytest.approx(3, abs=0.3)
    for keys in ({"sieve": {"enabled": True}}, {"scores": {"polygenic": True}}):
        assert "relatedness" not in checked(study_of(tmp_path, cohort(4), pca=pca, **keys))


@pytest.mark.parametrize("copies", [1, 100])
def test_ancestry_and_ld_are_not_taken_for_relatives(tmp_path, copies):
    assert "relatedness" not in checked(
        study_of(tmp_path, cohort(1, copies), pca={"components": 2})
    )


@pytest.mark.parametrize(("panel", "keys"), [("rice", {"id_column": "PlinkIDs"}), ("mouse", {})])
def test_the_real_panels_are_warned_of(tmp_path, reference_data, panel, keys):
    folder = reference_data / panel
    config = {
        "genotypes": {"plink": str(folder / f"{panel}.bed")},
        "traits": {"file": str(folder / "traits.csv"), **keys},
        "study": {"type": "gwas"},
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    assert "Nothing corrects for relatedness" in checked(tmp_path / "config.yaml")
