"""The simulation's work files: plain arrays in .npz, which load without running any code."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from targwas.arrays import Codes
from targwas.errors import InputError, NotEstimableError
from targwas.simulation.density import Density
from targwas.simulation.seeds import digest

_VERSION = 1


@dataclass(frozen=True)
class StoredDensity:
    """`record` is its row of the `densities` table, whose `failure` says why there may be none."""

    record: dict[str, Any]
    density: Density | None


@dataclass(frozen=True)
class CausalVariants:
    """Minor allele counts (m, N) in the cohort's rows."""

    names: list[str]
    calls: Codes


def write_densities(path: Path, densities: Mapping[str, StoredDensity]) -> None:
    arrays = {
        f"{key}.{name}": array
        for key, stored in densities.items()
        if stored.density
        for name, array in stored.density.to_arrays().items()
    }
    _write(path, {key: stored.record for key, stored in densities.items()}, arrays)


def density_records(path: Path) -> dict[str, dict[str, Any]]:
    with _opened(path) as (records, _):
        return records


class StoredDensities:
    """Those in any of some files, by key."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = {key: path for path in paths for key in density_records(path)}

    def __getitem__(self, key: str) -> Density:
        with _opened(self._paths[key]) as (records, arrays):
            if records[key]["failure"]:
                raise NotEstimableError(records[key]["failure"])
            own = (name for name in arrays if name.startswith(f"{key}."))
            return Density.from_arrays({name.partition(".")[2]: arrays[name] for name in own})


def write_causal_variants(path: Path, chosen: Mapping[str, CausalVariants]) -> None:
    names = {outcome: variants.names for outcome, variants in chosen.items()}
    _write(path, names, {digest(outcome): variants.calls for outcome, variants in chosen.items()})


def read_causal_variants(paths: Sequence[Path], outcome: str, people: int) -> CausalVariants:
    """`paths` is empty if the config names no summary statistics."""
    for path in paths:
        with _opened(path) as (names, arrays):
            if outcome in names:
                return CausalVariants(names[outcome], arrays[digest(outcome)])
    return CausalVariants([], np.empty((0, people), np.int8))


def _write(path: Path, contents: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    with path.open("wb") as file:
        np.savez_compressed(file, version=_VERSION, contents=json.dumps(contents), **arrays)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Mapping[str, Any]]]:
    with np.load(path, allow_pickle=False) as arrays:
        if arrays.get("version") != _VERSION:
            raise InputError(f"{path} is from another version of targwas. Delete it and run again.")
        yield json.loads(str(arrays["contents"])), arrays
