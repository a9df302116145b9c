"""Where the GRM comes from and how it is cut into jobs. Light: the Snakefile reads it."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

from targwas.errors import InputError
from targwas.study.job_length import job_seconds

#: Of every work file of the GRM and the sieve.
FORMAT_VERSION = 1

Source = Literal["genotypes", "dense", "sparse"]
SUFFIXES: dict[Source, str] = {"sparse": ".grm.sp", "dense": ".grm.bin"}

# What one core does in a second, on the slow side: they size jobs and change no result.
_PRODUCTS_A_SECOND = 2.5e10
_ENTRIES_A_SECOND = 3e7


@dataclass(frozen=True)
class GrmFiles:
    """A user's GRM, as locations."""

    source: Source
    matrix: str
    ids: str


@dataclass(frozen=True)
class GrmPlan:
    """`listed` people are in the matrix, and `matched` of them among the cohort's `people`."""

    source: Source
    people: int
    listed: int
    matched: int
    variants: int | None = None
    parts: int = 1

    @property
    def entries(self) -> int:
        return self.listed * (self.listed + 1) // 2

    @property
    def seconds(self) -> float:
        """The expected time of all parts; a sparse file's follows from its size instead."""
        each = 1 / _ENTRIES_A_SECOND + (self.variants or 0) / _PRODUCTS_A_SECOND
        return 0 if self.source == "sparse" else self.entries * each

    def budget(self, max_pairs: int) -> int:
        """The most pairs that one part may store."""
        return min(max_pairs // self.parts, self.entries)


def count_parts(plan: GrmPlan, units: int) -> int:
    """Jobs of the usual length, and enough of them that one's pairs never need gigabytes."""
    by_time = plan.seconds / job_seconds(plan.seconds)
    by_memory = 1 if plan.source == "sparse" else min(plan.entries / 2e7, 8)
    return min(math.ceil(max(by_time, by_memory)), units)


def find_grm(location: str, exists: Callable[[str], object]) -> GrmFiles:
    """The files of `sieve.grm`, which is the matrix itself or their prefix."""
    for source, suffix in SUFFIXES.items():
        if location.endswith(suffix):
            return GrmFiles(source, location, f"{location.removesuffix(suffix)}.grm.id")
    prefix = location.removesuffix(".grm.id").removesuffix(".grm")
    found = [prefix + suffix for suffix in SUFFIXES.values() if exists(prefix + suffix)]
    if len(found) == 1:
        return find_grm(found[0], exists)
    if found:
        raise InputError(f"sieve.grm: both {' and '.join(found)} exist. Name the one to use.")
    raise InputError(
        f"sieve.grm: there is neither {prefix}.grm.bin nor {prefix}.grm.sp. Give a GRM in GCTA's "
        "format, as from `plink2 --make-grm-bin`, or remove the key to have one computed."
    )


def write_versioned(path: Path, document: dict[str, Any]) -> None:
    text = json.dumps({"version": FORMAT_VERSION, **document}, indent=1)
    path.write_text(text, encoding="utf-8")


def check_format(version: object, path: Path | str) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"{path} is from another version of targwas. Delete it and run again.")


def write_grm_plan(path: Path, plan: GrmPlan) -> None:
    write_versioned(path, asdict(plan))


def read_grm_plan(path: Path) -> GrmPlan:
    return parse_grm_plan(path.read_text(encoding="utf-8"))


def parse_grm_plan(text: str) -> GrmPlan:
    keys = json.loads(text)
    check_format(keys.pop("version", None), "work/grm/plan.json")
    return GrmPlan(**keys)
