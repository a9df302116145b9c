"""Read columns, by their place, from the whitespace-separated files of genetics programs."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.errors import InputError
from targwas.formats.text import line_blocks
from targwas.formats.wording import quoted


def header_line(path: str, starts: tuple[str, ...]) -> tuple[int, list[str]]:
    """The count of lines before the data, and the names in the one that has one of `starts`."""
    skipped = 0
    for block in line_blocks(path, size=2**16):
        for line in block.decode().split("\n")[:-1]:
            if line.startswith(starts):
                return skipped + 1, line.removeprefix("#").split()
            if not line.startswith("#"):
                return skipped, []
            skipped += 1
    return skipped, []


def first_row(path: str) -> list[str]:
    """The words of the first line that is neither empty nor a comment."""
    for block in line_blocks(path, size=2**16):
        for line in block.decode().split("\n"):
            if line.strip() and not line.startswith("#"):
                return line.split()
    return []


def read_fields(
    path: str, places: Mapping[str, int], *, skip: int = 0, width: int | None = None
) -> dict[str, pa.Array]:
    """The named columns as text. Empty lines are passed over; with `width`, all others have it."""
    needed = width or max(places.values()) + 1
    pieces: dict[str, list[pa.Array]] = {name: [] for name in places}
    for first, lines in _numbered_lines(path, skip):
        used = pc.not_equal(lines, "")
        words = pc.ascii_split_whitespace(lines.filter(used), max_splits=needed)
        lengths = pc.list_value_length(words).to_numpy()
        if len(odd := np.flatnonzero(lengths != width if width else lengths < needed)):
            at = pc.indices_nonzero(used)[odd[0]].as_py()
            how = "fewer" if lengths[odd[0]] < needed else "more"
            raise InputError(
                f"{path}, line {first + at}: {quoted(lines[at])} has {how} than {needed} columns. "
                "Check that the file is whole."
            )
        for name, place in places.items():
            pieces[name].append(pc.list_element(words, place))
    if not any(len(piece) for column in pieces.values() for piece in column):
        raise InputError(f"{path} has no rows. Check that the file is whole.")
    return {name: pa.concat_arrays(column) for name, column in pieces.items()}


def whole_numbers(column: pa.Array, path: str, what: str) -> np.ndarray:
    """R writes 100000 as 1e+05, so that is accepted."""
    plain = pc.match_substring_regex(column, r"^[-+]?\d{1,15}(\.\d*)?([eE]\+?0?\d)?$")
    if plain.false_count:
        row = pc.index(plain, False).as_py()
        raise InputError(
            f"{path}, row {row + 1}: the {what} {quoted(column[row])} is not a whole number. "
            "Check the order of the columns."
        )
    return np.rint(column.cast(pa.float64()).to_numpy()).astype(np.int64)


def _numbered_lines(path: str, skip: int) -> Iterator[tuple[int, pa.Array]]:
    seen = 0
    for block in line_blocks(path):
        lines = pc.split_pattern(pa.array([block[:-1]], pa.string()), "\n").flatten()
        passed = min(max(skip - seen, 0), len(lines))
        yield seen + passed + 1, pc.ascii_trim_whitespace(lines[passed:])
        seen += len(lines)
