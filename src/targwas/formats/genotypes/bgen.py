"""BGEN 1.1 to 1.3: the header, the variants' records and the .bgi index.

The format is described at https://www.chg.ox.ac.uk/~gav/bgen_format/spec/latest.html. It is read
here, and held equal to the `bgen` package by the tests, because that package cannot go to a
record by its offset: it loads a whole index, from one fixed path, or walks the file.
"""

import json
import sqlite3
import struct
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import deflate
import numpy as np
import pandas as pd
import pyarrow as pa
from zlib_ng import zlib_ng

from targwas.arrays import MISSING, Codes, Floats
from targwas.errors import InputError
from targwas.formats.genotypes.chromosomes import count_autosomes
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.probabilities import (
    Likeliest,
    Rule,
    coded_layout_2,
    decode_layout_1,
    decode_layout_2,
    expected,
)
from targwas.formats.genotypes.sample_lists import SampleList, read_oxford_samples
from targwas.formats.genotypes.source import Coded
from targwas.formats.genotypes.variants import Address, Search, Site, site_frame, variant_table
from targwas.formats.people import People
from targwas.formats.text import open_bytes
from targwas.storage.stand_ins import open_calls

#: The most that one variant may unpack to. 500,000 people at 8 bits take 1.5 MB.
MAX_RECORD_BYTES = 2**28

_ZSTD = 2
#: A rare variant unpacks to so many times its size. zlib-ng writes its long runs twice as fast as
#: libdeflate, which is the quicker otherwise. It takes no limit, so it gets only short blocks.
_MOSTLY_RUNS, _SHORT_BLOCK = 50, 2**16
_UNREADABLE: tuple[Any, ...] = (
    *(deflate.DeflateError, zlib_ng.error, struct.error),
    *(OSError, ValueError, IndexError),
)


