"""Objects in S3 and Google Cloud Storage, reached as Snakemake's storage plugins reach them."""

import json
import logging
import os
import re
import tempfile
from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from targwas.errors import InputError

#: How a job's Snakemake hands its `--storage-*` settings to the job's script, as JSON.
SETTINGS_VARIABLE = "TARGWAS_STORAGE_SETTINGS"

_PLUGINS = {"s3": "s3", "gs": "gcs"}


def plugin_for(address: str) -> str:
    """The name of the storage plugin for `address`, once it is known to be installed."""
    name = _PLUGINS[address.partition(":")[0]]
    try:
        import_module(f"snakemake_storage_plugin_{name}")
    except ModuleNotFoundError:
        raise InputError(
            f"{address} needs a storage plugin: pip install snakemake-storage-plugin-{name}"
        ) from None
    return name


def object_size(address: str) -> int:
    handle = _handle(address)
    if address.startswith("s3:"):
        return handle.s3obj().content_length
    return handle.bucket.get_blob(handle.key).size


def read_range(address: str, start: int, stop: int) -> bytes:
    handle = _handle(address)
    if address.startswith("s3:"):
        return handle.s3obj().get(Range=f"bytes={start}-{stop - 1}")["Body"].read()
    return handle.blob.download_as_bytes(start=start, end=stop - 1, checksum=None)


def download(address: str, path: Path) -> None:
    handle = _handle(address)
    path.parent.mkdir(parents=True, exist_ok=True)
    if address.startswith("s3:"):
        handle.s3obj().download_file(path)
    else:
        handle.blob.download_to_filename(path)


def upload(content: bytes, address: str) -> None:
    handle = _handle(address)
    if address.startswith("s3:"):
        handle.s3obj().put(Body=content)
    else:
        handle.blob.upload_from_string(content)


def list_matches(pattern: str) -> list[str]:
    """The addresses that a glob matches. The S3 plugin's own listing refuses every s3:// query."""
    scheme, _, bucket, key = f"{pattern}/".split("/", 3)
    start = re.split(r"[*?\[]", key.rstrip("/"))[0]
    handle = _handle(f"{scheme}//{bucket}/any")
    if scheme == "s3:":
        found = handle.s3bucket().objects.filter(Prefix=start) if handle.bucket_exists() else []
        keys = [item.key for item in found]
    else:
        keys = [blob.name for blob in handle.bucket.list_blobs(prefix=start)]
    addresses = (f"{scheme}//{bucket}/{key}" for key in keys)
    depth = pattern.count("/")
    return [each for each in addresses if fnmatchcase(each, pattern) and each.count("/") == depth]


def _handle(address: str) -> Any:
    return _provider(plugin_for(address), os.environ.get(SETTINGS_VARIABLE, "{}")).object(address)


@cache
def _provider(name: str, settings: str) -> Any:
    plugin = import_module(f"snakemake_storage_plugin_{name}")
    return plugin.StorageProvider(
        local_prefix=Path(tempfile.gettempdir()),
        logger=logging.getLogger(__name__),
        settings=plugin.StorageProviderSettings(**json.loads(settings).get(name, {})),
    )
