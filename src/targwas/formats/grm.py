"""Genetic relationship matrices in GCTA's formats.

`.grm.id` lists FID and IID. `.grm.bin` is the lower triangle with its diagonal, row by row, in
4-byte floats. `.grm.sp` is text: two rows of the ID file, counted from 0, and their value.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from targwas.arrays import Floats, Ints, Mask
from targwas.errors import InputError
from targwas.formats.fields import header_line, read_fields
from targwas.formats.people import People

#: Values of a dense GRM that are read at a time.
STRIP_VALUES = 4_000_000
SPARSE_LAYOUT = "two row numbers of the .grm.id file, counted from 0, and a value"


@dataclass(frozen=True)
class GrmEntries:
    """Entries of a GRM: two people's rows and their relatedness."""

    first: Ints
    second: Ints
    relatedness: Floats

    def __len__(self) -> int:
        return len(self.relatedness)

    def where(self, keep: Mask | Ints | slice) -> Self:
        return type(self)(self.first[keep], self.second[keep], self.relatedness[keep])

    def renumbered(self, rows: Ints) -> Self:
        """The pairs with row k renamed `rows[k]`; a person whose new row is negative goes."""
        moved = type(self)(rows[self.first], rows[self.second], self.relatedness)
        return moved.where((moved.first >= 0) & (moved.second >= 0))


def join_pairs(batches: Iterable[GrmEntries]) -> GrmEntries:
    none = np.empty(0, np.int32)
    every = [GrmEntries(none, none, np.empty(0, np.float32)), *batches]
    return GrmEntries(
        np.concatenate([pairs.first for pairs in every], dtype=np.int32),
        np.concatenate([pairs.second for pairs in every], dtype=np.int32),
        np.concatenate([pairs.relatedness for pairs in every], dtype=np.float32),
    )


def read_grm_ids(path: Path) -> People:
    """As in plink2's files, there may be a header, and the IID may stand alone."""
    skipped, names = header_line(str(path), ("#FID", "#IID"))
    if not names:
        _, first_line = header_line(str(path), ("",))
        names = ["IID"] if len(first_line) == 1 else ["FID", "IID"]
    places = {name: at for at, name in enumerate(names) if name in ("FID", "IID")}
    if "IID" not in places:
        raise InputError(f"{path} has no IID column. It must hold one 'FID IID' a line.")
    fields = read_fields(str(path), places, skip=skipped)
    return People(fields["IID"], fields.get("FID"), str(path))


def check_dense_size(path: Path, people: int) -> None:
    expected, found = 4 * _triangle(people), path.stat().st_size
    if found != expected:
        raise InputError(
            f"{path} has {found:,} bytes, but a GRM of the {people:,} people in its .grm.id file "
            f"has {expected:,}. Copy it again if it is cut short, or give the .grm.id file that "
            "was written with it."
        )


def dense_strips(people: int) -> list[range]:
    """The rows of a dense GRM in runs of about `STRIP_VALUES` values."""
    cuts = np.sqrt(2.0 * np.arange(0, _triangle(people), STRIP_VALUES)).astype(int)
    starts = np.unique(cuts[cuts < people]).tolist()
    return [range(start, stop) for start, stop in zip(starts, [*starts[1:], people], strict=True)]


