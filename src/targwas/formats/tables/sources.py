"""What every kind of table file offers."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from targwas.arrays import Ints
from targwas.errors import InputError
from targwas.formats.wording import some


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
