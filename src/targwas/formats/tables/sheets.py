"""Tables in Parquet, Arrow and xlsx files."""

import warnings
import zipfile
from collections.abc import Container, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.errors import InputError
from targwas.formats.tables.id_columns import HEAD_ROWS, column_names, header_row, names_an_id
from targwas.formats.tables.sample_files import open_text
from targwas.formats.tables.sources import Conventions, RowBlock, Source, places_of
from targwas.formats.text import open_bytes

#: The most that a workbook may unpack to.
MAX_WORKBOOK_BYTES = 2**28
_BLOCK_CELLS = 2**24


def open_table(
    path: str | Path, *, encoding: str | None = None, id_column: str | None = None
) -> Source:
    """The kind of file is told by its first bytes, not by its name."""
    with open_bytes(path) as stream:
        start = stream.read(8)
    if start.startswith((b"PAR1", b"ARROW1", b"\xff\xff\xff\xff")):
        return ColumnarFile(path, start)
    if start.startswith(b"PK\x03\x04"):
        return Workbook(path, id_column)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or a locked Excel file. Save it as plain xlsx or CSV.")
    return open_text(path, encoding, id_column)


@contextmanager
def _reading(path: str | Path, kind: str, *failures: type[Exception]) -> Iterator[None]:
    caught: tuple[type[Exception], ...] = (OSError, ValueError, *failures)
    try:
        yield
    except InputError:
        raise
    except caught as error:
        raise InputError(f"{path} is not a whole {kind} file ({error}). Save it again.") from None


class ColumnarFile:
    place = "row"
    conventions = Conventions()

    def __init__(self, path: str | Path, start: bytes) -> None:
        self.path, self._start = path, start
        self.notes: list[str] = []
        with self._opened() as file:
            self._own = (file.schema_arrow if start[:4] == b"PAR1" else file.schema).names
        # pandas stores a frame's row numbers under such a name.
        own = ["" if name.startswith("__index_level_") else name for name in self._own]
        self.names = column_names(own, path)

    def blocks(self, names: Sequence[str], numeric: Container[str] = ()) -> Iterator[RowBlock]:
        columns = [self._own[place] for place in places_of(self, names)]
        step, first = max(_BLOCK_CELLS // len(names), 1), 1
        with self._opened() as file:
            if isinstance(file, pq.ParquetFile):
                batches = file.iter_batches(step, columns=columns, use_threads=False)
            elif isinstance(file, pa.ipc.RecordBatchFileReader):
                batches = map(file.get_batch, range(file.num_record_batches))
            else:
                batches = file
            for batch in batches:
                if batch.num_rows:
                    places = np.arange(first, first + batch.num_rows)
                    yield RowBlock(batch.select(columns).rename_columns(names), places)
                first += batch.num_rows

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        readers = {b"PAR1": pq.ParquetFile, b"ARRO": pa.ipc.open_file}
        with _reading(self.path, "Parquet or Arrow", pa.ArrowException):  # noqa: SIM117
            with pa.OSFile(str(self.path)) as file:
                yield readers.get(self._start[:4], pa.ipc.open_stream)(file)


class Workbook:
    """The first sheet that has a column of IDs, or else the first that has anything."""

    place = "row"
    conventions = Conventions()

    def __init__(self, path: str | Path, id_column: str | None) -> None:
        self.path = path
        with _reading(path, "xlsx", zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            if "[Content_Types].xml" not in archive.namelist():
                raise InputError(f"{path} is a zip archive, and no xlsx workbook. Unpack it.")
        if size > MAX_WORKBOOK_BYTES:
            raise InputError(
                f"{path} unpacks to {size >> 20:,} MB; the limit for a workbook is "
                f"{MAX_WORKBOOK_BYTES >> 20} MB. Save the sheet as CSV."
            )
        with self._book(data_only=True) as book:
            heads = {
                sheet.title: [list(map(_text, row)) for row in islice(_rows(sheet), HEAD_ROWS)]
                for sheet in book.worksheets
            }
        places = {
            title: header_row(rows, id_column)
            for title, rows in heads.items()
            if any(map(any, rows))
        }
        if not places:
            raise InputError(f"{path} is empty. Check the path, or save it again.")
        self._title = max(
            places, key=lambda each: names_an_id(heads[each][places[each]], id_column)
        )
        self._skip = places[self._title] + 1
        self.names = column_names(heads[self._title][self._skip - 1], path)
        self.notes = [f"Only the sheet {self._title!r} was read."] if len(places) > 1 else []

    def blocks(self, names: Sequence[str], numeric: Container[str] = ()) -> Iterator[RowBlock]:
        rows, first = self._texts(places_of(self, names)), self._skip + 1
        while batch := list(islice(rows, max(2**20 // len(names), 1))):
            columns = [pa.array(column, pa.string()) for column in zip(*batch, strict=True)]
            yield RowBlock(
                pa.record_batch(columns, list(names)), np.arange(first, first + len(batch))
            )
            first += len(batch)

    def _texts(self, places: list[int]) -> Iterator[list[str]]:
        with self._book(data_only=True) as values, self._book(data_only=False) as formulas:
            pairs = zip(_rows(values[self._title]), _rows(formulas[self._title]), strict=True)
            for row, written in islice(pairs, self._skip, None):
                for place in places:
                    if place < len(row) and _is_uncomputed(row[place], written[place]):
                        raise InputError(
                            f"{self.path}, cell {written[place].coordinate}: the formula has no "
                            "stored result. Open the workbook and save it again."
                        )
                yield [_text(row[place]) if place < len(row) else "" for place in places]

    @contextmanager
    def _book(self, *, data_only: bool) -> Iterator[Any]:
        import openpyxl

        failures = (zipfile.BadZipFile, KeyError, SyntaxError, EOFError, TypeError)
        with _reading(self.path, "xlsx", *failures), Path(self.path).open("rb") as file:
            # openpyxl warns of styles and extensions that it does not keep.
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                book = openpyxl.load_workbook(file, read_only=True, data_only=data_only)
            with closing(book):
                yield book


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state too small a range, which would hide rows
    return sheet.iter_rows()


def _is_uncomputed(value: Any, written: Any) -> bool:
    return written.data_type == "f" and value.value is None and value.data_type != "str"


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if value % 1:
        return repr(value)
    # An ID that is shown as 00123 is stored as 123 with the format 00000.
    shown = cell.number_format or ""
    return str(int(value)).zfill(len(shown) if set(shown) == {"0"} else 0)
