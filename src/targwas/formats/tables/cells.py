"""Gather a column's cells, block by block, each as a number, a word or missing."""

import unicodedata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.formats.tables.dates import Dates, find_dates
from targwas.formats.tables.numerals import Decimal, looks_like_number, parse_numbers
from targwas.formats.tables.trait import MAX_LEVELS

#: Floats with NaN where missing; or, if all are single digits, int8 with `MISSING`.
Numbers = np.ndarray

#: In lower case. `None` is not among them: it is often an answer.
MISSING_WORDS = ("", "na", "nan", ".", "n/a", "#n/a", "null", "<na>", "-nan")
_USUAL_BLANKS = pa.array(["", "NA", "."])


@dataclass(frozen=True)
class Spelling:
    """How one file writes its numbers, and which further codes it has for a missing value."""

    decimal: Decimal = "."
    missing: tuple[str, ...] = ()
    is_plink: bool = False

    @cached_property
    def missing_numbers(self) -> list[float]:
        values = parse_numbers(pa.array(self.missing, pa.string()), ".")
        return values[~np.isnan(values)].tolist()


def as_text(column: pa.Array) -> pa.Array:
    """Any column of a Parquet or Arrow file as text, with nothing for a null."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if pa.types.is_floating(column.type):
        # Arrow would write a large whole number, such as an ID, with an exponent.
        whole = pc.and_(pc.equal(column, pc.floor(column)), pc.less(pc.abs(column), 2.0**53))
        integers = pc.if_else(whole, column, None).cast(pa.int64()).cast(pa.string())
        column = pc.coalesce(integers, column.cast(pa.string()))
    try:
        text = column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # lists, structs and bytes
        values = column.to_pylist()
        text = pa.array([None if each is None else str(each) for each in values], pa.string())
    return text.fill_null("") if text.null_count else text


class Cells:
    """A column of single digits, the usual form of a disease, takes one byte a cell."""

    def __init__(self, spelling: Spelling) -> None:
        self.spelling = spelling
        self.n_rows = 0
        #: Each word's code. Those past `MAX_LEVELS` share one, as no analysis can use them.
        self.words: dict[str, int] = {}
        self.number_like = 0
        #: The place in the file and the text of the first word.
        self.first_word: tuple[int, str] | None = None
        self.n_dates = 0
        #: The blocks that hold a date: the first row, the dates, and the cells' places and texts.
        self._dates: list[tuple[int, Dates, Ints, pa.Array]] = []
        self._numbers, self._is_wide = bytearray(), False
        self._codes = bytearray()

    def add(self, column: pa.Array, places: Ints) -> None:
        numbers = _plain_numbers(column, self.spelling.decimal)
        self._add_numbers(self._sort_out(as_text(column), places) if numbers is None else numbers)

    def _add_numbers(self, numbers: Numbers) -> None:
        if numbers.dtype != np.int8 and not self._is_wide:
            if (digits := _as_digits(numbers)) is None:
                self._numbers, self._is_wide = bytearray(widened(self.numbers())), True
            else:
                numbers = digits
        self._numbers += np.ascontiguousarray(widened(numbers) if self._is_wide else numbers).data
        self.n_rows += len(numbers)

    def numbers(self) -> Numbers:
        return np.frombuffer(self._numbers, np.float64 if self._is_wide else np.int8)

    def codes(self) -> Codes:
        """Each cell's code in `words`, or `MISSING` if it is not a word."""
        return np.frombuffer(self._codes.ljust(self.n_rows, b"\xff"), np.int8)

    def dates(self) -> Dates:
        every = Dates(np.zeros(self.n_rows, bool), np.full((2, self.n_rows), np.nan))
        for first, dates, places, _ in self._dates:
            rows = slice(first, first + len(places))
            every.is_date[rows], every.readings[:, rows] = dates.is_date, dates.readings
        return every

    def cell_among_dates(self, row: int) -> tuple[int, str] | None:
        """The place and the text of a cell, if its block has a date."""
        for first, _, places, texts in self._dates:
            if 0 <= row - first < len(places):
                return int(places[row - first]), texts[row - first].as_py()
        return None

    def _sort_out(self, column: pa.Array, places: Ints) -> Floats:
        encoded = column.dictionary_encode()
        texts, rows = pc.utf8_trim_whitespace(encoded.dictionary), encoded.indices.to_numpy()
        blanks = pa.array([*MISSING_WORDS, *(code.lower() for code in self.spelling.missing)])
        missing = pc.is_in(pc.utf8_lower(texts), blanks).to_numpy(zero_copy_only=False)
        # A missing code that is a number stays one for now, and is counted with the others.
        values = parse_numbers(texts, self.spelling.decimal)
        is_word = np.isnan(values) & ~missing
        if is_word.any():
            words = texts.filter(is_word)
            codes = np.full(len(texts), MISSING, np.int8)
            codes[is_word] = [self._code(word) for word in words.to_pylist()]
            self._codes += b"\xff" * (self.n_rows - len(self._codes)) + codes[rows].tobytes()
            self.number_like += int(np.bincount(rows)[is_word][looks_like_number(words)].sum())
            row = int(is_word[rows].argmax())
            self.first_word = self.first_word or (int(places[row]), texts[rows[row]].as_py())
            if (dates := find_dates(texts)).is_date.any():
                dates = Dates(dates.is_date & is_word, np.where(is_word, dates.readings, np.nan))
                self._dates.append((self.n_rows, dates.take(rows), places, encoded))
                self.n_dates += int(dates.is_date[rows].sum())
        return values[rows]

    def _code(self, word: str) -> int:
        word = unicodedata.normalize("NFC", " ".join(word.split()))
        if len(self.words) > MAX_LEVELS:
            return self.words.get(word, MAX_LEVELS)
        return self.words.setdefault(word, len(self.words))


def widened(numbers: Numbers) -> Floats:
    return np.where(numbers == MISSING, np.nan, numbers) if numbers.dtype == np.int8 else numbers


def _as_digits(numbers: Floats) -> Codes | None:
    blank = np.isnan(numbers)
    if not (blank | ((numbers >= 0) & (numbers <= 9) & (numbers == np.rint(numbers)))).all():
        return None
    return np.where(blank, MISSING, numbers).astype(np.int8)


def _plain_numbers(column: pa.Array, decimal: Decimal) -> Numbers | None:
    """The quick way, for a block with nothing but plain numbers and the usual blanks."""
    if column.type == pa.int8():
        digits = (column.fill_null(MISSING) if column.null_count else column).to_numpy()
        if np.count_nonzero(digits.view(np.uint8) > 9) == column.null_count:
            return digits
    if pa.types.is_string(column.type) and decimal == ".":
        column = pc.if_else(pc.is_in(column, _USUAL_BLANKS), None, column)
    elif not (pa.types.is_integer(column.type) or pa.types.is_floating(column.type)):
        return None
    try:
        # A failed cast is slow, so a few cells try it first.
        column[:16].cast(pa.float64(), safe=False)
        values = column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return None if np.isinf(values).any() else values
