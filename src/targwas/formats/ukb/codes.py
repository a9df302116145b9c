"""Who has which codes in one UK Biobank field."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Ints
from targwas.formats.tables.cells import MISSING_WORDS, as_text
from targwas.formats.ukb.definitions import code_bounds, plain_code


@dataclass(frozen=True)
class CodedField:
    """`codes` are sorted, and the holders of code i are `rows[starts[i] : starts[i + 1]]`."""

    codes: list[str]
    starts: Ints
    rows: Ints

    def holders(self, codings: Sequence[str]) -> Ints:
        """The rows that hold any of the codings; a row may come twice."""
        runs = [self.rows[:0]]
        for first, last in map(code_bounds, codings):
            low, high = bisect_left(self.codes, first), bisect_right(self.codes, last)
            runs.append(self.rows[self.starts[low] : self.starts[high]])
        return np.concatenate(runs)


class CodeGatherer:
    """Takes the cells of all of a field's visits and slots, and keeps only those with a code."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}
        self._codes: list[Ints] = [np.empty(0, np.int32)]
        self._rows: list[Ints] = [np.empty(0, np.int32)]

    def add(self, columns: Sequence[pa.Array], first_row: int) -> None:
        entries = [_entries(column) for column in columns]
        cells = pa.concat_arrays([cells for cells, _ in entries]).dictionary_encode()
        rows = np.concatenate([rows for _, rows in entries]) + first_row
        # Each different cell is split once, and its parts are then given to all who have it.
        parts = _split(cells.dictionary).take(cells.indices)
        codes = parts.flatten().dictionary_encode()
        known = self._numbers
        numbers = [known.setdefault(code, len(known)) for code in codes.dictionary.to_pylist()]
        self._codes.append(np.array(numbers, np.int32)[codes.indices.to_numpy()])
        self._rows.append(rows[pc.list_parent_indices(parts).to_numpy()].astype(np.int32))

    def finish(self) -> CodedField:
        plain = [plain_code(text.strip(" \"'")) for text in self._numbers]
        codes = sorted({code for code in plain if code.lower() not in MISSING_WORDS})
        places = {code: place for place, code in enumerate(codes)}
        ranks = np.array([places.get(code, len(codes)) for code in plain], np.int32)
        held = ranks[np.concatenate(self._codes)]
        order = np.argsort(held, kind="stable")
        starts = np.searchsorted(held[order], np.arange(len(codes) + 1))
        return CodedField(codes, starts, np.concatenate(self._rows)[order[: starts[-1]]])


def _entries(column: pa.Array) -> tuple[pa.Array, Ints]:
    if pa.types.is_list(column.type) or pa.types.is_large_list(column.type):
        column = pc.binary_join(column.cast(pa.list_(pa.string())), "|")
    text = as_text(column)
    rows = pc.indices_nonzero(pc.and_(pc.not_equal(text, ""), pc.not_equal(text, "NA")))
    return text.take(rows), rows.to_numpy().astype(np.int64)


def _split(cells: pa.Array) -> pa.Array:
    """`A10|B20`, `["A10","B20"]` and `[1065, 1111]` are lists; a comma in a label is not."""
    cells = pc.utf8_trim_whitespace(cells)
    if (bracketed := pc.starts_with(cells, "[")).true_count:
        inner = pc.utf8_trim(cells, "[]")
        between_quotes = pc.replace_substring_regex(inner, r"""["'][\s,]+["']""", "|")
        bare = pc.replace_substring_regex(inner, r"[\s,]+", "|")
        listed = pc.if_else(pc.match_substring_regex(inner, "[\"']"), between_quotes, bare)
        cells = pc.if_else(bracketed, listed, cells)
    return pc.split_pattern(cells, "|")
