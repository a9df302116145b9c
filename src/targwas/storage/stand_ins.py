"""Read part of a genotype file that stays in its bucket.

A stand-in is an empty sparse file of the object's size, beside a note of its address. A BGEN file
is then read straight from the bucket. pgenlib needs a real file, so for PLINK the bytes of the
wanted variants are put in their places in the stand-in just before they are read.
"""

import io
import struct
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from targwas.arrays import Ints
from targwas.storage.buckets import object_size, read_range

#: The least that a request to the bucket asks for, where the reader cannot say what comes next.
READ_AHEAD = 2**20
_MAX_REQUEST = 2**26
_PGEN_BLOCK = 2**16

#: From records' numbers to the first and the last-but-one byte that reading each one needs.
Extents = Callable[[Ints], tuple[Ints, Ints]]


def make_stand_in(address: str, path: Path) -> None:
    size = object_size(address)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.truncate(size)
    _note(path).write_text(address, encoding="utf-8")
    _fill(path, address, 0, 64)


def fetch_whole(path: Path) -> None:
    """Make a stand-in the file itself. For an ordinary file it does nothing."""
    if address := _address(path):
        _fill(path, address, 0, path.stat().st_size)
        _note(path).unlink()


def open_calls(path: str) -> BinaryIO:
    """The bytes of a local file, or of the object that it stands in for."""
    if address := _address(Path(path)):
        return io.BufferedReader(_Object(address, Path(path).stat().st_size), READ_AHEAD)
    return Path(path).open("rb")


class PlinkFetcher:
    """Call `fetch` with the records about to be read. For an ordinary file it does nothing."""

    def __init__(self, path: str, n_people: int) -> None:
        self._path, self._address = Path(path), _address(Path(path))
        self._fetched: set[int] = set()
        if self._address:
            self._extents = _plink_extents(self._path, self._address, n_people)

    def fetch(self, records: Iterable[int]) -> None:
        if not self._address or not (new := sorted(set(records) - self._fetched)):
            return
        starts, stops = self._extents(np.array(new, np.int64))
        # C's stdio reads whole blocks, and must not keep zeros from a part that is fetched later.
        margin = self._path.stat().st_blksize
        breaks = np.flatnonzero(starts[1:] > stops[:-1] + 2 * margin) + 1
        for first, last in zip([0, *breaks], [*(breaks - 1), -1], strict=True):
            _fill(self._path, self._address, int(starts[first]) - margin, int(stops[last]) + margin)
        self._fetched.update(new)


class _Object(io.RawIOBase):
    def __init__(self, address: str, size: int) -> None:
        self._address, self._size, self._place = address, size, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        stop = min(self._place + len(buffer), self._size)
        data = read_range(self._address, self._place, stop) if stop > self._place else b""
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)


def _note(path: Path) -> Path:
    return path.with_name(f".{path.name}.address")


def _address(path: Path) -> str:
    return _note(path).read_text(encoding="utf-8") if _note(path).exists() else ""


def _fill(path: Path, address: str, start: int, stop: int) -> None:
    start, stop = max(start, 0), min(stop, path.stat().st_size)
    with path.open("rb+") as file:
        file.seek(start)
        for place in range(start, stop, _MAX_REQUEST):
            file.write(read_range(address, place, min(place + _MAX_REQUEST, stop)))


def _plink_extents(path: Path, address: str, n_people: int) -> Extents:
    """Fetch the header, and learn from it where the records are (plink-ng's pgen_spec.pdf)."""
    status = path.stat()
    with path.open("rb") as file:
        start = file.read(20).ljust(20, b"\0")
    _, mode, n_records, _, control, first = struct.unpack("<HBIIBQ", start)
    width = -(-n_people // 4)
    if mode in (0x01, 0x02):  # .bed, and .pgen with records of one width
        first = 3 if mode == 0x01 else status.st_size - n_records * width
        _fill(path, address, 0, first + status.st_blksize)
        return lambda records: (first + records * width, first + (records + 1) * width)
    if mode != 0x10 or control & 0x08:  # rare layouts: take the whole file
        _fill(path, address, 0, status.st_size)
        return lambda records: (0 * records, 0 * records)
    _fill(path, address, 0, first + status.st_blksize)
    with path.open("rb") as file:
        starts, stops = _pgen_records(file, n_records, control)
    return lambda records: (starts[records], stops[records])


def _pgen_records(file: BinaryIO, n_records: int, control: int) -> tuple[Ints, Ints]:
    """A record that is stored as a difference needs all from the last one that is not."""
    file.seek(12)
    offsets = np.frombuffer(file.read(8 * -(-n_records // _PGEN_BLOCK)), "<i8")
    length_bytes = (control & 3) + 1
    starts, stops = [], []
    for block, offset in enumerate(offsets):
        count = min(_PGEN_BLOCK, n_records - block * _PGEN_BLOCK)
        kinds = np.frombuffer(file.read(count if control & 4 else -(-count // 2)), np.uint8)
        if not control & 4:
            kinds = np.column_stack([kinds & 15, kinds >> 4]).ravel()[:count]
        digits = np.frombuffer(file.read(count * length_bytes), np.uint8).reshape(count, -1)
        lengths = digits @ 256 ** np.arange(length_bytes)
        allele_counts = count * (control >> 4 & 3)
        provisional_flags = -(-count // 8) if control >> 6 == 3 else 0
        file.seek(allele_counts + provisional_flags, 1)
        stops.append(offset + lengths.cumsum())
        starts.append(np.maximum.accumulate(np.where(kinds & 6 == 2, 0, stops[-1] - lengths)))
    return np.concatenate(starts), np.concatenate(stops)
