"""What every kind of table file offers."""

from collections.abc import Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, Protocol

import pyarrow as pa

from targwas.arrays import Ints
from targwas.errors import InputError
from targwas.formats.tables.id_columns import IdColumns
from targwas.formats.wording import some

Declared = Literal["continuous", "binary", "categorical"]

#: What a format may say of a column. `discrete` has levels, two or more. `status` is as PLINK
#: reads a trait: 0 is missing beside 2. `sex` is a .fam's, in which 0 is always missing.
Stated = Declared | Literal["discrete", "status", "sex"]


@dataclass(frozen=True)
class Conventions:
    """What a file's format settles, which in other tables is guessed."""

    ids: IdColumns | None = None
    types: Mapping[str, Stated] = field(default_factory=dict)


@dataclass(frozen=True)
class RowBlock:
    """Some rows, as text or as the file's own types, and where each stands in the file."""

    cells: pa.RecordBatch
    places: Ints


class Source(Protocol):
    """`place` is what the numbers in `Block.places` are called: line or row."""

    path: str | Path
    names: list[str]
    place: str
    notes: list[str]
    conventions: Conventions

    def blocks(self, names: Sequence[str], numeric: Container[str] = ()) -> Iterator[RowBlock]:
        """Only these columns, in this order.

        After its first block, a text file may give the columns then in `numeric` as numbers.
        """
        ...


def places_of(source: Source, names: Sequence[str]) -> list[int]:
    wanted = set(names)
    places: dict[str, int] = {}
    twice = [
        name
        for at, name in enumerate(source.names)
        if name in wanted and places.setdefault(name, at) != at
    ]
    if twice:
        raise InputError(f"{source.path} has more than one column {some(twice)}. Rename them.")
    return [places[name] for name in names]
