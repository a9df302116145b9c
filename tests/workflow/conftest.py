import fcntl
import json
import os
import shutil
from types import SimpleNamespace

import pytest

from targwas.storage.buckets import PROJECT_VARIABLES, SETTINGS_VARIABLE
from tests.workflow.clouds.storage import Buckets
from tests.workflow.servers import OFFLINE, serving
from tests.workflow.studies import call, write_study


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The folder of the tiny study after a plain local run. All of pytest's workers share it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "undisturbed"
    folder.mkdir(exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "printed.txt").exists():
            printed = call("targwas", "run", write_study(folder), "--cores", 2)
            (folder / "printed.txt").write_text(printed)
    return folder


@pytest.fixture
def finished(undisturbed, tmp_path):
    """A copy of it to change, in a folder whose name a shell or a glob would misread."""
    return shutil.copytree(undisturbed, tmp_path / "my study [1] $HOME")


@pytest.fixture
def aws(tmp_path_factory, monkeypatch):
    """moto, with the empty bucket s3://biobank. The test and its commands are pointed at it."""
    folder = tmp_path_factory.mktemp("aws")
    with serving("moto_server", folder=folder) as address:
        for name, value in (OFFLINE | {"AWS_ENDPOINT_URL": address}).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv(SETTINGS_VARIABLE, json.dumps({"s3": {"endpoint_url": address}}))
        import boto3

        bucket = boto3.Session().resource("s3").create_bucket(Bucket="biobank")
        yield SimpleNamespace(address=address, bucket=bucket, log=folder / "requests.log")


@pytest.fixture
def google_storage(tmp_path_factory, monkeypatch):
    """An emulator with the empty bucket gs://biobank."""
    words = ("start", "--no-store-on-disk", "--default-bucket", "biobank")
    with serving("gcp-storage-emulator", *words, folder=tmp_path_factory.mktemp("gcs")) as address:
        for name, value in (OFFLINE | {"STORAGE_EMULATOR_HOST": address}).items():
            monkeypatch.setenv(name, value)
        monkeypatch.setenv(SETTINGS_VARIABLE, json.dumps({address: {}}))
        yield


@pytest.fixture
def guarded_buckets(tmp_path_factory, monkeypatch):
    """gs://mine, and the read-only buckets of clouds/storage.py, which S3's clients reach too."""
    pytest.importorskip("snakemake_storage_plugin_gcs", reason="run `make clusters`")
    with Buckets(tmp_path_factory.mktemp("buckets")) as served:
        addresses = dict.fromkeys(("STORAGE_EMULATOR_HOST", "AWS_ENDPOINT_URL"), served.address)
        for name, value in (OFFLINE | addresses).items():
            monkeypatch.setenv(name, value)
        for name in PROJECT_VARIABLES:
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv(SETTINGS_VARIABLE, json.dumps({served.address: {}}))
        yield served