def read_dense_strip(path: Path, rows: range) -> GrmEntries:
    """Every entry of `rows` in a `.grm.bin`, the diagonal included."""
    start = _triangle(rows.start)
    values = np.fromfile(path, "<f4", _triangle(rows.stop) - start, offset=4 * start)
    lengths = np.arange(rows.start, rows.stop) + 1
    first = np.repeat(np.arange(rows.start, rows.stop, dtype=np.int32), lengths)
    second = np.arange(len(values)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    broken = np.flatnonzero(~np.isfinite(values))
    if len(broken):
        raise InputError(
            f"{path}: the value for lines {first[broken[0]] + 1} and {second[broken[0]] + 1} of "
            f"the .grm.id file is {values[broken[0]]}. Make the GRM again without the people "
            "who have no genotypes."
        )
    return GrmEntries(first, second.astype(np.int32), values)


def read_sparse(path: Path, people: int) -> GrmEntries:
    """The entries of a `.grm.sp`, each once, whether it lists either triangle or both."""
    try:
        table = pd.read_csv(path, sep=r"\s+", header=None, dtype=np.float64).to_numpy()
    except pd.errors.EmptyDataError:
        raise InputError(f"{path} is empty. Each line must hold {SPARSE_LAYOUT}.") from None
    except ValueError:
        raise _faulty_line(path, people) from None
    rows = table[:, :2]
    sound = table.shape[1] == 3 and np.isfinite(table).all()
    if not sound or ((rows < 0) | (rows >= people) | (rows % 1 != 0)).any():
        raise _faulty_line(path, people)
    first, second = rows.max(axis=1).astype(np.int32), rows.min(axis=1).astype(np.int32)
    pairs = GrmEntries(first, second, table[:, 2].astype(np.float32))
    return _without_repeats(pairs.where(np.lexsort((second, first))), path)


def write_sparse(path: Path, batches: Iterable[GrmEntries]) -> None:
    """Write entries as a `.grm.sp`, in the lower triangle."""
    schema = pa.schema({"row": pa.int32(), "column": pa.int32(), "value": pa.float32()})
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter="\t")
    with pyarrow.csv.CSVWriter(str(path), schema, write_options=options) as writer:
        for pairs in batches:
            rows = np.maximum(pairs.first, pairs.second), np.minimum(pairs.first, pairs.second)
            writer.write(pa.table([*rows, pairs.relatedness], schema=schema))


def write_grm_ids(path: Path, people: People) -> None:
    fids = ["0"] * len(people) if people.fid is None else people.fid.to_pylist()
    lines = (f"{fid}\t{iid}\n" for fid, iid in zip(fids, people.iid.to_pylist(), strict=True))
    path.write_text("".join(lines), encoding="utf-8")


def check_sparse_start(path: Path, people: int, lines: int = 1000) -> None:
    """Look at the first lines only, which is quick whatever the file's size."""
    for error in _sparse_faults(path, people, lines):
        raise error


def _triangle(rows: int) -> int:
    return rows * (rows + 1) // 2


def _without_repeats(ordered: GrmEntries, path: Path) -> GrmEntries:
    repeat = (np.diff(ordered.first, prepend=-1) == 0) & (np.diff(ordered.second, prepend=-1) == 0)
    clashes = np.flatnonzero(repeat & (np.abs(np.diff(ordered.relatedness, prepend=0)) > 1e-5))
    if len(clashes):
        at = clashes[0]
        raise InputError(
            f"{path} gives the pair {ordered.first[at]} {ordered.second[at]} two values, "
            f"{ordered.relatedness[at - 1]:g} and {ordered.relatedness[at]:g}. List each pair once."
        )
    return ordered.where(~repeat)


def _faulty_line(path: Path, people: int) -> InputError:
    vague = InputError(f"{path} is not a sparse GRM. Each line must hold {SPARSE_LAYOUT}.")
    return next(_sparse_faults(path, people, None), vague)


def _sparse_faults(path: Path, people: int, lines: int | None) -> Iterator[InputError]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(islice(file, lines), 1):
            if line.strip() and not _is_entry(line.split(), people):
                yield InputError(
                    f"{path}, line {number}: found {line.strip()[:60]!r}. Each line must hold "
                    f"{SPARSE_LAYOUT}; with {people:,} people the rows run to {people - 1}."
                )


def _is_entry(words: list[str], people: int) -> bool:
    try:
        first, second, value = map(float, words)
    except ValueError:
        return False
    rows_exist = all(row.is_integer() and 0 <= row < people for row in (first, second))
    return rows_exist and bool(np.isfinite(value))
