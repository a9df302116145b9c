"""VCF and BCF: the header, and each record's site. `vcf_calls.py` reads the genotypes.

The formats are described at https://samtools.github.io/hts-specs/VCFv4.3.pdf. This much is read
here, beside htslib, because htslib cannot read a bucket's stand-in, passes over surplus columns in
silence, and does not tell its caller which record it could not read.
"""

import gzip
import io
import re
import struct
import zlib
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from targwas.arrays import MISSING
from targwas.errors import InputError
from targwas.formats.genotypes.chromosomes import count_autosomes
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.sample_lists import SampleList, renamed_by
from targwas.formats.genotypes.variants import Search, Site, site_frame, variant_table
from targwas.formats.people import People
from targwas.formats.text import open_bytes
from targwas.formats.wording import quoted, some
from targwas.storage.stand_ins import open_calls

#: The longest record. 500,000 people with GT, DS, HDS and GP take about 20 MB.
MAX_RECORD_BYTES = 2**29
#: The records of a larger file are counted in this much of it, and scaled up.
COUNTED_BYTES = 2**25

_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_BGZF_START = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_DAMAGE = (OSError, EOFError, zlib.error, struct.error)
_COPY = "Copy the file again, or write it again with bcftools."


class VcfListing:
    """An open VCF or BCF file, plain or compressed, whose records can be listed once."""

    def __init__(self, file: GenotypeFile) -> None:
        self._file, self._last = file, Site("", "", 0, "", "", 0)
        with open_bytes(file.data):  # it says why a file cannot be opened
            self._size = Path(file.data).stat().st_size
        self._raw = open_calls(file.data)
        self._start = self._raw.read(16)
        self._raw.seek(0)
        self._stream: Any = self._raw
        if self._start.startswith(b"\x1f\x8b"):
            self._stream = io.BufferedReader(gzip.GzipFile(fileobj=self._raw), 2**16)
        try:
            self._binary = self._stream.peek(3).startswith(b"BCF")
            *self.meta, columns = self._header()
        except _DAMAGE as error:
            raise self._error(f" is cut short or damaged in its header ({error}).") from None
        self._ids = self._sample_ids(columns)
        self.n_people = len(self._ids)
        #: Whether the last line has no line end, so that the file may have been cut there.
        self.unended = False

    def close(self) -> None:
        self._raw.close()

    def samples(self) -> SampleList:
        people = People(pa.array(self._ids, pa.string()), None, self._file.data)
        if self._file.samples:
            return renamed_by(people, self._file.samples)
        return SampleList(people, np.full(len(people), MISSING, np.int8))

    def chromosomes(self) -> list[str]:
        return [site.chromosome for site in islice(self.sites(), 1)]

    def count_variants(self) -> int:
        """A multi-allelic site counts once. For a large file this is an estimate."""
        for site in self.sites():
            if self._raw.tell() > COUNTED_BYTES and self._size > 2 * COUNTED_BYTES:
                estimate = site.record * self._size // self._raw.tell()
                self._check_end("")
                return estimate
        return self._last.record

    def variants(self, search: Search | None) -> pd.DataFrame:
        chromosomes: set[str] = set()

        def wanted(site: Site) -> bool:
            chromosomes.add(site.chromosome)
            return search is None or search.admits(site)

        found = site_frame(site for site in self.sites() if wanted(site))
        return variant_table(found, self._file.autosomes or count_autosomes(chromosomes))

    def sites(self) -> Iterator[Site]:
        """`record` counts from 1."""
        try:
            for self._last in self._binary_sites() if self._binary else self._text_sites():  # noqa: B020
                yield self._last
        except _DAMAGE as error:
            raise self._error(f" is cut short or damaged {self._after()} ({error}).") from None
        self._check_end(f" {self._after()}")
        if not self._last.record:
            raise self._error(" has a header but no record.")

    def fault(self, site: Site, cause: str, mend: str = _COPY) -> InputError:
        place = f"{site.chromosome}:{site.position}" + (f", {site.id}" if site.id != "." else "")
        return self._error(f", {self._record(site.record)} at {place}: {cause}.", mend)

    def person(self, at: int) -> str:
        return quoted(self._ids[at])

    def _header(self) -> list[str]:
        if self._binary:
            _, length = struct.unpack("<5sI", self._stream.read(9))
            text = self._exactly(length).rstrip(b"\0").decode(errors="replace")
            return text.splitlines() or [""]
        if not self._stream.peek(16).startswith(b"##fileformat=VCF"):
            raise self._error(
                " is empty or is not a VCF or BCF file: a VCF starts with ##fileformat=VCF.",
                "It may be plain, or packed with bgzip or gzip.",
            )
        lines: list[str] = []
        while not lines or lines[-1].startswith("##"):
            lines.append(self._line().decode(errors="replace").rstrip("\r\n"))
        return lines

    def _sample_ids(self, line: str) -> list[str]:
        names = line.split("\t")
        if names[:8] != _COLUMNS[:8]:
            raise self._error(
                f", line {len(self.meta) + 1}: {quoted(line)} is not the line of column names, "
                "#CHROM, POS, ID, … with tabs between them."
            )
        if len(names) <= len(_COLUMNS):
            raise self._error(" lists sites, but no people.", "Name the file of genotypes.")
        ids = names[len(_COLUMNS) :]
        if twice := People(pa.array(ids), None).repeated():
            raise self._error(f" has more than one column for {some(twice)}.", "Keep one of each.")
        return ids

    def _text_sites(self) -> Iterator[Site]:
        width = len(_COLUMNS) + len(self._ids)
        for number, line in enumerate(iter(self._line, b""), 1):
            if line.isspace() and not self._stream.read(2**20).strip():
                return
            cells = [cell.decode(errors="replace") for cell in _first_cells(line, 5)]
            if len(cells) < 5 or not re.fullmatch(r"\d{1,15}", cells[1], re.ASCII):
                raise self._error(
                    f", {self._record(number)}: {quoted(line[:200].decode(errors='replace'))} "
                    "does not start with CHROM, POS, ID, REF and ALT, with tabs between them."
                )
            site = Site(cells[2], cells[0], int(cells[1]), cells[3], cells[4], number)
            found = np.count_nonzero(np.frombuffer(line, np.uint8) == ord("\t")) + 1
            if found != width:
                raise self.fault(site, f"it has {found:,} columns, and the header {width:,}")
            if not line.endswith(b"\n"):
                self.unended = True
                *others, last = re.sub(rb"\d+", b"0", line).split(b"\t")[len(_COLUMNS) :]
                if others and last not in others:
                    raise self.fault(site, "the file is cut short in its last column")
            yield site

    def _binary_sites(self) -> Iterator[Site]:
        contigs = _contigs(self.meta)
        for number in count(1):
            if not (lengths := self._stream.read(8)):
                return
            shared, individual = struct.unpack("<II", lengths)
            fixed = io.BytesIO(self._exactly(shared))
            contig, start, _, _, _, alleles, people = struct.unpack("<iiifHHI", fixed.read(24))
            if contig not in contigs or people & 0xFFFFFF != len(self._ids) or not alleles:
                raise OSError("a record does not fit the header")
            name, ref, *others = (_typed_text(fixed) for _ in range(alleles + 1))
            self._exactly(individual)
            yield Site(name, contigs[contig], start + 1, ref, ",".join(others) or ".", number)

    def _line(self) -> bytes:
        line = self._stream.readline(MAX_RECORD_BYTES)
        if len(line) == MAX_RECORD_BYTES:
            raise OSError(f"a line is longer than {MAX_RECORD_BYTES >> 20} MB")
        return line

    def _exactly(self, size: int) -> bytes:
        if size > MAX_RECORD_BYTES or len(data := self._stream.read(size)) < size:
            raise EOFError("it ends inside a record")
        return data

    def _check_end(self, where: str) -> None:
        """A file that is cut between two of bgzip's blocks unpacks with no complaint."""
        if _BGZF_START.match(self._start):
            self._raw.seek(max(self._size - len(_BGZF_END), 0))
            if self._raw.read() != _BGZF_END:
                raise self._error(f" is cut short{where}: it lacks bgzip's closing block.")

    def _record(self, number: int) -> str:
        line = "" if self._binary else f" (line {len(self.meta) + 1 + number:,})"
        return f"record {number:,}{line}"

    def _after(self) -> str:
        last = self._last
        if not last.record:
            return f"in {self._record(1)}"
        return f"after {self._record(last.record)} at {last.chromosome}:{last.position}"

    def _error(self, fault: str, mend: str = _COPY) -> InputError:
        self.close()
        return InputError(f"{self._file.data}{fault} {mend}")


def _first_cells(line: bytes, wanted: int) -> list[bytes]:
    """Splitting a long line would copy it."""
    cells = line[:1024].split(b"\t", wanted)
    return (cells if len(cells) > wanted else line.split(b"\t", wanted))[:wanted]


def _contigs(meta: list[str]) -> dict[int, str]:
    """A BCF record gives its contig's `IDX` or, where the header has none, its place there."""
    contigs: dict[int, str] = {}
    for line in meta:
        if line.startswith("##contig=") and (name := re.search(r"[<,]ID=([^,>]*)", line)):
            index = re.search(r",IDX=(\d+)>", line)
            contigs[int(index[1]) if index else len(contigs)] = name[1]
    return contigs


def _typed_text(record: io.BytesIO) -> str:
    """Four bits give the length; 15 says that an integer, with a type of its own, follows."""
    length = struct.unpack("B", record.read(1))[0] >> 4
    if length == 15:
        width = 2 ** (struct.unpack("B", record.read(1))[0] & 3) // 2
        length = int.from_bytes(record.read(width), "little")
    return record.read(length).rstrip(b"\0").decode(errors="replace") or "."
