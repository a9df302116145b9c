"""Whole runs that are repeated, changed or disturbed."""

import gzip
import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from targwas.version import source_fingerprint
from tests.workflow.studies import (
    ROOT,
    assert_same_results,
    call,
    copy_of_the_code,
    dates,
    environment,
    fault,
    write_config,
    write_study,
)
from validation.resources import SNAKEMAKE_MB, logged_jobs

pytestmark = pytest.mark.slow


def redone(folder, before):
    now = dates(folder / "results")
    return {name for name in now if now[name] != before.get(name)} - {"work/runs.json"}


def drop_one_chunk(folder):
    """As if the run had stopped short of its last chunk. Gives the other chunks' files."""
    results = folder / "results"
    pieces = sorted((results / "work" / "estimates" / "first").glob("*.parquet"))
    assert len(pieces) > 3
    for path in [*pieces[-3:], *filter(Path.is_file, results.iterdir())]:
        path.unlink()
    return {str(path.relative_to(results)) for path in pieces[:-3]}


def test_a_run_shows_its_progress_and_ends_with_a_summary(undisturbed):
    printed = (undisturbed / "printed.txt").read_text()
    assert "jobs done  Estimating effects" in printed
    assert (undisturbed / "results" / "summary.txt").read_text() in printed
    assert "600  people in the cohort" in printed
    assert f"The results are in {undisturbed / 'results'}" in printed


def test_provenance_names_every_input_and_no_result_holds_an_id(undisturbed):
    results = undisturbed / "results"
    provenance = json.loads((results / "provenance.json").read_text())
    listed = call("sha256sum", *(each["file"] for each in provenance["inputs"]), cwd=undisturbed)
    assert listed.split()[::2] == [each["sha256"] for each in provenance["inputs"]]
    assert len(provenance["inputs"]) == 4
    assert provenance["config"]["study"]["outcome_extra_covariates"] == ["age"]
    assert provenance["versions"]["pandas"] == pd.__version__
    assert provenance["source"]["fingerprint"] == source_fingerprint()
    for path in filter(Path.is_file, results.iterdir()):
        content = path.read_bytes()
        assert b"P0123" not in (gzip.decompress(content) if path.suffix == ".gz" else content), path


def test_a_second_run_redoes_nothing_even_from_a_checkout(finished):
    before = dates(finished / "results")
    assert "Nothing to be done" in call("targwas", "run", finished / "config.yaml")
    words = ["-c1", "--configfile", finished / "config.yaml", "--directory", finished]
    assert "Nothing to be done" in call("snakemake", *words, cwd=ROOT)
    assert not redone(finished, before)


def test_a_changed_line_of_an_estimator_redoes_every_result(finished, tmp_path):
    variables = copy_of_the_code(tmp_path / "code")
    command = ("targwas", "run", finished / "config.yaml")
    assert "Nothing to be done" in call(*command, **variables)
    before = dates(finished / "results")
    with (tmp_path / "code/src/targwas/estimators/positivity.py").open("a") as file:
        file.write("MENDED = True\n")
    call(*command, **variables)
    assert redone(finished, before) == before.keys() - {"work/runs.json"}
    assert "Nothing to be done" in call(*command, **variables)


def test_results_of_release_0_1_are_redone_even_from_another_working_folder(finished):
    shutil.rmtree(finished / ".snakemake")
    record = finished / "results" / "work" / "runs.json"
    old = {"workdir": "gone", "directory": "/gone", "settings": "other", "targets": ""}
    record.write_text(json.dumps({"version": 1, "runs": [old], "inputs": [], "written": 1}))
    before = dates(finished / "results")
    call("targwas", "run", finished / "config.yaml", "pca")
    after_pca = dates(finished / "results")
    call("targwas", "run", finished / "config.yaml")
    assert redone(finished, before) >= before.keys() - {"work/runs.json"}
    assert "work/traits.parquet" not in redone(finished, after_pca)


def test_a_changed_setting_redoes_only_what_depends_on_it(finished):
    before = dates(finished / "results")
    estimation = {"multiple_testing": "bonferroni"}
    call("targwas", "run", write_config(finished, estimation=estimation))
    changed = redone(finished, before)
    assert {"tests.parquet", "report.html", "summary.txt", "provenance.json"} <= changed
    assert not [
        name for name in changed if name.startswith(("work/estimates", "work/pca", "estim"))
    ]
    tests = pd.read_parquet(finished / "results" / "tests.parquet")
    expected = (tests["p_sieve"].fillna(1) * len(tests)).clip(upper=1)
    assert tests["q_value"].tolist() == pytest.approx(expected.tolist())


