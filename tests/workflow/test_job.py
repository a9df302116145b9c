"""What surrounds each job: its drafts, threads, log, requests and numba cache."""

import hashlib
import os
import sys
from pathlib import Path

import pytest

from targwas import numba_cache
from targwas.pipeline.runtime import provenance, resources
from targwas.pipeline.runtime.job import NO_RETRY, staged
from tests.workflow.studies import call

SCRIPT = """
from snakemake.iocontainers import InputFiles, Log, OutputFiles
from types import SimpleNamespace
from targwas.errors import InputError
from targwas.pipeline.runtime.job import running
import numba, threadpoolctl, scipy.linalg

snakemake = SimpleNamespace(
    input=InputFiles(), output=OutputFiles(fromdict={"a": "out/a"}), log=Log(["logs/job.log"]),
    params={}, resources={}, wildcards={}, threads=1,
)
with running(snakemake) as job:
    pools = {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}
    print("threads", pools, numba.get_num_threads(), flush=True)
    job.output.a.write_text("half")
    raise InputError("traits.csv is empty.")
"""


def test_a_job_keeps_to_its_threads_and_a_fault_leaves_a_message_and_no_output(tmp_path):
    variables = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"), "2")
    printed = call(sys.executable, "-c", SCRIPT, cwd=tmp_path, succeeds=False, **variables)
    assert printed == "targwas: error: traits.csv is empty.\n"
    assert (tmp_path / "logs" / "job.log").read_text() == f"threads {{1}} 1\n{printed}{NO_RETRY}\n"
    assert not list((tmp_path / "out").iterdir())


def test_no_output_appears_unless_all_were_written(tmp_path):
    outputs = [tmp_path / "a.bed", tmp_path / "side" / "a.bim"]
    with pytest.raises(FileNotFoundError), staged(outputs) as drafts:
        drafts[outputs[0]].write_text("only one")
    assert list(tmp_path.rglob("*")) == [tmp_path / "side"]
    with staged(outputs) as drafts:
        for path, draft in drafts.items():
            draft.write_text(draft.name)
            assert not path.exists()
    assert [path.read_text() for path in outputs] == ["a.bed", "a.bim"]


def test_a_retry_asks_for_twice_as_much():
    for first, third in (
        (resources.memory_mb(200, 1), resources.memory_mb(200, 3)),
        (resources.runtime_minutes(5, 1), resources.runtime_minutes(5, 3)),
        (resources.disk_mb(10, 5, 1), resources.disk_mb(10, 5, 3)),
    ):
        assert third == 4 * first


def test_each_kind_of_cpu_has_a_cache_and_an_unusable_home_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "home").write_text("a file, in which no folder can be made")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", "")
    monkeypatch.delenv("TARGWAS_CACHE", raising=False)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.delitem(sys.modules, "numba", raising=False)  # this process keeps its own cache
    folders = []
    for machine in ("x86_64", "aarch64", "x86_64"):
        monkeypatch.setattr("platform.machine", lambda machine=machine: machine)
        numba_cache.use_numba_cache()
        folders.append(Path(os.environ["NUMBA_CACHE_DIR"]))
    assert folders[0] == folders[2] != folders[1]
    assert all(folder.is_dir() and folder.is_relative_to(tmp_path) for folder in folders)


def test_a_large_input_is_fingerprinted_by_evenly_spaced_parts(tmp_path, monkeypatch):
    for name, value in {"HASHED_WHOLE": 10, "SAMPLES": 3, "SAMPLE_BYTES": 2}.items():
        monkeypatch.setattr(provenance, name, value)
    (tmp_path / "large").write_bytes(b"ab...cd...ef")
    expected = {"bytes": 12, "sampled_sha256": hashlib.sha256(b"abcdef").hexdigest()}
    assert provenance.fingerprint(tmp_path / "large") == expected
