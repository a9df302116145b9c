"""Find a table's header, and its column of sample IDs."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from targwas.errors import InputError
from targwas.formats.wording import quoted, some, suggestion

MAX_COLUMNS = 100_000
#: How far down a file its header may stand.
HEAD_ROWS = 100

_UKB_NAMES = ("eid", "f.eid", "participant.eid")
_ID_NAMES = ("iid", "sample_id", "person_id", *_UKB_NAMES)
# These could also be a row's own number, so they count only where there is nothing better.
_VAGUE_NAMES = ("id", "sampleid", "sample", "participant_id", "id_2", "research_id")
_PEDIGREE = ("fid", "pat", "mat", "sid")


class NoIdColumnError(InputError):
    """No column has the name of an ID."""


def _key(name: str) -> str:
    return "_".join(name.strip().lstrip("#").casefold().replace("-", " ").split())


def names_an_id(cells: Sequence[str], id_column: str | None) -> bool:
    known = {*_ID_NAMES, *_VAGUE_NAMES, _key(id_column or "iid")}
    return any(_key(cell) in known for cell in cells)


def header_row(rows: Sequence[Sequence[str]], id_column: str | None) -> int:
    """The header's place among a file's first rows: a title or a comment may come before it."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    usual = Counter(len(row) for row, count in zip(rows, filled, strict=True) if count)
    width = max(usual, key=lambda each: (usual[each], each), default=0)
    wide = [
        at
        for at, (row, count) in enumerate(zip(rows, filled, strict=True))
        if count >= min(2, max(filled)) > 0 and len(row) >= width - 1
    ]
    for at in sorted(wide, key=lambda at: len(rows[at]) != width):
        if names_an_id(rows[at], id_column):
            return at
    return next((at for at in wide if filled[at] >= max(filled) - 1), wide[0] if wide else 0)


def column_names(header: Sequence[str], path: object) -> list[str]:
    if len(header) > MAX_COLUMNS:
        raise InputError(
            f"{path} has {len(header):,} columns; the limit is {MAX_COLUMNS:,}. "
            "Check that it has one row a person, and keep only the columns that you need."
        )
    return [" ".join(name.strip().splitlines()) for name in header]


@dataclass(frozen=True)
class IdColumns:
    """`twins` are further columns with an ID's name; `all` are the columns that are no traits."""

    iid: str
    fid: str | None
    twins: tuple[str, ...]
    all: tuple[str, ...]

    @property
    def is_plink(self) -> bool:
        """PLINK's tables write a missing value as -9."""
        return self.iid.casefold() == "#iid" or (self.fid is not None and _key(self.iid) == "iid")

    @property
    def is_ukb(self) -> bool:
        return _key(self.iid) in _UKB_NAMES


def find_id_columns(names: Sequence[str], id_column: str | None, path: object) -> IdColumns:
    """`id_column` wins in a table that has it: of several tables, only some may need it."""
    chosen = [name for name in names if name == id_column] or [
        name for name in names if id_column and _key(name) == _key(id_column)
    ]
    usual = [name for name in names if _key(name) in _ID_NAMES]
    found = chosen or usual or [name for name in names if _key(name) in _VAGUE_NAMES]
    if not found and id_column:
        raise NoIdColumnError(
            f"{path} has no column {quoted(id_column)}, which traits.id_column names. "
            f"Its columns are {some(names)}.{suggestion(id_column, names)}"
        )
    if not found:
        raise NoIdColumnError(
            f"{path} has no column of sample IDs among {some(names)}. Give it a header that calls "
            "one SAMPLE_ID, IID, eid or person_id, or set traits.id_column."
        )
    fid = next((name for name in names if _key(name) == "fid" and name != found[0]), None)
    columns = IdColumns(found[0], fid, tuple(found[1:]), ())
    pedigree = [name for name in names if _key(name) in _PEDIGREE and columns.is_plink]
    everyone = dict.fromkeys([*found, *usual, *pedigree, *([fid] if fid else [])])
    return IdColumns(columns.iid, fid, columns.twins, tuple(everyone))
