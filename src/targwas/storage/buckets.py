"""Objects in S3 and Google Cloud Storage, reached as Snakemake's storage plugins reach them."""

import json
import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from fnmatch import fnmatchcase
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from targwas.errors import InputError

#: How a job's Snakemake hands its `--storage-*` settings to the job's script, as JSON.
SETTINGS_VARIABLE = "TARGWAS_STORAGE_SETTINGS"
#: Where the project that pays for requests is looked for. Workbenches set the last two.
PROJECT_VARIABLES = ("SNAKEMAKE_STORAGE_GCS_PROJECT", "GOOGLE_CLOUD_PROJECT", "GOOGLE_PROJECT")

_PLUGINS = {"s3": "s3", "gs": "gcs"}
#: For each plugin, our module and the subclass of its objects.
_MENDED = {"s3": ("s3", "S3Object"), "gcs": ("google", "GoogleObject")}
#: The buckets that have accepted our credentials.
_ANSWERED: set[str] = set()


class MissingObjectError(InputError):
    """There is no such object, or no such bucket."""


def plugin_for(address: str) -> str:
    """The name of the storage plugin for `address`, once it is known to be installed."""
    name = _PLUGINS[address.partition(":")[0]]
    try:
        import_module(f"snakemake_storage_plugin_{name}")
    except ModuleNotFoundError:
        raise InputError(
            f"{address} needs a storage plugin: pip install snakemake-storage-plugin-{name}"
        ) from None
    mend_plugins()
    return name


def mend_plugins() -> None:
    """A provider makes its objects from the class that its module calls `StorageObject`."""
    for name, (module, subclass) in _MENDED.items():
        if plugin := sys.modules.get(f"snakemake_storage_plugin_{name}"):
            mended = getattr(import_module(f"targwas.storage.{module}"), subclass)
            plugin.StorageObject = mended  # type: ignore[attr-defined]


def paying_project() -> str | None:
    return next(filter(None, map(os.environ.get, PROJECT_VARIABLES)), None)


def exists(address: str) -> bool:
    with suppress(MissingObjectError), _reached(address, probing=True) as handle:
        return handle.size() >= 0
    return False


def object_size(address: str) -> int:
    with _reached(address) as handle:
        return handle.size()


def read_range(address: str, start: int, stop: int) -> bytes:
    with _reached(address) as handle:
        return handle.read_range(start, stop) if stop > start else b""


def download(address: str, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with _reached(address) as handle:
        handle.download(path)


def upload(content: bytes, address: str) -> None:
    with _reached(address) as handle:
        handle.upload(content)


def remove(address: str) -> None:
    with suppress(MissingObjectError), _reached(address) as handle:
        handle.remove()


def list_matches(pattern: str) -> list[str]:
    """The addresses that a glob matches. A plain name is found with no right to list the bucket."""
    escaped = r"\[([*?[])\]"
    if not re.search(r"[*?[]", re.sub(escaped, "", pattern)):
        address = re.sub(escaped, r"\1", pattern)
        return [address] if exists(address) else []
    scheme, _, bucket, key = f"{pattern}/".split("/", 3)
    keys = []
    with suppress(MissingObjectError), _reached(f"{scheme}//{bucket}/any", pattern) as handle:
        keys = handle.keys_from(re.split(r"[*?[]", key.rstrip("/"))[0])
    addresses = (f"{scheme}//{bucket}/{key}" for key in keys)
    depth = pattern.count("/")
    return [each for each in addresses if fnmatchcase(each, pattern) and each.count("/") == depth]


@contextmanager
def _reached(address: str, pattern: str = "", *, probing: bool = False) -> Iterator[Any]:
    """The object, with the refusals that the user can mend put in plain words."""
    name, shown = plugin_for(address), pattern or address
    bucket = "/".join(address.split("/")[:3])
    try:
        yield _provider(name, os.environ.get(SETTINGS_VARIABLE, "{}")).object(address)
        _ANSWERED.add(bucket)
    except Exception as error:
        status = sys.modules[f"snakemake_storage_plugin_{name}"].StorageObject.status_of(error)
        said = " ".join(str(error).split())
        if status == 403 and probing and bucket in _ANSWERED:
            status = 404  # to one who may not list, a missing object is forbidden
        if status == 404:
            raise MissingObjectError(f"{shown}: there is no such file. Check the path.") from None
        if status == 400 and "requester pays" in said.lower():
            raise InputError(
                f"{shown} is in a bucket whose readers pay. Name your Google Cloud project with "
                "--storage-gcs-project, or in GOOGLE_CLOUD_PROJECT."
            ) from None
        if status in (401, 403):
            listing = " A glob needs the right to list; a plain name does not." * bool(pattern)
            raise InputError(
                f"{shown}: access was refused. Check the path, your credentials and the bucket's "
                f"permissions.{listing} The reply was: {said}"
            ) from None
        raise


@cache
def _provider(name: str, settings: str) -> Any:
    plugin = import_module(f"snakemake_storage_plugin_{name}")
    given = json.loads(settings).get(name, {})
    if name == "s3":  # as Snakemake's arguments take them
        for field in fields(plugin.StorageProviderSettings):
            if value := os.environ.get(f"SNAKEMAKE_STORAGE_S3_{field.name.upper()}"):
                given.setdefault(field.name, value)
    else:
        given["project"] = given.get("project") or paying_project()
    return plugin.StorageProvider(
        local_prefix=Path(tempfile.gettempdir()),
        logger=logging.getLogger(__name__),
        settings=plugin.StorageProviderSettings(**given),
    )
