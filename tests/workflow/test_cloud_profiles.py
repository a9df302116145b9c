"""What each cloud's own plugin submits under our profile, once its site settings are filled in."""

import json
import re
import sys
import urllib.request

import pytest
import yaml

from targwas.pipeline.runtime.resources import aws_batch_shape
from targwas.storage import buckets
from tests.workflow.studies import ROOT, call, write_study

pytestmark = pytest.mark.slow

FIRST_JOB = ("--until", "list_variants")


def study_with_profile(folder, name, prefix, **site):
    """Do as the docs say: `targwas init`, and uncomment the site's settings."""
    call("targwas", "init", folder, "--profile", name)
    path = folder / "profiles" / name / "config.yaml"
    keys = yaml.safe_load(re.sub(r"(?m)^# (?=[a-z][a-z0-9-]+: )", "", path.read_text()))
    site |= {"default-storage-prefix": prefix, "container-image": "targwas:test"}
    assert site.keys() <= keys.keys()
    path.write_text(yaml.safe_dump(keys | site))
    config = write_study(folder)
    for file in (folder / "data").iterdir():
        buckets.upload(file.read_bytes(), f"{prefix}/data/{file.name}")
    return config


def first_submission(config, name, *words):
    file = config.parent / "submitted.json"
    recorder = (sys.executable, "-m", "tests.workflow.recording_clients", file)
    call(*recorder, "run", config, "--profile", name, *FIRST_JOB, *words, cwd=ROOT)
    return json.loads(file.read_text())


def batch_queue(aws):
    import boto3

    settings = json.dumps({"batch": {"use_docker": False}}).encode()
    request = urllib.request.Request(
        f"{aws.address}/moto-api/config", settings, {"Content-Type": "application/json"}
    )
    urllib.request.urlopen(request).close()
    session = boto3.Session()
    batch = session.client("batch")
    role = session.client("iam").create_role(RoleName="jobs", AssumeRolePolicyDocument="{}")
    nodes = batch.create_compute_environment(
        computeEnvironmentName="nodes", type="UNMANAGED", serviceRole=role["Role"]["Arn"]
    )
    order = [{"order": 1, "computeEnvironment": nodes["computeEnvironmentArn"]}]
    queue = batch.create_job_queue(
        jobQueueName="queue", state="ENABLED", priority=1, computeEnvironmentOrder=order
    )
    return batch, queue["jobQueueArn"], role["Role"]["Arn"]


def test_aws_batch_gets_shapes_that_it_accepts_and_larger_ones_on_retry(aws, tmp_path):
    batch, queue, role = batch_queue(aws)
    site = {
        "aws-batch-region": "us-east-1",
        "aws-batch-job-queue": queue,
        "aws-batch-job-role": role,
    }
    config = study_with_profile(tmp_path, "aws-batch", "s3://biobank/study", **site)
    printed = call(
        *("targwas", "run", config, "--profile", "aws-batch", *FIRST_JOB),
        *("--seconds-between-status-checks", 1),
        succeeds=False,
    )
    definitions = batch.describe_job_definitions()["jobDefinitions"]
    assert len(definitions) == 3, printed
    containers = [each["containerProperties"] for each in definitions]
    shapes = [[int(need["value"]) for need in each["resourceRequirements"]] for each in containers]
    assert shapes == [[1, 2048], [1, 2048], [1, 4096]]
    assert "is invalid for vCPU" not in printed
    assert {each["timeout"]["attemptDurationSeconds"] for each in definitions} == {86400}
    assert {(each["image"], each["jobRoleArn"]) for each in containers} == {("targwas:test", role)}
    command = containers[0]["command"][-1]
    assert "--deploy-sources s3://biobank/study/" in command
    assert str(tmp_path) not in command
    assert "invented" not in json.dumps(containers)


@pytest.mark.usefixtures("aws")
def test_every_aws_shape_is_in_the_plugins_table():
    from snakemake_executor_plugin_aws_batch.constant import VALID_RESOURCES_MAPPING

    for threads in range(1, 17):
        for mem_mb in range(500, 122_880, 499):
            cpus, granted = aws_batch_shape(threads, mem_mb)
            assert cpus in VALID_RESOURCES_MAPPING[granted]
            assert cpus >= threads
            assert granted >= mem_mb


@pytest.mark.usefixtures("google_storage")
def test_google_batch_gets_a_machine_a_disk_and_a_time_that_fit_the_job(tmp_path):
    config = study_with_profile(tmp_path, "googlebatch", "gs://biobank/study")
    needs = (
        "list_variants:mem_mb=20000",
        "list_variants:runtime=300",
        "list_variants:disk_mb=50000",
    )
    threads = ("--set-threads", "list_variants=3")
    job = first_submission(config, "googlebatch", "--set-resources", *needs, *threads)["job"]
    task = job["task_groups"][0]["task_spec"]
    machine = job["allocation_policy"]["instances"][0]["policy"]
    assert machine["machine_type"] == "n2-highmem-4"
    assert machine["boot_disk"]["size_gb"] == "80"
    assert "batch-cos" in machine["boot_disk"]["image"]
    assert task["compute_resource"]["cpu_milli"] == "3000"
    assert task["compute_resource"]["memory_mib"] == "20000"
    assert task["max_run_duration"] == "18000s"
    assert task["runnables"][-1]["container"]["image_uri"] == "targwas:test"
    assert "set -e && " in task["runnables"][0]["script"]["text"]


@pytest.mark.usefixtures("aws")
def test_kubernetes_gets_the_jobs_memory_and_disk(tmp_path):
    config = study_with_profile(tmp_path, "kubernetes", "s3://biobank/study")
    pod = first_submission(config, "kubernetes")["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    asked = container["resources"]["requests"]
    assert container["image"] == "targwas:test"
    assert pod["service_account_name"] == "NAME"
    assert 1000 < int(asked["memory"].removesuffix("M")) < 1700
    assert 1000 < int(asked["ephemeral-storage"].removesuffix("M")) < 1100
    assert "--deploy-sources s3://biobank/study/" in container["args"][-1]
