"""Other tools' whole-genome predictions, each with a chromosome left out: regenie's and LDAK's."""

import posixpath
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Floats, Ints
from targwas.errors import InputError
from targwas.formats.people import ABSENT, People
from targwas.formats.text import read_lines
from targwas.formats.wording import quoted, some

REGENIE, LDAK = "regenie", "LDAK"
_EXPECTED = "scores.polygenic takes regenie's _pred.list or .loco, or LDAK's .loco.prs."


@dataclass(frozen=True)
class LeftOut:
    """`without[c]` (N,) is the prediction from all chromosomes but c; NaN for those who lack it."""

    tool: str
    without: dict[str, Floats]


def listed_predictions(path: Path) -> dict[str, str] | None:
    """Each trait's file, as a list names it; None if `path` holds predictions itself."""
    listed: dict[str, str] = {}
    for number, line in _lines(path):
        if not listed and _tool(line):
            return None
        fields = line.split(maxsplit=1)
        if len(fields) != 2 or (len(line.split()) > 2 and ".loco" not in fields[1]):
            raise InputError(f"{path}, line {number}: expected a trait and a path. {_EXPECTED}")
        if listed.setdefault(fields[0], fields[1]) != fields[1]:
            raise InputError(f"{path} lists {quoted(fields[0])} twice. Keep one line.")
    if not listed:
        raise InputError(f"{path} is empty. {_EXPECTED}")
    return listed


def places_of(named: str, listing: str) -> list[str]:
    """Where a file that a list names may be, likeliest first: its path is stale after a move."""
    folder = posixpath.dirname(listing)
    whole = posixpath.isabs(named) or "://" in named
    places = [named if whole else posixpath.join(folder, named)]
    places += [posixpath.join(folder, posixpath.basename(named)), named]
    return list(dict.fromkeys(place + end for place in places for end in ("", ".gz")))


def read_predictions(path: Path, people: People) -> LeftOut:
    lines = iter(_lines(path))
    _, header = next(lines, (0, ""))
    tool, names = _tool(header), header.split()
    if tool == REGENIE:
        rows = _rows_of_joined(names[1:], people, path)
        without = {}
        for number, line in lines:
            chromosome, *fields = _fields(line, len(names), path, number)
            without[chromosome] = _numbers(fields, path, number)
    elif tool == LDAK:
        ids, values = [], []
        for number, line in lines:
            fid, iid, *fields = _fields(line, len(names), path, number)
            ids.append((fid, iid))
            values.append(_numbers(fields, path, number))
        if not ids:
            raise InputError(f"{path} has nothing but its header. Write it again.")
        fids, iids = map(pa.array, zip(*ids, strict=True))
        rows = people.rows_in(People(iids, fids, str(path)))
        without = dict(zip((name[3:] for name in names[2:]), np.transpose(values), strict=True))
    else:
        raise InputError(f"{path} does not start with FID_IID, or FID IID Chr1. {_EXPECTED}")
    if not without:
        raise InputError(f"{path} has nothing but its header. Write it again.")
    ordered = {name: np.where(rows == ABSENT, np.nan, row[rows]) for name, row in without.items()}
    return LeftOut(tool, ordered)


def _tool(header: str) -> str:
    if re.match(r"FID_IID\s", header):
        return REGENIE
    return LDAK if re.fullmatch(r"FID\s+IID(\s+Chr\w+)+", header) else ""


def _lines(path: Path) -> list[tuple[int, str]]:
    numbered = enumerate(read_lines(path), start=1)
    return [(number, line.strip()) for number, line in numbered if line.strip()]


def _fields(line: str, count: int, path: Path, number: int) -> list[str]:
    fields = line.split()
    if len(fields) != count:
        raise InputError(
            f"{path}, line {number}: {len(fields):,} fields, where the header has {count:,}. "
            "The file may be cut short: copy or write it again."
        )
    return fields


def _numbers(fields: list[str], path: Path, number: int) -> Floats:
    try:
        values = np.array([np.nan if field == "NA" else float(field) for field in fields])
    except ValueError as error:
        raise InputError(f"{path}, line {number}: {error}. Write the file again.") from None
    if np.isinf(values).any():
        raise InputError(f"{path}, line {number}: a prediction is infinite. Write the file again.")
    return values


def _rows_of_joined(joined: list[str], people: People, path: Path) -> Ints:
    """Either ID may hold `_`, so ours are joined, and theirs never split.

    A file without families gives regenie a FID of 0, or the IID again.
    """
    theirs = pa.array(joined)
    if len(theirs.unique()) < len(theirs):
        twice = pd.Index(joined)[pd.Index(joined).duplicated()].tolist()
        raise InputError(f"{path} names {some(twice)} twice, so people cannot be told apart.")
    families = [] if people.fid is None else [people.fid]
    families += [] if people.needs_family else [people.iid, "0"]
    keys = [pc.binary_join_element_wise(each, people.iid, "_") for each in families]
    found = [pc.index_in(each, theirs) for each in keys]
    best = min(found, key=lambda rows: rows.null_count)
    if best.null_count == len(people):
        raise InputError(
            f"{path} and the cohort have no ID in common. It has {some(joined[:3])}; the cohort's "
            f"FIDs and IIDs give {some(keys[0][:3].to_pylist())}."
        )
    return best.fill_null(ABSENT).to_numpy().astype(np.intp)
