"""A genotype file's list of people as a table of traits: PLINK's .fam and Oxford's .sample."""

import re
from pathlib import Path

from targwas.errors import InputError
from targwas.formats.tables.delimited import WHITESPACE, DelimitedFile
from targwas.formats.tables.id_columns import IdColumns, names_an_id
from targwas.formats.tables.sources import Conventions, Stated

_FAM_COLUMNS = ("FID", "IID", "PAT", "MAT", "SEX")
_SAMPLE_TYPES: dict[str, Stated] = {
    "B": "binary",
    "C": "continuous",
    "D": "discrete",
    "P": "continuous",
}


def open_text(path: str | Path, encoding: str | None, id_column: str | None) -> DelimitedFile:
    table = DelimitedFile(path, encoding=encoding, id_column=id_column)
    name = re.sub(r"\.(gz|bz2|xz|zst)$", "", str(path).lower())
    if name.endswith(".fam") and not names_an_id(table.names, id_column):
        _as_fam(table)
    elif name.endswith(".sample") or table.names[0].upper() == "ID_1":
        _as_sample(table, id_column)
    return table


def _as_fam(table: DelimitedFile) -> None:
    """The traits are named as plink2 names them."""
    width = len(next(line for line in table.head().splitlines() if line.strip()).split())
    if width <= len(_FAM_COLUMNS):
        raise InputError(
            f"{table.path} has {width} columns, and a .fam holds its trait in the sixth. "
            "Name a table of traits in traits.file."
        )
    traits = [f"PHENO{number + 1}" for number in range(width - len(_FAM_COLUMNS))]
    table.separator, table.names, table.lines_before_data = WHITESPACE, [*_FAM_COLUMNS, *traits], 0
    table.notes.clear()
    types: dict[str, Stated] = {"SEX": "sex", **dict.fromkeys(traits, "status")}
    table.conventions = Conventions(types=types)


def _as_sample(table: DelimitedFile, id_column: str | None) -> None:
    """The line under the header gives each column's type; 0 is an ID's, or the share missing."""
    below = table.head().splitlines()[table.lines_before_data :][:1]
    codes = re.findall(r"[^\s,;\"]+", b"".join(below).decode().upper())
    if codes[:1] != ["0"] or len(codes) != len(table.names) or set(codes) - {"0", *_SAMPLE_TYPES}:
        return
    table.lines_before_data += 1
    columns = dict(zip(table.names, codes, strict=True))
    first, second, *_ = (*table.names, "")
    has_two = second.upper() == "ID_2"
    iid = id_column if id_column in columns else second if has_two else first
    others = [name for name, code in columns.items() if code == "0"]
    table.conventions = Conventions(
        IdColumns(str(iid), first if has_two and iid != first else None, (), (str(iid), *others)),
        {
            name: "status" if name.casefold() == "sex" else _SAMPLE_TYPES[code]
            for name, code in columns.items()
            if code != "0"
        },
    )
