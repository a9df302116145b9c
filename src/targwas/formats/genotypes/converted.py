"""The form in which a VCF's genotypes are kept for the run, so that any variant can be read alone.

A .pgen would not do: pgenlib derives its calls from the dosages, by a fixed threshold, and GP
needs calls of its own. A file is `_HEADER`, the people, and then two blocks for each allele: its
calls as int8, and its dosages as uint16 in .pgen's steps, or nothing if they equal the calls. A
block is its length and a zstd frame. The sites are in a Parquet file, with their offsets.
"""

import json
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import MISSING, Codes, Floats
from targwas.errors import InputError
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.sample_lists import SampleList
from targwas.formats.genotypes.variants import Address, Search, Site, site_table, variant_table
from targwas.formats.people import People
from targwas.storage.stand_ins import open_calls

#: The steps in a dosage of 1.
DOSAGE_UNIT = 2**14

_MARK = b"targwas calls 1\n"
#: The mark, the file's size, its number of variants, and whether any has dosages.
_HEADER = struct.Struct("<16sQQ?")
_NO_DOSAGE = 2**16 - 1
_SITES_HELD = 2**13
_ZSTD = pa.Codec("zstd", 1)


class ConvertedWriter:
    """It holds one variant's genotypes, and a block of sites."""

    def __init__(self, calls: Path, sites: Path, samples: SampleList) -> None:
        self.count, self._has_dosages = 0, False
        self._held: list[Site] = []
        self._sites = pq.ParquetWriter(sites, site_table([]).schema)
        self._stream = calls.open("wb")
        self._stream.seek(_HEADER.size)
        people = samples.people
        families = None if people.fid is None else people.fid.to_pylist()
        listed = json.dumps([people.source, people.iid.to_pylist(), families]).encode()
        self._stream.write(struct.pack("<Q", len(listed)))
        self._write(listed)
        self._write(samples.male)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        with self._sites, self._stream:
            if failure is None:
                self._sites.write_table(site_table(self._held))
                header = _HEADER.pack(_MARK, self._stream.tell(), self.count, self._has_dosages)
                self._stream.seek(0)
                self._stream.write(header)

    def append(self, site: Site, calls: Codes, dosages: Floats | None) -> None:
        if len(self._held) == _SITES_HELD:
            self._sites.write_table(site_table(self._held))
            self._held.clear()
        self._held.append(site._replace(record=self._stream.tell()))
        self.count += 1
        self._write(calls)
        if dosages is not None:
            steps = np.fmin(np.rint(dosages * DOSAGE_UNIT), _NO_DOSAGE).astype("<u2")
            if not np.array_equal(steps, _steps_of(calls)):
                self._has_dosages = True
                self._write(steps)
                return
        self._stream.write(bytes(4))

    def _write(self, values: np.ndarray | bytes) -> None:
        frame = _ZSTD.compress(values)
        self._stream.write(struct.pack("<I", len(frame)))
        self._stream.write(frame)


def _steps_of(calls: Codes) -> np.ndarray:
    return np.where(calls == MISSING, _NO_DOSAGE, calls.astype(np.int32) * DOSAGE_UNIT)


class ConvertedSource:
    def __init__(self, file: GenotypeFile) -> None:
        self._file, self._stream = file, open_calls(file.data)
        header = self._stream.read(_HEADER.size).ljust(_HEADER.size)
        mark, size, self._count, self.has_dosages = _HEADER.unpack(header)
        if mark != _MARK or size != Path(file.data).stat().st_size:
            self.close()
            raise InputError(
                f"{file.data} is cut short, or from another version of targwas. "
                "Delete it and run again."
            )

    def close(self) -> None:
        self._stream.close()

    def samples(self) -> SampleList:
        self._stream.seek(_HEADER.size)
        length = int.from_bytes(self._stream.read(8), "little")
        source, iid, fid = json.loads(_ZSTD.decompress(self._frame(), length, asbytes=True))
        people = People(pa.array(iid, pa.string()), fid and pa.array(fid, pa.string()), source)
        return SampleList(people, _unpacked(self._frame(), "i1", len(iid)))

    def variants(self, search: Search | None) -> pd.DataFrame:
        with pq.ParquetFile(self._file.variants) as file:
            sites = file.read().to_pandas(types_mapper={pa.string(): pd.StringDtype()}.get)
        variants = variant_table(sites, self._file.autosomes)
        return variants if search is None else search.sieve(variants)

    def chromosomes(self) -> list[str]:
        with pq.ParquetFile(self._file.variants) as file:
            return file.read(["chromosome"])["chromosome"].unique().to_pylist()

    def count_variants(self) -> int:
        return self._count

    def prefetch(self, records: Sequence[int]) -> None:
        """The stream reads ahead by itself."""

    def read_calls(self, address: Address, threshold: float | None, out: Codes) -> None:
        """The calls were made, at the run's threshold, when the file was written."""
        self._stream.seek(address.record)
        out[:] = _unpacked(self._frame(), "i1", len(out))

    def read_dosages(self, address: Address, out: Floats) -> None:
        self._stream.seek(address.record)
        calls, steps = self._frame(), self._frame()
        if steps:
            np.multiply(_unpacked(steps, "<u2", len(out)), np.float32(1 / DOSAGE_UNIT), out=out)
        else:
            out[:] = _unpacked(calls, "u1", len(out))
        if out.max() > 2:
            out[out > 2] = np.nan

    def _frame(self) -> bytes:
        return self._stream.read(int.from_bytes(self._stream.read(4), "little"))


def _unpacked(frame: bytes, kind: str, count: int) -> np.ndarray:
    return np.frombuffer(_ZSTD.decompress(frame, count * np.dtype(kind).itemsize), kind)
