"""Objects in S3, for snakemake-storage-plugin-s3 0.3.6.

The plugin lists the bucket to learn an object's size or date, takes the objects of a bucket that it
may not list as missing, and deletes a bucket that it has emptied. The overrides can go when it
does none of that.
"""

from contextlib import suppress
from pathlib import Path
from typing import Any

from botocore.exceptions import ClientError, NoCredentialsError
from snakemake_storage_plugin_s3 import StorageObject


class S3Object(StorageObject):
    """Always one object: the workflow has no folder among its inputs and outputs."""

    async def inventory(self, cache: Any) -> None:
        if self.get_inventory_parent() in cache.exists_in_storage:
            return
        if self.bucket_exists():
            with suppress(ClientError):
                await super().inventory(cache)
        cache.exists_in_storage[self.get_inventory_parent()] = True

    def is_dir(self) -> bool:
        return False

    def store_object(self) -> None:
        self.s3obj().upload_file(self.local_path())

    def remove(self) -> None:
        self.s3obj().delete()

    def read_range(self, start: int, stop: int) -> bytes:
        return self.s3obj().get(Range=f"bytes={start}-{stop - 1}")["Body"].read()

    def download(self, path: Path) -> None:
        self.s3obj().download_file(path)

    def upload(self, content: bytes) -> None:
        self.s3obj().put(Body=content)

    def keys_from(self, start: str) -> list[str]:
        return [item.key for item in self.s3bucket().objects.filter(Prefix=start)]

    @staticmethod
    def status_of(error: Exception) -> int | None:
        """The HTTP status behind an error of the client."""
        if isinstance(error, ClientError):
            return error.response["ResponseMetadata"]["HTTPStatusCode"]
        return 401 if isinstance(error, NoCredentialsError) else None
