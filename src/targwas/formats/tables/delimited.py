"""Text tables: find the separator and the header, then read blocks of rows."""

import csv
import io
import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from targwas.arrays import Ints
from targwas.errors import InputError
from targwas.formats.tables.id_columns import HEAD_ROWS, column_names, header_row, names_an_id
from targwas.formats.tables.sources import Conventions, RowBlock, places_of
from targwas.formats.text import MAX_LINE_BYTES, line_blocks

#: Stands for any run of spaces and tabs.
WHITESPACE = ""
_SEPARATORS = ("\t", ";", ",", "|", WHITESPACE, " ")
_QUOTED = rb'"[^"]*+(?:""[^"]*+)*+"'
_NUMBER = re.compile(r"(?i)[-+]?[.,]?\d[\d.,]*(e[-+]?\d+)?|nan?|\.")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}( \d{3})+([.,]\d+)?")
_HEAD_BYTES = 2**18
BLOCK_BYTES = 2**24
COMPILED_FROM_BYTES = 2**23


@dataclass(frozen=True)
class _Layout:
    separator: str
    header: list[str]
    lines_before_data: int
    has_title: bool
    rows: list[list[str]]

    def merit(self, id_column: str | None) -> tuple[bool, ...]:
        fitting = sum(len(row) == len(self.header) for row in self.rows)
        several = sum(map(bool, self.header)) > 1
        return (
            several and names_an_id(self.header, id_column),
            several and fitting >= 0.8 * len(self.rows),
            several,
        )


class DelimitedFile:
    place = "line"
    conventions = Conventions()

    def __init__(
        self, path: str | Path, *, encoding: str | None = None, id_column: str | None = None
    ) -> None:
        self.path, self._encoding = path, encoding
        self.notes: list[str] = []
        head = self.head()
        if not head.strip():
            raise InputError(f"{path} is empty. Check the path, or copy it again.")
        layouts = [_layout(head, separator, id_column) for separator in _SEPARATORS]
        layout = max(layouts, key=lambda each: each.merit(id_column))
        spaced = layouts[_SEPARATORS.index(WHITESPACE)]
        if layout.separator == "\t" and _has_spaces_too(layout, spaced, id_column):
            layout = spaced
            self.notes.append("Both tabs and spaces were taken to separate columns.")
        self.separator, self.lines_before_data = layout.separator, layout.lines_before_data
        self.names = column_names(layout.header, path)
        if layout.has_title:
            self.notes.append("The lines above the header were passed over.")
        if layout.rows and all(len(row) == len(self.names) + 1 for row in layout.rows):
            if not any(row[-1].strip() for row in layout.rows):
                self.names.append("")
            elif all(line.startswith(b'"') for line in head.splitlines()[:2]):
                self.names.insert(0, "")  # R's write.table gives its row names no header
        elif layout.rows and not self.names[-1] and len(layout.rows[0]) == len(self.names) - 1:
            self.names.pop()

    def blocks(self, names: Sequence[str], numeric: Container[str] = ()) -> Iterator[RowBlock]:
        wanted = places_of(self, names)
        quick = None
        for number, (first, n_lines, text) in enumerate(self._texts()):
            # Loading the compiled reader takes longer than a small file does.
            if number and quick is None and len(text) >= COMPILED_FROM_BYTES:
                from targwas.formats.tables.plain_rows import PlainRows

                as_numbers = [name in numeric for name in names]
                quick = PlainRows(len(self.names), wanted, as_numbers, self.separator or " ")
            places: Ints = np.arange(first, first + n_lines)
            if not (columns := quick and quick.read(text, n_lines)):
                cells = self._parse(text, first, list(map(str, wanted)))
                columns = [column.combine_chunks() for column in cells.columns]
                if cells.num_rows != n_lines:
                    places = self._lines_of_rows(text, first)
            if len(places):
                yield RowBlock(pa.record_batch(columns, list(names)), places)

    def _texts(self) -> Iterator[tuple[int, int, bytes]]:
        """Runs of whole rows below the header: the first line's number, the lines, the text."""
        first, held = 1, b""
        for block in line_blocks(self.path, BLOCK_BYTES, self._encoding, self.notes):
            if first <= self.lines_before_data:
                *passed, block = block.split(b"\n", self.lines_before_data - first + 1)
                first += len(passed)
            text = held + block if held else block
            held = text if _ends_in_quote(text, self.separator) else b""
            if len(held) > BLOCK_BYTES + MAX_LINE_BYTES:
                break
            if text and not held:
                n_lines = _count(text, b"\n")
                yield first, n_lines, _tidied(text, self.separator)
                first += n_lines
        if held:
            self._lines_of_rows(_tidied(held, self.separator), first)

    def head(self) -> bytes:
        """The first lines."""
        head = b""
        for block in line_blocks(self.path, size=_HEAD_BYTES, encoding=self._encoding):
            head += block
            if head.count(b"\n") > 10 or len(head) > MAX_LINE_BYTES:
                break
        return head

    def _parse(self, text: bytes, first: int, columns: list[str]) -> pa.Table:
        def on_misfit(row: arrow_csv.InvalidRow) -> str:
            return "error" if _has_content(row.text) else "skip"

        try:
            return arrow_csv.read_csv(
                pa.BufferReader(text),
                arrow_csv.ReadOptions(
                    column_names=[str(place) for place in range(len(self.names))],
                    use_threads=False,
                    block_size=2**21 if len(self.names) < 2000 and b'"' not in text else 2**27,
                ),
                arrow_csv.ParseOptions(
                    delimiter=self.separator or " ",
                    newlines_in_values=True,
                    invalid_row_handler=on_misfit,
                ),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(columns, pa.string()),
                    include_columns=columns,
                ),
            )
        except pa.ArrowInvalid as error:
            self._lines_of_rows(text, first)
            raise InputError(f"{self.path} cannot be read as a table: {error}") from None

    def _lines_of_rows(self, text: bytes, first: int) -> Ints:
        """The slow and strict reading, which finds the line of each row, or of the fault."""
        reader = _reader(text, self.separator, strict=True)
        starts, line = [], first
        try:
            for row in reader:
                if len(row) == len(self.names):
                    starts.append(line)
                elif _has_content("".join(row)):
                    raise InputError(
                        f"{self.path}, line {line}: the header has {len(self.names):,} cells, but "
                        f"this row has {len(row):,}. Write NA for a missing value, put quotes "
                        "round text that holds the separator, and check that the file is whole."
                    )
                line = first + reader.line_num
        except csv.Error:
            raise InputError(
                f"{self.path}, line {line}: a quotation mark is not closed. Close or remove it."
            ) from None
        return np.array(starts, np.int64)


