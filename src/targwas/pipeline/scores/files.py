"""A batch's two files: the scores' values, and a record of each, which holds no person's data."""

import json
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np
from pydantic import TypeAdapter

from targwas.arrays import Floats
from targwas.pipeline.scores.batches import FORMAT_VERSION, checked
from targwas.study.score_targets import Mix, ScoreTarget

#: Why a score is not used.
TOO_FEW = "too few people or cases"
NOTHING = "predicts nothing"
UNLISTED = "not among the given predictions"


@dataclass(frozen=True)
class Factors:
    """γ for a mix's additive effects, and for the rest."""

    mix: Mix
    additive: float
    rest: float


@dataclass(frozen=True)
class ScoreRecord:
    """`place` is the score's in the file of values. `dropped` says why it is not used, if so.

    `factors` is None where the score shrinks nothing. `removed` is the multiple of a chromosome's
    part that leaves the chromosome out.
    """

    kind: Literal["polygenic", "covariates"]
    target: ScoreTarget
    place: int
    model: str = ""
    r2: float | None = None
    gain: float | None = None
    dropped: str = ""
    shrinkage: float = 1.0
    removed: float = 1.0
    factors: tuple[Factors, ...] | None = None
    notes: tuple[str, ...] = ()


_RECORDS = TypeAdapter(list[ScoreRecord])


def write_records(path: Path, records: Sequence[ScoreRecord]) -> None:
    scores = _RECORDS.dump_python(list(records), mode="json")
    path.write_text(json.dumps({"version": FORMAT_VERSION, "scores": scores}), encoding="utf-8")


def read_records(path: Path) -> list[ScoreRecord]:
    document = checked(json.loads(path.read_text(encoding="utf-8")), path)
    return _RECORDS.validate_python(document["scores"])


class Store(Protocol):
    def __call__(self, name: str, values: np.ndarray) -> None: ...


@contextmanager
def writing_values(path: Path, about: dict[str, Any]) -> Iterator[Store]:
    """An .npz, an array at a time. `about` is stored as it stands at the end."""
    with zipfile.ZipFile(path, "w") as archive:

        def store(name: str, values: np.ndarray) -> None:
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, values, allow_pickle=False)

        yield store
        store("about", np.array(json.dumps({"version": FORMAT_VERSION, **about})))


def store_score(store: Store, place: int, total: Floats, parts: Mapping[str, Floats]) -> None:
    """A score's scale is free, so the parts fit half precision as multiples of its spread."""
    unit = max(float(np.abs(each).max()) for each in (total, *parts.values())) or 1.0
    store(f"{place}/total", total.astype(np.float32))
    store(f"{place}/unit", np.array(unit))
    for chromosome, part in parts.items():
        store(f"{place}/part {chromosome}", (part / unit).astype(np.float16))


class Values:
    """Reads only the arrays that are asked for."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.about = checked(json.loads(str(self["about"])), path)

    def __getitem__(self, name: str) -> np.ndarray:
        with np.load(self._path) as arrays:
            return arrays[name]

    def score(self, place: int, without: Collection[str] = (), removed: float = 1.0) -> Floats:
        """A chromosome that the score does not use, such as X, leaves it whole."""
        with np.load(self._path) as arrays:
            total, unit = arrays[f"{place}/total"].astype(float), float(arrays[f"{place}/unit"])
            for name in (f"{place}/part {chromosome}" for chromosome in sorted(without)):
                if name in arrays:
                    total -= removed * unit * arrays[name].astype(float)
        return total
