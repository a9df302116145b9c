"""The tiny study on a real SLURM cluster of one node."""

import os
import re
import shutil
from importlib.util import find_spec

import pytest

from tests.workflow.studies import (
    ROOT,
    assert_same_results,
    call,
    environment_without,
    fault,
    write_study,
)

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def slurm():
    if (
        os.geteuid()
        or not shutil.which("slurmctld")
        or not find_spec("snakemake_executor_plugin_slurm")
    ):
        pytest.skip("needs root, SLURM's daemons and `make clusters`")


def test_the_profile_gives_a_local_runs_results_though_a_job_runs_out_of_memory(request, tmp_path):
    config = write_study(tmp_path)
    # Each job starts Snakemake several times, and each start would import the clouds' libraries.
    python = environment_without(r"snakemake_\w+_plugin_(?!slurm)", tmp_path / "venv") / "python"
    printed = call(
        *(ROOT / ".ci" / "with-slurm", python, "-m"),
        *("snakemake", "--profile", "slurm", "--configfile", config, "--directory", tmp_path),
        *("--slurm-init-seconds-before-status-checks", 1, "--slurm-keep-successful-logs"),
        cwd=ROOT,
        **fault("use memory", tmp_path),
    )
    undisturbed = request.getfixturevalue("undisturbed")  # only now: another worker may be on it
    assert_same_results(tmp_path / "results", undisturbed / "results")
    assert len(re.findall("submitted with SLURM jobid", printed)) > 20
    logs = [log.read_text() for log in (tmp_path / ".snakemake" / "slurm_logs").rglob("*.log")]
    assert any("exceeded memory limit" in log.lower() for log in logs)
    assert "Trying to restart job" in printed


#: Hold the run still from its first two submissions until SLURM has forgotten both jobs.
BETWEEN_TWO_POLLS = """
scontrol show config | grep MinJobAge
scontrol update PartitionName=only State=DOWN
"$@" & run=$!
until [[ $(squeue --noheader | wc -l) == 2 ]]; do kill -0 $run || exit; sleep 0.2; done
sleep 1
kill -STOP $run
scancel $(squeue --noheader --format="%i %k" | awk '/prepare_traits/ {print $1}')
scontrol update PartitionName=only State=UP
while [[ $(squeue --noheader --states=all) ]]; do sleep 1; done
kill -CONT $run
wait $run
"""


def test_of_two_jobs_that_slurm_has_forgotten_only_the_cancelled_one_is_retried(tmp_path):
    config = write_study(tmp_path)
    work = tmp_path / "results" / "work"
    printed = call(
        *(ROOT / ".ci" / "with-slurm", "timeout", 600, "bash", "-c", BETWEEN_TWO_POLLS, "bash"),
        *(
            "targwas",
            "run",
            config,
            "results/work/traits.parquet",
            "results/work/variants/0.parquet",
        ),
        *("--profile", "slurm", "--slurm-init-seconds-before-status-checks", 2),
    )
    assert re.search(r"MinJobAge += 30 sec", printed)
    assert re.search("Failed: Reading the traits.*no longer knows why", printed), printed
    assert printed.count("Failed: ") == printed.count("Trying to restart job") == 1
    assert (work / "traits.parquet").exists()
    assert (work / "variants" / "0.parquet").exists()