def test_a_changed_estimator_or_input_is_planned_again(finished):
    config = write_config(finished, estimation={"estimators": "ose--glm"})
    planned = call("targwas", "run", config, "--dry-run")
    assert "estimate_chunk" in planned
    assert "prune_variants" not in planned
    traits = finished / "data" / "traits.csv"
    traits.write_text(traits.read_text().replace("P0001,", "P9999,"))
    assert "prune_variants" in call("targwas", "run", config, "--dry-run")


def test_results_of_other_settings_are_not_taken_as_current(finished):
    shutil.rmtree(finished / ".snakemake")
    printed = call("targwas", "run", write_config(finished, seed=1), succeeds=False)
    assert "holds results of other settings" in printed
    assert "Traceback" not in printed


def test_an_input_replaced_by_an_older_file_is_noticed(finished):
    os.utime(finished / "data" / "traits.csv", (1e9, 1e9))
    printed = call("targwas", "run", finished / "config.yaml", succeeds=False)
    assert "data/traits.csv has been replaced" in printed


def test_a_fault_that_a_job_finds_is_shown_plainly(finished):
    (finished / "data" / "traits.csv").write_text("SAMPLE_ID,age,bmi\nnobody,1,2\n")
    printed = call("targwas", "run", finished / "config.yaml", succeeds=False)
    assert printed.count("targwas: error: ") == 1
    assert "nobody" in printed
    assert not [word for word in ("Traceback", "Exception", "Error") if word in printed]


def test_a_killed_job_is_retried(finished, undisturbed, tmp_path):
    drop_one_chunk(finished)
    config = finished / "config.yaml"
    printed = call("targwas", "run", config, "--retries", 1, **fault("kill job", tmp_path))
    assert "Failed: Estimating effects" in printed
    assert_same_results(finished / "results", undisturbed / "results")
    assert not list(finished.rglob(".partial-*"))


def test_a_killed_run_goes_on_where_it_stopped(finished, undisturbed, tmp_path):
    kept = drop_one_chunk(finished)
    before = dates(finished / "results")
    command = ["targwas", "run", str(finished / "config.yaml")]
    variables = environment(**fault("kill run", tmp_path))
    killed = subprocess.run(command, env=variables, start_new_session=True, check=False)
    assert killed.returncode == -9
    assert list((finished / ".snakemake" / "locks").iterdir())
    call(*command)
    assert_same_results(finished / "results", undisturbed / "results")
    assert not kept & redone(finished, before)


def test_a_run_that_filled_the_disk_goes_on_once_there_is_room(finished, undisturbed, tmp_path):
    namespace = ["unshare", "--map-root-user", "--mount"]
    if subprocess.run([*namespace, "true"], check=False).returncode:
        pytest.skip("a small disk needs a mount namespace")
    drop_one_chunk(finished)
    (tmp_path / "disk").mkdir()
    script = """
        set -e
        mount -t tmpfs -o size=32m tmpfs disk
        cp -a "$1"/. disk
        targwas run disk/config.yaml && exit 1
        rm disk/ballast
        targwas run disk/config.yaml
        cp -a disk/results .
    """
    variables = fault("fill disk", tmp_path)
    printed = call(*namespace, "bash", "-c", script, "-", finished, cwd=tmp_path, **variables)
    assert "targwas: error: The disk is full" in printed
    assert_same_results(tmp_path / "results", undisturbed / "results")


def test_no_job_used_more_than_it_asked_for(undisturbed):
    jobs = logged_jobs(undisturbed / "results" / "logs")
    assert len(jobs) > 20
    assert [job.rule for job in jobs if job.peak_mb + SNAKEMAKE_MB > job.asked_mb] == []


def test_no_checkpoint_is_met_before_the_one_that_it_follows(tmp_path):
    estimation = {"screen": {}, "estimators": "ose--glm"}
    planned = call("targwas", "run", write_study(tmp_path, estimation=estimation), "--dry-run")
    rules = set(re.findall(r"(?m)^(\w+) +\d+$", planned))
    assert {"plan_study", "plan_grm"} <= rules
    assert not {"plan_confirmation", "summarise_grm"} & rules


def test_a_changed_screen_leaves_no_result_of_the_old_one(finished):
    for threshold in (1e-10, 0.9):
        estimation = {"screen": {"q_threshold": threshold}, "estimators": "ose--glm"}
        printed = call("targwas", "run", write_config(finished, estimation=estimation, sieve={}))
        assert "not among these results: sieve_curves.parquet, sieve_curves.tsv.gz\n" in printed
        tests = pd.read_parquet(finished / "results" / "tests.parquet")
        hits = tests.query("estimator == 'wtmle--glm' and q_value <= @threshold")
        confirmed = tests.query("estimator == 'ose--glm'")
        assert confirmed["estimand_id"].tolist() == hits["estimand_id"].tolist()
    assert len(confirmed) > 2
