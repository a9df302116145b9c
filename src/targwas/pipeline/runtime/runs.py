"""A record of the runs in an output folder, for what Snakemake alone would get wrong.

Snakemake remembers the settings behind each file in the working directory's .snakemake folder, and
judges inputs by their dates. It would take old results as current if the settings or the code
changed and the working directory too, or if an input was replaced by an older file.
"""

import atexit
import hashlib
import json
import math
import os
import shutil
import socket
import time
import uuid
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import psutil

from targwas.config.section import is_remote
from targwas.errors import InputError
from targwas.storage import buckets
from targwas.version import source_fingerprint

RECORD_VERSION = 2

_STATE = Path(".snakemake", "targwas")
_REDO = "or add --forceall to redo everything"


@dataclass(frozen=True)
class Run:
    """`workdir` identifies a .snakemake folder. `settings` and `code` are hashes."""

    workdir: str
    directory: str
    settings: str
    targets: str
    code: str = ""  # not recorded by version 0.1

    @classmethod
    def here(cls, settings: str, targets: Iterable[str]) -> Self:
        token = _STATE / "id"
        if not token.exists():
            _STATE.mkdir(parents=True, exist_ok=True)
            _replace(token, uuid.uuid4().hex.encode())
        digest = hashlib.sha256(settings.encode()).hexdigest()
        names = " ".join(sorted(targets))
        return cls(token.read_text(), str(Path.cwd()), digest, names, source_fingerprint())


@dataclass(frozen=True)
class Record:
    """The runs whose files may still be there, and each input's size and date at the last one.

    `upgraded` is when the last run's code first ran here.
    """

    runs: tuple[Run, ...] = ()
    inputs: tuple[tuple[str, int, int], ...] = ()
    written: float = 0
    upgraded: float = 0

    def trusted_since(self, run: Run) -> float:
        """Files that were begun before this time may be the work of other code than `run`'s."""
        if all(old.code == run.code for old in self.runs):
            return 0
        return self.upgraded if self.runs[-1].code == run.code else math.inf

    def refuse_stale(self, run: Run, output: str) -> None:
        if self.trusted_since(run) == math.inf:  # everything is redone
            return
        alike = [old for old in self.runs if old.code == run.code]
        others = [old for old in alike if old.workdir != run.workdir]
        if others and any(old.settings != run.settings for old in alike):
            raise InputError(
                f"{output} holds results of other settings. They were run from "
                f"{others[-1].directory}, and only the .snakemake folder of that run can tell "
                f"which are out of date. Run from there, choose another `output`, {_REDO}."
            )
        for stamp in self.inputs:
            file = os.path.normpath(Path(output, stamp[0]))
            with suppress(OSError):
                now = _stamp(file, output)
                if now != stamp and now[2] < int(self.written):
                    raise InputError(
                        f"{file} has been replaced by a file with a date before the last run, so "
                        f"Snakemake would not notice. Update its date with `touch`, {_REDO}."
                    )

    def with_started(self, run: Run, inputs: Iterable[str], output: str) -> "Record":
        stamps = tuple(_stamp(file, output) for file in inputs if Path(file).is_file())
        now, kept = time.time(), (old for old in self.runs if old != run)
        return Record((*kept, run), stamps, now, min(self.trusted_since(run), int(now)))

    def with_finished(self, run: Run, inputs: Iterable[str], output: str) -> "Record":
        """Nothing is left of the earlier runs of the same targets."""
        kept = tuple(old for old in self.runs if old.targets != run.targets)
        return Record((*kept, run), upgraded=self.upgraded).with_started(run, inputs, output)


def read_file(location: str) -> bytes:
    """A small file on disk or in a bucket; empty if it is not there."""
    if not is_remote(location):
        return Path(location).read_bytes() if Path(location).is_file() else b""
    if not buckets.exists(location):
        return b""
    return buckets.read_range(location, 0, buckets.object_size(location))


def read_record(location: str) -> Record:
    content = read_file(location)
    keys = json.loads(content) if content else {}
    if keys.get("version") not in (1, RECORD_VERSION):
        return Record()
    runs = tuple(Run(**run) for run in keys["runs"])
    return Record(runs, tuple(map(tuple, keys["inputs"])), keys["written"], keys.get("upgraded", 0))


def write_record(record: Record, location: str) -> None:
    content = json.dumps({"version": RECORD_VERSION, **asdict(record)}, indent=1).encode()
    if is_remote(location):
        buckets.upload(content, location)
        return
    try:
        Path(location).parent.mkdir(parents=True, exist_ok=True)
        _replace(Path(location), content)
    except OSError as error:
        raise InputError(
            f"Cannot write {location}: {error.strerror}. Mend that, or choose another `output`."
        ) from None


def take_over_from_killed_runs() -> None:
    """Lift Snakemake's lock if every run that may hold it is known to have died on this host."""
    folder = _STATE / "running"
    notes = list(folder.glob("*@*"))
    if notes and all(map(_is_dead, notes)):
        shutil.rmtree(_STATE.parent / "locks", ignore_errors=True)
    for note in filter(_is_dead, notes):
        note.unlink(missing_ok=True)
    folder.mkdir(parents=True, exist_ok=True)
    mine = folder / f"{os.getpid()}@{socket.gethostname()}"
    mine.touch()
    atexit.register(mine.absolute().unlink, missing_ok=True)


def _is_dead(note: Path) -> bool:
    pid, _, host = note.name.partition("@")
    return host == socket.gethostname() and not psutil.pid_exists(int(pid))


def _stamp(file: str, output: str) -> tuple[str, int, int]:
    """The file is named from the output folder, so that a study can be moved as a whole."""
    status = Path(file).stat()
    return os.path.relpath(file, output), status.st_size, int(status.st_mtime)


def _replace(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    draft.write_bytes(content)
    draft.replace(path)
