"""The files of the PCA stage, for those who write and those who read them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import Floats
from targwas.errors import InputError

#: Covers the quads too, which are written and read only together with their list of variants.
FORMAT_VERSION = 1
_KEY = b"targwas.pca"
STAGE_NAME = "Principal components"


@dataclass(frozen=True)
class PcaOutputs:
    """What the stage writes, wherever its PCs come from. Only `components` has a row a person."""

    components: Path
    eigenvalues: Path
    summary: Path


@dataclass(frozen=True)
class Scree:
    """The leading eigenvalues and their shares of the variance; the first `components` are used."""

    eigenvalues: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    components: int = 0


def component_names(k: int) -> list[str]:
    return [f"PC{number}" for number in range(1, k + 1)]


def write_components(path: Path, components: Floats, without: Mapping[str, Floats]) -> None:
    """Each set is (N, k). `without` holds those that leave out one chromosome."""
    people, k = components.shape
    columns = {
        name: np.ascontiguousarray(column)
        for chromosome, pcs in (("", components), *without.items())
        for name, column in zip(_columns(k, chromosome), pcs.T, strict=True)
    }
    _write(path, pa.table(columns), {"people": people, "k": k, "without": list(without)})


def read_components(path: Path, without: str | None = None) -> Floats:
    """(N, k) PCs, from all chromosomes but `without` if there are such, and else from all."""
    about = _about(path)
    names = _columns(about["k"], without if without in about["without"] else None)
    components = np.empty((about["people"], len(names)))
    with pq.ParquetFile(path) as file:
        for at, column in enumerate(file.read(names, use_threads=False).columns):
            components[:, at] = column.to_numpy()
    return components


def _columns(k: int, without: str | None) -> list[str]:
    return [f"{name} without {without}" if without else name for name in component_names(k)]


def write_pruned(
    path: Path, variants: pd.DataFrame, removed: Mapping[str, int], notes: Sequence[str] = ()
) -> None:
    about = {"removed": dict(removed), "notes": list(notes)}
    _write(path, pa.Table.from_pandas(variants, preserve_index=True), about)


def read_pruned(path: Path) -> pd.DataFrame:
    """The kept rows of one file's variant table, in map order, with their `maf`."""
    _about(path)
    with pq.ParquetFile(path) as file:
        return file.read().to_pandas()


def read_removed(path: Path) -> dict[str, int]:
    """How many of the file's variants each filter removed."""
    return _about(path)["removed"]


def read_notes(path: Path) -> list[str]:
    """What the user is told of how the file's variants were chosen."""
    return _about(path).get("notes", [])


def write_eigenvalues(path: Path, scree: Scree) -> None:
    document = {"version": FORMAT_VERSION, **asdict(scree)}
    path.write_text(json.dumps(document, indent=1), encoding="utf-8")


def read_eigenvalues(path: Path) -> Scree:
    document = require_version(json.loads(path.read_text(encoding="utf-8")), path)
    return Scree(tuple(document["eigenvalues"]), tuple(document["shares"]), document["components"])


def _write(path: Path, table: pa.Table, about: dict[str, Any]) -> None:
    metadata = (table.schema.metadata or {}) | {
        _KEY: json.dumps({"version": FORMAT_VERSION, **about})
    }
    # PCs do not compress, and trying takes longer than writing them.
    pq.write_table(
        table.replace_schema_metadata(metadata), path, compression="none", use_dictionary=False
    )


def _about(path: Path) -> dict[str, Any]:
    return require_version(json.loads((pq.read_schema(path).metadata or {}).get(_KEY, "{}")), path)


def require_version(about: dict[str, Any], path: Path) -> dict[str, Any]:
    if about.get("version") != FORMAT_VERSION:
        raise InputError(f"{path} is from another version of targwas. Delete it and run again.")
    return about
