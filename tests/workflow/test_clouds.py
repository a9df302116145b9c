"""Studies under each cloud's profile, on fakes that run the submitted commands."""

import re
import shutil
from contextlib import ExitStack
from importlib import metadata
from pathlib import Path

import pytest
import yaml

from targwas.pipeline.runtime import executors
from targwas.storage import buckets
from tests.workflow.clouds.nodes import Nodes
from tests.workflow.clouds.platforms import IMAGE, FakeAwsBatch, FakeGoogleBatch, FakeKubernetes
from tests.workflow.studies import ROOT, TABLES, assert_same_results, call, write_study

pytestmark = pytest.mark.slow

EVERY_CLOUD = pytest.mark.parametrize(
    "cloud", [FakeGoogleBatch, FakeAwsBatch, FakeKubernetes], indirect=True
)


@pytest.fixture
def cloud(request, tmp_path):
    request.getfixturevalue("aws" if request.param.prefix.startswith("s3") else "guarded_buckets")
    with ExitStack() as stack:
        nodes = Nodes(tmp_path / "nodes")
        stack.callback(nodes.stop)
        yield stack.enter_context(request.param(nodes))


def run_on(cloud, config, *words, succeeds=True):
    """Do as the docs say: `targwas init`, fill in the site's settings, upload the data, run."""
    profile = config.parent / "profiles" / cloud.name / "config.yaml"
    if not profile.exists():
        call("targwas", "init", config.parent, "--profile", cloud.name)
        keys = yaml.safe_load(re.sub(r"(?m)^# (?=[a-z][a-z0-9-]+: )", "", profile.read_text()))
        site = dict(cloud.site) | {"default-storage-prefix": cloud.prefix, "container-image": IMAGE}
        assert site.keys() <= keys.keys()
        profile.write_text(yaml.safe_dump(keys | site))
        for file in (config.parent / "data").iterdir():
            buckets.upload(file.read_bytes(), f"{cloud.prefix}/data/{file.name}")
        shutil.rmtree(config.parent / "data")
    return call(
        *(*cloud.launcher, "run", config, "--profile", cloud.name, "--jobs", 2),
        *("--seconds-between-status-checks", 1, *words),
        cwd=ROOT,
        succeeds=succeeds,
        **cloud.variables(),
    )


@EVERY_CLOUD
def test_a_study_ends_in_a_local_runs_numbers_despite_mishaps(cloud, request, tmp_path):
    sieve = isinstance(cloud, FakeAwsBatch)  # on one cloud, since it doubles the jobs
    changes = {"scores": {"polygenic": True, "covariates": "glm"}} | (
        {} if sieve else {"sieve": {}}
    )
    call("targwas", "run", write_study(tmp_path / "local", **changes))
    config = write_study(tmp_path / "study", **changes)
    cloud.nodes.preempted, cloud.nodes.hungry = "compute_components", "plan_study"

    printed = run_on(cloud, config)

    assert cloud.nodes.endings("compute_components") == ["preempted", "succeeded"]
    assert cloud.nodes.endings("plan_study") == ["out of memory", "succeeded"]
    assert cloud.refusals == {"submission": 1, "status": 2}
    assert re.search("exit code 137|OutOfMemoryError|OOMKilled", printed)
    tables = TABLES if sieve else TABLES[:-1]
    for name in tables:
        buckets.download(f"{cloud.prefix}/results/{name}.parquet", tmp_path / f"{name}.parquet")
    assert_same_results(tmp_path, tmp_path / "local" / "results", tables)
    assert (tmp_path / "local" / "results" / "summary.txt").read_text() in printed
    assert f"The results are in {cloud.prefix}/results" in printed
    assert not (config.parent / "results").exists()
    for task in cloud.nodes.tasks.values():
        assert not re.search(f"pip|invented|{re.escape(str(tmp_path))}", task.command[-1])
    if sieve:
        log = request.getfixturevalue("aws").log.read_text()
        assert set(re.findall(r"GET /biobank/study/data/cohort.bed HTTP\S+ (\d+)", log)) == {"206"}
        assert not cloud.definitions
    else:
        assert "cohort.bed" not in request.getfixturevalue("guarded_buckets").whole_downloads
    assert "Nothing to be done" in run_on(cloud, config)


@EVERY_CLOUD
def test_a_job_gets_what_it_asks_for_and_on_bad_input_no_second_attempt(cloud, tmp_path):
    config = write_study(tmp_path / "study")
    (config.parent / "data" / "traits.csv").write_text("SAMPLE_ID,age\nnobody,1\nnor,2\n")
    needs = [f"prepare_traits:{need}" for need in ("mem_mb=20000", "runtime=300", "disk_mb=50000")]

    printed = run_on(
        *(cloud, config, "--until", "prepare_traits", "--set-resources", *needs),
        *("--set-threads", "prepare_traits=3", "--cores", 8),
        succeeds=False,
    )

    assert cloud.nodes.endings("prepare_traits") == ["failed"], printed
    assert re.search("targwas: error: .*traits.csv", printed), printed
    (job,) = cloud.submitted.values()
    {FakeGoogleBatch: google_job, FakeAwsBatch: aws_job, FakeKubernetes: pod}[type(cloud)](job)


def google_job(job):
    task = job["taskGroups"][0]["taskSpec"]
    machine = job["allocationPolicy"]["instances"][0]["policy"]
    assert machine["machineType"] == "n2-highmem-4"
    assert machine["bootDisk"]["sizeGb"] == "80"
    assert "batch-cos" in machine["bootDisk"]["image"]
    assert task["computeResource"] == {"cpuMilli": "3000", "memoryMib": "20000"}
    assert task["maxRunDuration"] == "18000s"
    assert not task.get("maxRetryCount")
    assert task["runnables"][0]["container"]["imageUri"] == IMAGE
    assert not task["runnables"][0]["container"].get("volumes")


def aws_job(job):
    container = job["containerProperties"]
    assert [need["value"] for need in container["resourceRequirements"]] == ["3", "20000"]
    assert job["timeout"] == {"attemptDurationSeconds": 18000}
    assert container["image"] == IMAGE
    assert container["jobRoleArn"].endswith(":role/ROLE")
    assert not container.get("privileged")


def pod(job):
    described = job["spec"]["template"]["spec"]
    (container,) = described["containers"]
    asked = {"cpu": "2849m", "memory": "20000M", "ephemeral-storage": "50000M"}
    assert container["resources"]["requests"] == asked
    assert (container["image"], described["serviceAccountName"]) == (IMAGE, "NAME")


def test_each_work_around_names_the_version_of_its_plugin_that_is_installed():
    """After an upgrade, read the plugin again: delete what it has mended, then name its version."""
    pytest.importorskip("snakemake_executor_plugin_slurm")
    folders = (Path(executors.__file__).parent, Path(buckets.__file__).parent)
    texts = [file.read_text() for folder in folders for file in folder.glob("*.py")]
    named = dict(re.findall(r", for (snakemake-[\w-]+) ([\d.]+)\.\n", "".join(texts)))
    assert len(named) == 6
    assert named == {plugin: metadata.version(plugin) for plugin in named}


@pytest.mark.parametrize(
    ("threads", "mem_mb", "machine"),
    [(1, 1500, "n2-standard-2"), (1, 8000, "n2-highmem-2"), (200, 10**7, "n2-highmem-80")],
)
def test_googles_machine_covers_the_request_if_any_does(threads, mem_mb, machine):
    pytest.importorskip("snakemake_executor_plugin_googlebatch")
    from targwas.pipeline.runtime.executors.google_batch import machine_type

    assert machine_type(threads, mem_mb) == machine
