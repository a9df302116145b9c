"""The tiny study on a real SLURM cluster of one node."""

import os
import re
import shutil
from importlib.util import find_spec

import pytest

from tests.workflow.studies import ROOT, assert_same_results, call, fault, write_study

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
    printed = call(
        ROOT / ".ci" / "with-slurm",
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
