"""Whole studies against known answers: the mouse reference values and the demo's truth."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from targwas.config.load import load_config
from targwas.demo.cohort import write_cohort
from tests.estimate.runs import Run

ROOT = Path(__file__).parents[2]
CHANGE = ["type", "outcome", "treatments", "control", "case"]


def snakemake(config, *arguments):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "workflow" / "Snakefile"]
    command += ["--configfile", config, "--cores", "2", *arguments]
    done = subprocess.run(command, cwd=config.parent, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def expected(reference_data):
    return pd.read_csv(reference_data / "mouse" / "expected.tsv", sep="\t")


@pytest.fixture
def mouse_config(reference_data, expected, tmp_path):
    mouse = reference_data / "mouse"
    asked = expected[["type", "treatments"]].drop_duplicates().itertuples(index=False)
    estimands = [{"type": kind, "outcome": "ALL", "treatments": t.split(";")} for kind, t in asked]

    def write(**estimation):
        keys = {
            "genotypes": {"plink": str(mouse / "mouse.bed")},
            "traits": {"file": str(mouse / "traits.csv"), "outcomes": ["cd8", "cd8_high"]},
            "pca": {"file": str(mouse / "pcs_without_chr17.tsv")},
            "study": {
                "type": "Configuration",
                "estimands": estimands,
                "outcome_extra_covariates": ["sex"],
            },
            "estimation": {"estimators": "tmle-wtmle-ose--glm", **estimation},
        }
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(keys))
        return tmp_path / "config.yaml"

    return write


def assert_reference_values(estimates, tests, expected):
    ours = estimates[estimates["type"] != "ALLELIC_DIFFERENCE"]
    joint = tests[["estimand_id", "estimator", "p_wald"]].rename(columns={"p_wald": "joint_p_wald"})
    both = expected.merge(ours.merge(joint), on=[*CHANGE, "estimator", "n"], suffixes=("", "_ours"))
    assert len(both) == len(expected) == len(ours)
    assert (abs(both["estimate_ours"] - both["estimate"]) < 1e-3 * both["std_error"]).all()
    np.testing.assert_allclose(both["std_error_ours"], both["std_error"], rtol=1e-3)
    for p in ("p_wald", "joint_p_wald"):
        np.testing.assert_allclose(np.log(both[f"{p}_ours"]), np.log(both[p]), rtol=2e-3, atol=2e-3)


def test_the_mouse_reference_values_are_matched(mouse_config, expected, tmp_path):
    run = Run(load_config([mouse_config()]), tmp_path)
    assert_reference_values(run.estimates, run.tests, expected)


@pytest.mark.slow
def test_the_workflow_matches_them_in_parallel_chunks(mouse_config, expected, tmp_path):
    alone = Run(load_config([mouse_config()]), tmp_path)
    targets = ["results/estimates.parquet", "results/tests.parquet"]
    log = snakemake(mouse_config(chunk_minutes=0.004), "dataset", *targets)
    assert log.count("(Rule: estimate_chunk)") > 1 == len(alone.chunks)
    estimates, tests = (pd.read_parquet(tmp_path / target) for target in targets)
    assert_reference_values(estimates, tests, expected)
    pd.testing.assert_frame_equal(estimates, alone.estimates, check_exact=True)
    assert pd.read_parquet(tmp_path / "results" / "dataset.parquet")["rs3724616"].nunique() == 3

    keys = {"multiple_testing": "bonferroni", "negative_controls": {"permute": "trait"}}
    changed = mouse_config(chunk_minutes=0.004, **keys)
    log = snakemake(changed, *targets, "results/negative_controls.parquet")
    redone = set(re.findall(r"\(Rule: (\w+)\)", log))
    assert redone == {"merge_tests", "estimate_control", "merge_negative_controls"}


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """The examples beside the demo's cohort, after a whole run of the gene × gene one."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "config" / "examples", folder / "config" / "examples")
    write_cohort(folder / "demo" / "data")
    snakemake(folder / "config" / "examples" / "gene-by-gene.yaml", "all", "pca")
    return folder


def assert_planted_found(estimates, tests, checkout):
    truth = pd.read_csv(checkout / "demo" / "data" / "truth.tsv", sep="\t")
    found = tests[tests["q_value"] < 0.001]
    planted = truth[truth["truth"] != 0].merge(tests[CHANGE[:3]].drop_duplicates())
    assert len(planted)
    assert set(found[CHANGE[:3]].itertuples(index=False)) == set(
        planted[CHANGE[:3]].itertuples(index=False)
    )
    both = planted.merge(estimates)
    assert len(both) == len(planted) * estimates["estimator"].nunique()
    assert (abs(both["estimate"] - both["truth"]) < 3.5 * both["std_error"]).all()


@pytest.mark.slow
def test_the_gene_by_gene_example_finds_the_planted_pair(checkout):
    results = checkout / "demo" / "gene-by-gene"
    tables = [pd.read_parquet(results / f"{name}.parquet") for name in ("estimates", "tests")]
    assert set(tables[1]["estimator"]) == {"wtmle--glm", "cvwtmle--tunedxgboost"}
    assert_planted_found(*tables, checkout)


@pytest.mark.slow
@pytest.mark.parametrize("example", ["phewas", "gene-by-environment"])
def test_the_other_examples_find_what_was_planted(checkout, example):
    """They borrow that run's PCs, which saves most of the time of a run."""
    pcs = checkout / "demo" / "gene-by-gene" / "work" / "pca" / "pcs.tsv"
    file = checkout / "config" / "examples" / f"{example}.yaml"
    run = Run(load_config([file], {"pca": {"file": str(pcs)}}), checkout)
    assert_planted_found(run.estimates, run.tests, checkout)
