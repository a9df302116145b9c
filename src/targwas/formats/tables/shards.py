"""One table in several files with the same columns, as BigQuery exports a large one."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from targwas.formats.tables.sources import RowBlock, Source

#: A row's place among all the files is its line, plus this for each file before its own.
_STRIDE = 2**40


class Shards:
    def __init__(self, sources: Sequence[Source]) -> None:
        self.sources, first = sources, sources[0]
        self.names, self.place, self.conventions = first.names, first.place, first.conventions
        self.notes: list[str] = []
        self.path: str | Path = first.path
        if others := len(sources) - 1:
            self.path = f"{first.path} (with {others:,} more of the same columns)"

    def blocks(self, names: Sequence[str], numeric: Container[str] = ()) -> Iterator[RowBlock]:
        for number, source in enumerate(self.sources):
            for block in source.blocks(names, numeric):
                yield replace(block, places=block.places + number * _STRIDE)
            self.notes += [note for note in source.notes if note not in self.notes]
        if len(self.sources) > 1:
            self.notes.append("Files with the same columns were read as one table.")

    def where(self, place: int | None) -> str:
        """`traits.csv, line 4` for a place that `blocks` gave; with none, the table's name."""
        if place is None:
            return str(self.path)
        source = self.sources[place // _STRIDE]
        return f"{source.path}, {source.place} {place % _STRIDE}"


def same_columns(sources: Sequence[Source]) -> list[list[Source]]:
    groups: dict[frozenset[str], list[Source]] = {}
    for source in sources:
        groups.setdefault(frozenset(source.names), []).append(source)
    return list(groups.values())
