"""Objects in Google Cloud Storage, for snakemake-storage-plugin-gcs 1.1.4.

The plugin gives sizes in KiB as bytes. It asks whether the bucket exists, which a reader of objects
may not, and lists without naming who pays. The overrides can go when it does none of that.
"""

import posixpath
from contextlib import suppress
from pathlib import Path
from typing import Any

from google.api_core.exceptions import Forbidden, GoogleAPICallError, NotFound
from google.auth.exceptions import GoogleAuthError
from snakemake_interface_storage_plugins.io import Mtime
from snakemake_storage_plugin_gcs import StorageObject


class GoogleObject(StorageObject):
    """Always one object: the workflow has no folder among its inputs and outputs."""

    async def inventory(self, cache: Any) -> None:
        folder = posixpath.join(posixpath.dirname(self.key), "")
        if (listed := self.cache_key(f"{self.bucket_name}/{folder}")) in cache.exists_in_storage:
            return
        cache.exists_in_storage[listed] = True
        with suppress(Forbidden, NotFound):
            for blob in self.bucket.list_blobs(prefix=folder, delimiter="/"):
                key = self.cache_key(f"{self.bucket_name}/{blob.name}")
                cache.exists_in_storage[key] = True
                cache.mtime[key] = Mtime(storage=blob.updated.timestamp())
                cache.size[key] = blob.size

    def exists(self) -> bool:
        return self.blob.exists()

    def is_directory(self) -> bool:
        return False

    def size(self) -> int:
        (blob := self.blob).reload()
        return blob.size

    def ensure_bucket_exists(self) -> None:
        """A mistyped name should fail, and not make a bucket."""

    def read_range(self, start: int, stop: int) -> bytes:
        return self.blob.download_as_bytes(start=start, end=stop - 1, checksum=None)

    def download(self, path: Path) -> None:
        self.blob.download_to_filename(path)

    def upload(self, content: bytes) -> None:
        self.blob.upload_from_string(content)

    def keys_from(self, start: str) -> list[str]:
        return [blob.name for blob in self.bucket.list_blobs(prefix=start)]

    @staticmethod
    def status_of(error: Exception) -> int | None:
        """The HTTP status behind an error of the client."""
        if isinstance(error, GoogleAuthError):
            return None if error.retryable else 401
        return error.code if isinstance(error, GoogleAPICallError) else None
