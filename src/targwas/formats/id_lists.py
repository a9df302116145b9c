"""Lists of people to keep or to leave out, as PLINK's --keep and --remove take them."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from targwas.arrays import Mask
from targwas.errors import InputError
from targwas.formats.people import People, is_mangled_number
from targwas.formats.tables.id_columns import find_id_columns, names_an_id
from targwas.formats.tables.id_matches import spoilt_ids
from targwas.formats.text import read_lines
from targwas.formats.wording import quoted, some

_CELL = re.compile(r'"([^"]*)"|([^ \t,;"]+)')


@dataclass(frozen=True)
class Listing:
    """Who is in a list. Those `in_other_family` have their IID in it, but with another FID."""

    listed: Mask
    in_other_family: Mask
    n_unknown: int


def find_listed(people: People, path: str | Path, id_column: str | None = None) -> Listing:
    """A header names the columns of IDs. With none, a line is an IID, or starts with FID and IID.

    As between tables, an FID that is 0 or repeats the IID names no family.
    """
    iids = people.iid.to_pylist()
    fids = [None] * len(iids) if people.fid is None else people.fid.to_pylist()
    known = set(iids)
    families: dict[str, set[str | None]] = {}
    entries = _entries(path, known, id_column)
    for fid, iid in entries:
        families.setdefault(iid, set()).add(fid)
    unknown = [iid for iid in families if iid not in known]
    _refuse_misread(path, entries, people, known)
    if people.needs_family:
        _refuse_ambiguous(path, iids, {iid for fid, iid in entries if fid is None})

    def same_family(fid: str | None, iid: str) -> bool:
        theirs, unnamed = families[iid], {None} if people.needs_family else {None, "0", iid}
        return fid in theirs or fid in unnamed or not unnamed.isdisjoint(theirs)

    named = np.array([iid in families for iid in iids], bool)
    listed = named.copy()
    listed[named] = [same_family(fids[row], iids[row]) for row in np.flatnonzero(named)]
    return Listing(listed, named & ~listed, len(unknown))


def _entries(
    path: str | Path, known: set[str], id_column: str | None
) -> list[tuple[str | None, str]]:
    lines = [(number, line.strip(" \t,;")) for number, line in enumerate(read_lines(path), 1)]
    lines = [(number, line) for number, line in lines if line]
    # Comments may stand above the header, which may itself start with a #.
    while lines and lines[0][1].startswith("#") and not _is_header(lines[0][1], known, id_column):
        lines.pop(0)
    if lines and _is_header(lines[0][1], known, id_column):
        return _below_header(path, lines, id_column)
    entries: list[tuple[str | None, str]] = []
    for _, line in lines:
        if cells := [line] if line in known else _cells(line):
            entries.append((None, cells[0]) if len(cells) == 1 else (cells[0], cells[1]))
    return entries


def _cells(line: str, separator: str | None = None) -> list[str]:
    if separator and '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [(in_quotes or bare).strip() for in_quotes, bare in _CELL.findall(line)]


def _separator(header: str) -> str | None:
    return next((mark for mark in ",;\t" if mark in header), None)


def _is_header(line: str, known: set[str], id_column: str | None) -> bool:
    is_comment = line.startswith("# ") and not re.match(r"(?i)# +[fi]id\b", line)
    cells = [line, *_cells(line, _separator(line)), *_cells(line)]
    return not is_comment and names_an_id(cells, id_column) and known.isdisjoint(cells)


def _below_header(
    path: str | Path, lines: list[tuple[int, str]], id_column: str | None
) -> list[tuple[str | None, str]]:
    header = lines[0][1]
    if names_an_id([header], id_column):
        return [(None, line.strip('"')) for _, line in lines[1:]]
    separator = _separator(header)
    if not names_an_id(_cells(header, separator), id_column):
        separator = None
    names = _cells(header, separator)
    ids = find_id_columns(names, id_column, path)
    iid, fid = names.index(ids.iid), names.index(ids.fid) if ids.fid else None
    entries = []
    for number, line in lines[1:]:
        cells = _cells(line, separator if separator and separator in line else None)
        if len(cells) <= max(iid, fid or 0) or not cells[iid]:
            raise InputError(
                f"{path}, line {number}: {quoted(line)} has no {quoted(ids.iid)}. "
                "Fill it in, or remove the line."
            )
        entries.append((None if fid is None else cells[fid], cells[iid]))
    return entries


def _refuse_misread(
    path: str | Path, entries: list[tuple[str | None, str]], people: People, known: set[str]
) -> None:
    """A list that misses its people would quietly leave in those who must be left out."""
    if mangled := [iid for _, iid in entries if iid not in known and is_mangled_number(iid)]:
        raise InputError(
            f"{path} has the IDs {some(mangled)}, which a program has rewritten as numbers. "
            "Save the list again with its IDs as text."
        )
    if spoilt := spoilt_ids(People(pa.array([iid for _, iid in entries], pa.string())), people):
        raise InputError(
            f"{path} misses people, as their IDs {' or '.join(spoilt)} there or in the genotype "
            "files. Write the IDs as the genotype files do."
        )
    if all(iid not in known for _, iid in entries) and any(fid in known for fid, _ in entries):
        raise InputError(
            f"{path}: the IDs are in its first column, but with no header the first two are read "
            "as FID and IID. Give it a header that calls the column IID, or write one ID a line."
        )


def _refuse_ambiguous(path: str | Path, iids: list[str], without_family: set[str]) -> None:
    if shared := [iid for iid, n in Counter(iids).items() if n > 1 and iid in without_family]:
        raise InputError(
            f"{path}: the IIDs {some(shared)} are each used in several families. "
            "Write the FID before each."
        )
