"""What a stage tells the user: who and what it kept or left out. It holds no sample ID."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from targwas.errors import InputError

STAGE_VERSION = 1


@dataclass(frozen=True)
class Count:
    """`unit` is `people` for a count of people, which a report may have to hide if it is small."""

    what: str
    count: int
    unit: str


@dataclass(frozen=True)
class Stage:
    name: str
    counts: tuple[Count, ...] = ()
    notes: tuple[str, ...] = ()


def write_stage(path: Path, stage: Stage) -> None:
    document = {"version": STAGE_VERSION, **asdict(stage)}
    path.write_text(json.dumps(document, indent=1, default=int), encoding="utf-8")


def read_stage(path: Path) -> Stage:
    document = json.loads(path.read_text(encoding="utf-8"))
    if document.get("version") != STAGE_VERSION:
        raise InputError(f"{path} is from another version of targwas. Delete it and run again.")
    counts = tuple(Count(**count) for count in document["counts"])
    return Stage(document["name"], counts, tuple(document["notes"]))
