"""Buckets with the permissions of real ones, which the emulators lack. Each is a folder."""

import base64
import json
import re
from datetime import UTC, datetime
from email.utils import formatdate

from tests.workflow.clouds.service import Service

PAYER = "my-project"
#: In `shared` objects may be read and listed, and in `unlisted` only read. Both are requester-pays.
READ_ONLY = ("shared", "unlisted")


def google_error(code, message, status=None):
    return code, {"error": {"code": code, "message": message, "status": status}}


class Buckets(Service):
    """Google's JSON API, in which nobody has storage.buckets.get; and S3's reads of objects."""

    def __init__(self, folder):
        self.folder, self.whole_downloads = folder, set()
        for name in (*READ_ONLY, "mine"):
            (folder / name).mkdir(parents=True)

    def answer(self, request):
        if "v1" not in request.path[:3]:
            return self._s3(request)
        bucket, *rest = request.path[request.path.index("b") + 1 :] or [""]
        if bucket in READ_ONLY and request.query.get("userProject") != PAYER:
            return google_error(
                400, "Bucket is a requester pays bucket but no user project provided."
            )
        if not (self.folder / bucket).is_dir():
            return google_error(404, "The specified bucket does not exist.")
        if not rest or (bucket in READ_ONLY and request.method != "GET"):
            return google_error(403, "The caller does not have access to the bucket.")
        if request.method == "POST":
            return self._upload(bucket, request)
        if rest == ["o"]:
            return self._listing(bucket, request.query)
        if not (file := self.folder / bucket / rest[1]).is_file():
            return google_error(404, f"No such object: {bucket}/{rest[1]}")
        if request.method == "DELETE":
            file.unlink()
            return 204, b""
        if request.query.get("alt") == "media":
            return self._content(file, request)
        return 200, self._described(bucket, file, checksum=True)

    def _upload(self, bucket, request):
        boundary = b"--" + request.headers.get_param("boundary").encode()
        parts = request.body.split(boundary)[1:3]
        facts, content = (part.partition(b"\r\n\r\n")[2][:-2] for part in parts)
        file = self.folder / bucket / json.loads(facts)["name"]
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(content)
        return 200, self._described(bucket, file, checksum=True)

    def _listing(self, bucket, query):
        if bucket == "unlisted":
            return google_error(403, "The caller does not have storage.objects.list access.")
        files = sorted(filter(lambda path: path.is_file(), (self.folder / bucket).rglob("*")))
        start = re.escape(query.get("prefix", "")) + ("[^/]*$" if "delimiter" in query else "")
        described = (self._described(bucket, file) for file in files)
        return 200, {"items": [item for item in described if re.match(start, item["name"])]}

    def _described(self, bucket, file, checksum=False):
        import google_crc32c

        status = file.stat()
        date = datetime.fromtimestamp(status.st_mtime, UTC).isoformat(timespec="milliseconds")
        facts = {
            "name": str(file.relative_to(self.folder / bucket)),
            "size": str(status.st_size),
            "updated": date.replace("+00:00", "Z"),
        }
        if checksum and status.st_size < 2**28:
            digest = google_crc32c.Checksum(file.read_bytes()).digest()
            facts["crc32c"] = base64.b64encode(digest).decode()
        return facts

    def _content(self, file, request):
        if not (asked := request.headers.get("Range")):
            self.whole_downloads.add(file.name)
            return 200, file.read_bytes()
        first, last = map(int, re.findall(r"\d+", asked))
        with file.open("rb") as opened:
            opened.seek(first)
            part = opened.read(last + 1 - first)
        whole = f"bytes {first}-{first + len(part) - 1}/{file.stat().st_size}"
        return 206, part, {"Content-Range": whole}

    def _s3(self, request):
        """With s3:GetObject alone, all else is refused, and so is a missing key."""
        file = self.folder.joinpath(*request.path)
        if request.method not in ("GET", "HEAD") or not file.is_file():
            return 403, b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"
        if request.method == "GET":
            return self._content(file, request)
        date = formatdate(file.stat().st_mtime, usegmt=True)
        return 200, b"", {"Content-Length": file.stat().st_size, "Last-Modified": date, "ETag": "x"}