def _count(text: bytes, character: bytes) -> int:
    """Ten times as fast as `bytes.count`."""
    data, step = np.frombuffer(text, np.uint8), 2**18
    parts = (data[start : start + step] for start in range(0, len(data), step))
    return sum(int(np.count_nonzero(part == ord(character))) for part in parts)


def _has_content(text: str) -> bool:
    return bool(text.strip(' \t,;"\xa0'))


def _reader(text: bytes, separator: str, *, strict: bool = False) -> Any:
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))
    return csv.reader(io.StringIO(text.decode()), delimiter=separator or " ", strict=strict)


def _layout(head: bytes, separator: str, id_column: str | None) -> _Layout:
    reader = _reader(_tidied(head, separator), separator)
    try:
        numbered = [(reader.line_num, row) for row in islice(reader, HEAD_ROWS)]
    except csv.Error:
        numbered = [(1, [""])]
    rows = [row for _, row in numbered]
    at = header_row(rows, id_column)
    filled = [_has_content("".join(row)) for row in rows]
    data = [row for row, used in zip(rows[at + 1 :], filled[at + 1 :], strict=True) if used]
    return _Layout(separator, rows[at] or [""], numbered[at][0], any(filled[:at]), data)


def _has_spaces_too(tabbed: _Layout, spaced: _Layout, id_column: str | None) -> bool:
    """Is `y age` over `0.5 61` two columns? `body mass` over `70 kg` or `1 070` is one."""
    if not (spaced.rows and all(spaced.merit(id_column))):
        return False
    if any(len(row) != len(spaced.header) for row in spaced.rows):
        return False
    if any(len(row) != len(tabbed.header) for row in tabbed.rows):
        return spaced.header[0].lstrip("#").upper() in ("FID", "IID")
    columns = zip(tabbed.header, zip(*tabbed.rows, strict=True), strict=True)
    joined = [(len(name.split()), cells) for name, cells in columns if len(name.split()) > 1]
    return (
        bool(joined)
        and len(spaced.header) > len(tabbed.header)
        and all(_are_several(*each) for each in joined)
    )


def _are_several(count: int, cells: Sequence[str]) -> bool:
    words = [cell.split() for cell in cells]
    if any(len(each) != count for each in words) or all(map(_THOUSANDS.fullmatch, cells)):
        return False
    parts = list(zip(*words, strict=True))
    numeric = [all(map(_NUMBER.fullmatch, part)) for part in parts]
    is_unit = (len(set(part)) == 1 and not own for part, own in zip(parts, numeric, strict=True))
    return any(numeric) and not any(is_unit)


def _ends_in_quote(text: bytes, separator: str) -> bool:
    if b'"' not in text or _count(text, b'"') % 2 == 0:
        return False
    # Only a mark at the start of a cell opens a quotation: 5'11" does not.
    start = rb"(?<![^\n" + re.escape(separator.encode() or b" \t") + rb"])"
    return any(cell[0] == b'"' for cell in re.finditer(start + rb"(?:" + _QUOTED + rb'|")', text))


def _tidied(text: bytes, separator: str) -> bytes:
    """Without the padding that would hide an opening quote, or pass for a separator."""
    if separator == WHITESPACE:
        blank = np.frombuffer(text, np.uint8) <= ord(" ")
        if b"\t" not in text and not blank[:1].any() and not (blank[1:] & blank[:-1]).any():
            return text
        if b'"' in text:
            text = re.sub(rb"(" + _QUOTED + rb")|[ \t]+", lambda part: part[1] or b" ", text)
        else:
            text = re.sub(rb"[ \t]{2,}|\t", b" ", text)
        return text.replace(b" \n", b"\n").replace(b"\n ", b"\n").removeprefix(b" ")
    mark = separator.encode()
    if separator != " " and b'"' in text and b" " in text and b' "' in text:
        padded = rb"(?<![^\n" + re.escape(mark) + rb"]) *(" + _QUOTED + rb") *"
        return re.sub(padded, rb"\1", text)
    return text