class BgenSource:
    """An open BGEN file. Its calls come in the file's own order of people."""

    has_dosages = True

    def __init__(self, file: GenotypeFile) -> None:
        self._file = file
        self._walked: set[str] = set()
        # A variant's calls and dosages, or a site's alleles, are often read one after the other.
        self._last = (-1, memoryview(b""))
        with open_bytes(file.data) as stream:
            start = stream.read(20)
        if len(start) < 20 or start[16:] not in (b"bgen", bytes(4)):
            raise InputError(f"{file.data} is empty or is not a BGEN file. Copy it again.")
        offset, length, self.n_records, self.n_people = struct.unpack("<4I", start[:16])
        self._first, self._ids_at = offset + 4, length + 4
        self._size = Path(file.data).stat().st_size
        self._stream = open_calls(file.data)
        self._stream.seek(length)
        flags = self._number(4)
        self._compression, self._layout, self._has_ids = flags & 3, flags >> 2 & 15, flags >> 31
        if self._layout not in (1, 2) or self._compression == 3:
            self.close()
            raise InputError(f"{file.data} is not BGEN 1.1, 1.2 or 1.3. Convert it with qctool.")

    def close(self) -> None:
        self._stream.close()

    def samples(self) -> SampleList:
        """A .sample file overrides the IDs inside the BGEN file."""
        file = self._file
        if file.samples:
            samples = read_oxford_samples(file.samples)
            if len(samples.people) != self.n_people:
                raise InputError(
                    f"{file.data} holds {self.n_people:,} people, but {file.samples} lists "
                    f"{len(samples.people):,}. Use the .sample file that came with it."
                )
            return samples
        if not self._has_ids:
            raise InputError(
                f"{file.data} holds no sample IDs, and has no .sample file of the same name "
                "beside it. Put one there, or set genotypes.sample_file."
            )
        self._stream.seek(self._ids_at + 8)
        ids = pa.array([self._text(2) for _ in range(self.n_people)], pa.string())
        return SampleList(People(ids, None, file.data), np.full(len(ids), MISSING, np.int8))

    def chromosomes(self) -> list[str]:
        if not self._file.variants:
            return [site.chromosome for site in islice(self._walked_sites(None), 1)] + list(
                self._walked
            )
        with self._index() as index:
            return [str(row[0]) for row in index.execute("SELECT DISTINCT chromosome FROM Variant")]

    def count_variants(self) -> int:
        """A multi-allelic site counts once."""
        if self._file.variants:
            self._check_index()
        else:
            self.variants(Search.of([]))
        return self.n_records

    def variants(self, search: Search | None) -> pd.DataFrame:
        """With an index, the list comes from that alone."""
        if self._file.variants:
            self._check_index()
        sites = self._indexed_sites(search) if self._file.variants else self._walked_sites(search)
        found = site_frame(sites).sort_values("record")
        return variant_table(found, self._file.autosomes or count_autosomes(self.chromosomes()))

    def _check_index(self) -> None:
        """Refuse a file that is not the one that its index was made from."""
        with self._index() as index:
            try:
                made_from = index.execute("SELECT file_size FROM Metadata").fetchone()
            except sqlite3.OperationalError:  # early versions of bgenix wrote no such table
                made_from = None
            end = "SELECT max(file_start_position + size_in_bytes) FROM Variant"
            size = made_from[0] if made_from and made_from[0] else index.execute(end).fetchone()[0]
        if size != self._size:
            raise InputError(
                f"{self._file.data} has {self._size:,} bytes, but {self._file.variants} was made "
                f"from a file of {size or 0:,}. If it is cut short, copy it again; if it has "
                "changed, index it again or remove the index."
            )

    def prefetch(self, records: Sequence[int]) -> None:
        """The stream reads ahead by itself."""

    def read_calls(self, address: Address, threshold: float | None, out: Codes) -> None:
        self._decode(address, Likeliest(threshold), out)

    def read_dosages(self, address: Address, out: Floats) -> None:
        self._decode(address, expected, out)

    def read_coded(self, address: Address, threshold: float | None) -> Coded | None:
        with self._unpacked(address) as data:
            return coded_layout_2(data, self.n_people, threshold) if self._layout == 2 else None

    def _decode(self, address: Address, rule: Rule, out: np.ndarray) -> None:
        with self._unpacked(address) as data:
            if self._layout == 1:
                decode_layout_1(data, rule, out)
            else:
                decode_layout_2(data, address.allele, rule, out)

    @contextmanager
    def _unpacked(self, address: Address) -> Iterator[memoryview]:
        """A variant's probabilities. A failure to decode them is laid to the file."""
        record = address.record
        try:
            if self._last[0] != record:
                self._stream.seek(record)
                if self._site().position != address.position:
                    raise self._damaged("a variant is not where the index says; index it again")
                self._last = record, self._unpack(memoryview(self._bytes(self._block_length())))
            yield self._last[1]
        except InputError:
            raise
        except _UNREADABLE as error:
            raise self._damaged(f"the variant at byte {record:,}: {error}") from None

    def _unpack(self, block: memoryview) -> memoryview:
        if not self._compression:
            return block
        size = 6 * self.n_people
        if self._layout == 2:
            size, block = int.from_bytes(block[:4], "little"), block[4:]
        if not 0 < size <= MAX_RECORD_BYTES:
            raise ValueError(f"it unpacks to {size:,} bytes; the limit is {MAX_RECORD_BYTES:,}")
        if self._compression == _ZSTD:
            return memoryview(pa.decompress(block, size, "zstd"))
        if len(block) < min(size // _MOSTLY_RUNS, _SHORT_BLOCK):
            return memoryview(zlib_ng.decompress(block, bufsize=size))
        return memoryview(deflate.zlib_decompress(block, size))

    def _site(self) -> Site:
        record = self._stream.tell()
        if self._layout == 1:
            self._bytes(4)
        _, rsid, chromosome = self._text(2), self._text(2), self._text(2)
        position = self._number(4)
        alleles = [self._text(4) for _ in range(2 if self._layout == 1 else self._number(2))]
        if not alleles:
            raise self._damaged(f"the variant at byte {record:,} has no alleles")
        position = position if position < 2**31 else 0  # PLINK's -9, written unsigned
        return Site(rsid, chromosome, position, alleles[0], ",".join(alleles[1:]) or ".", record)

    def _block_length(self) -> int:
        return self._number(4) if self._compression or self._layout == 2 else 6 * self.n_people

    def _walked_sites(self, search: Search | None) -> Iterator[Site]:
        self._stream.seek(self._first)
        for _ in range(self.n_records):
            site = self._site()
            self._walked.add(site.chromosome)
            if self._stream.seek(self._block_length(), 1) > self._size:
                raise self._damaged("it ends inside a variant")
            if search is None or search.admits(site):
                yield site

    def _indexed_sites(self, search: Search | None) -> Iterator[tuple]:
        query = (
            "SELECT rsid, chromosome, position, allele1, coalesce(allele2, '.'), "
            "file_start_position, number_of_alleles FROM Variant"
        )
        wanted = []
        if search is not None:
            query += (
                " WHERE rsid IN (SELECT value FROM json_each(?))"
                " OR position IN (SELECT value FROM json_each(?))"
            )
            wanted = [json.dumps(list(search.ids)), json.dumps(list(search.positions))]
        with self._index() as index:
            for row in index.execute(query, wanted):
                if row[6] > 2 or row[2] >= 2**31:  # the index holds only the first two alleles
                    self._stream.seek(row[5])
                    yield self._site()
                else:
                    yield row[:6]

    @contextmanager
    def _index(self) -> Iterator[sqlite3.Connection]:
        # As immutable, SQLite takes no lock and writes no journal: the folder may be read-only.
        address = f"{Path(str(self._file.variants)).absolute().as_uri()}?immutable=1"
        try:
            with closing(sqlite3.connect(address, uri=True)) as index:
                yield index
        except sqlite3.Error as error:
            raise InputError(
                f"{self._file.variants} is not a whole BGEN index ({error}). "
                "Copy it again, make it with `bgenix -index`, or remove it."
            ) from None

    def _bytes(self, count: int) -> bytes:
        data = self._stream.read(min(count, self._size, MAX_RECORD_BYTES))
        if len(data) < count:
            raise self._damaged("it ends inside a record")
        return data

    def _number(self, width: int) -> int:
        return int.from_bytes(self._bytes(width), "little")

    def _text(self, width: int) -> str:
        return self._bytes(self._number(width)).decode(errors="replace")

    def _damaged(self, cause: str) -> InputError:
        self.close()
        return InputError(f"{self._file.data} is cut short or damaged ({cause}). Copy it again.")
