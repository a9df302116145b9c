"""A compiled reading of tidy rows, for large tables.

It goes from bytes to numbers in one pass, several times faster than Arrow's reader on a wide
table. It gives up on whatever is unusual, and the general reader then takes that block.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numba import njit

from targwas.arrays import MISSING, Floats, Ints

# How a column is read. One that does not fit moves on to the next way, and stays there.
_SKIP, _DIGIT, _NUMBER, _TEXT = range(4)
_LINE_FEED, _QUOTE, _PLUS, _MINUS, _POINT, _ZERO, _NINE = b'\n"+-.09'
_N, _A, _LOWER_E, _UPPER_E = b"NAeE"
_POWERS = np.array([float(10**power) for power in range(23)])


class PlainRows:
    """Reads the columns at `places`: as numbers where `numeric` allows it, else as text."""

    def __init__(
        self, width: int, places: Sequence[int], numeric: Sequence[bool], separator: str
    ) -> None:
        self._places, self._separator = list(places), ord(separator)
        self._ways = np.full(width, _SKIP, np.int8)
        self._ways[self._places] = np.where(numeric, _DIGIT, _TEXT)

    def read(self, text: bytes, n_rows: int) -> list[pa.Array] | None:
        """None if a line is empty or of another width, or has anything but simple quotes."""
        data = np.frombuffer(text, np.uint8)
        if n_rows * len(self._ways) > len(data):
            return None
        while True:
            ways, slots = self._ways.copy(), np.zeros(len(self._ways), np.int64)
            counts = np.bincount(ways, minlength=4)
            for way in (_DIGIT, _NUMBER, _TEXT):
                slots[ways == way] = np.arange(counts[way])
            digits = np.empty((counts[_DIGIT], n_rows), np.int8)
            numbers = np.empty((counts[_NUMBER], n_rows))
            spans = np.empty((counts[_TEXT], n_rows, 2), np.int32)
            if not _scan(data, self._separator, ways, slots, digits, numbers, spans, self._ways):
                return None
            if np.array_equal(ways, self._ways):
                break
        return [
            _strings(data, spans[slots[at]])
            if ways[at] == _TEXT
            else _with_nulls((digits if ways[at] == _DIGIT else numbers)[slots[at]])
            for at in self._places
        ]


def _with_nulls(values: np.ndarray) -> pa.Array:
    present = values != MISSING if values.dtype == np.int8 else ~np.isnan(values)
    buffers = [pa.py_buffer(np.packbits(present, bitorder="little")), pa.py_buffer(values)]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def _strings(data: Ints, spans: Ints) -> pa.Array:
    offsets, joined = _join(data, spans)
    return pa.StringArray.from_buffers(len(spans), pa.py_buffer(offsets), pa.py_buffer(joined))


@njit(cache=True)
def _join(data: Ints, spans: Ints) -> tuple[Ints, Ints]:
    offsets = np.zeros(len(spans) + 1, np.int32)
    for row in range(len(spans)):
        offsets[row + 1] = offsets[row] + spans[row, 1] - spans[row, 0]
    joined = np.empty(offsets[-1], np.uint8)
    for row in range(len(spans)):
        for step in range(offsets[row + 1] - offsets[row]):
            joined[offsets[row] + step] = data[spans[row, 0] + step]
    return offsets, joined


@njit(cache=True)
def _scan(
    data: Ints,
    separator: int,
    ways: Ints,
    slots: Ints,
    digits: Ints,
    numbers: Floats,
    spans: Ints,
    needed: Ints,
) -> bool:
    """`data` has a line feed after each row, which keeps every step within it."""
    at, width = 0, len(ways)
    for row in range(digits.shape[1]):
        for column in range(width):
            way, first = ways[column], data[at]
            closing = separator if column < width - 1 else _LINE_FEED
            if way == _DIGIT and _ZERO <= first <= _NINE and data[at + 1] == closing:
                digits[slots[column], row] = first - _ZERO
                at += 2
                continue
            start = stop = at + (first == _QUOTE)
            ending = _QUOTE if first == _QUOTE else separator
            while data[stop] != ending and data[stop] != _LINE_FEED:
                stop += 1
            if first == _QUOTE and data[stop] != _QUOTE:
                return False
            at = stop + (first == _QUOTE) + 1
            if data[at - 1] != closing:
                return False
            if way == _TEXT:
                spans[slots[column], row, 0], spans[slots[column], row, 1] = start, stop
            elif way != _SKIP:
                value = _number(data, start, stop)
                if value == np.inf:
                    needed[column] = _TEXT
                elif way == _NUMBER:
                    numbers[slots[column], row] = value
                elif np.isnan(value):
                    digits[slots[column], row] = MISSING
                elif stop - start == 1:
                    digits[slots[column], row] = value
                else:
                    needed[column] = max(needed[column], _NUMBER)
    return True


@njit(cache=True, inline="always")
def _number(data: Ints, at: int, stop: int) -> float:
    """NaN for nothing, `.` and `NA`; infinity for what cannot be read exactly here.

    Digits below 2⁵³ and a power of ten up to 10²² are exact doubles, so their quotient or product
    is correctly rounded (Clinger's fast path).
    """
    if at == stop or (stop - at == 1 and data[at] == _POINT):
        return np.nan
    if stop - at == 2 and data[at] == _N and data[at + 1] == _A:
        return np.nan
    sign = -1.0 if data[at] == _MINUS else 1.0
    at += data[at] == _MINUS
    whole, count, point = 0, 0, -1
    while at < stop and whole < 2**53:
        if _ZERO <= data[at] <= _NINE:
            whole, count = 10 * whole + (data[at] - _ZERO), count + 1
        elif data[at] == _POINT and point < 0:
            point = count
        else:
            break
        at += 1
    power = point - count if point >= 0 else 0
    if stop - at == 4 and (data[at] == _LOWER_E or data[at] == _UPPER_E):  # as in 1.5e-05
        mark, tens, units = data[at + 1], data[at + 2] - _ZERO, data[at + 3] - _ZERO
        if (mark == _PLUS or mark == _MINUS) and 0 <= tens <= 9 and 0 <= units <= 9:  # noqa: SIM109
            power += (10 * tens + units) * (1 if mark == _PLUS else -1)
            at = stop
    if at < stop or count == 0 or whole >= 2**53 or abs(power) > 22:
        return np.inf
    return sign * (whole / _POWERS[-power] if power < 0 else whole * _POWERS[power])
