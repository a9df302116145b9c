import os
import socket
import subprocess
import time
from pathlib import Path

import pytest

from targwas.errors import InputError
from targwas.pipeline.runtime import runs
from targwas.pipeline.runtime.runs import Record, Run


def run(workdir, settings, targets=""):
    return Run(workdir, f"/{workdir}", settings, targets)


def after(*steps):
    record = Record()
    for each, finished in steps:
        record = record.with_started(each, [], "out")
        record = record.with_finished(each, [], "out") if finished else record
    return record


@pytest.mark.parametrize(
    ("steps", "safe"),
    [
        ([(run("here", "old"), True)], True),
        ([(run("there", "new"), False)], True),
        ([(run("there", "old"), True), (run("there", "new"), True)], True),
        ([(run("there", "old"), True)], False),
        ([(run("there", "old"), True), (run("there", "new"), False)], False),
        ([(run("there", "old", "simulate"), True), (run("there", "new"), True)], False),
    ],
)
def test_results_are_trusted_only_if_their_settings_are_known(steps, safe, tmp_path):
    runs.write_record(after(*steps), str(tmp_path / "runs.json"))
    record = runs.read_record(str(tmp_path / "runs.json"))
    assert record.runs == after(*steps).runs
    if safe:
        record.refuse_stale(run("here", "new"), "out")
    else:
        with pytest.raises(InputError, match="were run from /there"):
            record.refuse_stale(run("here", "new"), "out")


@pytest.mark.parametrize("host", [socket.gethostname(), "another-host"])
@pytest.mark.parametrize("alive", [True, False])
def test_a_lock_is_lifted_only_for_a_run_known_to_be_dead(host, alive, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with subprocess.Popen(["true"]) as ended:
        pid = os.getppid() if alive else ended.pid
    for path in (
        Path(".snakemake/locks/0.output.lock"),
        Path(f".snakemake/targwas/running/{pid}@{host}"),
    ):
        path.parent.mkdir(parents=True)
        path.touch()
    runs.take_over_from_killed_runs()
    assert Path(".snakemake/locks").exists() == (alive or host == "another-host")


def test_files_of_other_code_are_distrusted_until_all_their_targets_are_redone():
    old = Run("there", "/there", "settings", "", "old code")
    pca, whole = (Run("here", "/here", "other", targets, "new code") for targets in ("pca", ""))
    after((old, True)).refuse_stale(whole, "out")
    assert after((old, True)).trusted_since(whole) > time.time()
    for steps in ([(pca, True)], [(whole, False)], [(whole, False), (pca, True)]):
        assert after((old, True), *steps).trusted_since(whole) == pytest.approx(
            time.time(), abs=600
        )
    assert after((old, True), (pca, True), (whole, True)).trusted_since(whole) == 0
    assert after((whole, True), (old, False)).trusted_since(whole) > time.time()
