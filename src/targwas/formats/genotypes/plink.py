"""PLINK 1 (.bed, .bim) and PLINK 2 (.pgen, .pvar) files."""

import os
import struct
from collections.abc import Collection, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
import pyarrow as pa

from targwas.arrays import MISSING, Codes, Floats
from targwas.errors import InputError
from targwas.formats.fields import first_row, header_line, read_fields, whole_numbers
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.sample_lists import SampleList, read_plink_samples
from targwas.formats.genotypes.variants import Address, Search, addresses, variant_table
from targwas.formats.text import open_bytes
from targwas.storage.stand_ins import PlinkFetcher

_BED_HETEROZYGOTE = 0b10
_PGEN_BLOCK = 2**16
_PGEN_DOSAGE_BITS = 0x60
_BIM = {"chromosome": 0, "id": 1, "position": 3, "alt": 4, "ref": 5}
_BIM_WITHOUT_CENTIMORGANS = {"chromosome": 0, "id": 1, "position": 2, "alt": 3, "ref": 4}
_PVAR = {"chromosome": "CHROM", "id": "ID", "position": "POS", "alt": "ALT", "ref": "REF"}


def _variant_fields(path: str, keys: Collection[str]) -> tuple[dict[str, pa.Array], bool]:
    """The columns `keys` of a .pvar or .bim, and whether it has a header."""
    skipped, names = header_line(path, ("#CHROM",))
    if absent := [name for name in _PVAR.values() if names and name not in names]:
        raise InputError(f"{path} has no {absent[0]} column. Write it again with plink2.")
    if names:
        places, width = {key: names.index(name) for key, name in _PVAR.items()}, None
    elif _has_five_columns(path):
        places, width = _BIM_WITHOUT_CENTIMORGANS, 5
    else:
        places, width = _BIM, None
    wanted = {key: places[key] for key in keys}
    return read_fields(path, wanted, skip=skipped, width=width), bool(names)


def _has_five_columns(path: str) -> bool:
    """A line of six that has lost its last has a position where the first allele should be."""
    words = first_row(path)
    return len(words) == 5 and not (words[3].lstrip("-").isdigit() and len(words[3]) > 1)


def read_plink_variants(file: GenotypeFile) -> pd.DataFrame:
    path = str(file.variants)
    fields, has_header = _variant_fields(path, _BIM)
    position = whole_numbers(fields.pop("position"), path, "position")
    text = {name: pd.array(column, dtype="string[pyarrow]") for name, column in fields.items()}
    if file.kind.suffix == ".bed":  # it has two alleles a variant, whatever they are called
        text["alt"] = pd.Series(text["alt"]).str.replace(",", "+").array
    sites = pd.DataFrame({**text, "position": position, "record": np.arange(len(position))})
    return variant_table(sites, file.autosomes, ref_known=has_header)


class PlinkSource:
    """Each of the three files is opened only when it is needed."""

    def __init__(self, file: GenotypeFile) -> None:
        self._file = file
        self._knows_alleles = False

    @cached_property
    def _samples(self) -> SampleList:
        return read_plink_samples(str(self._file.samples))

    @cached_property
    def _n_people(self) -> int:
        return len(self._samples.people)

    @cached_property
    def _missing(self) -> Codes:
        """NumPy's maximum is ten times as fast with an array as with a scalar."""
        return np.full(self._n_people, MISSING, np.int8)

    def samples(self) -> SampleList:
        return self._samples

    def variants(self, search: Search | None) -> pd.DataFrame:
        variants = read_plink_variants(self._file)
        self._check_whole(variants)
        return variants if search is None else search.sieve(variants)

    def chromosomes(self) -> list[str]:
        fields, _ = _variant_fields(str(self._file.variants), ["chromosome"])
        return fields["chromosome"].unique().to_pylist()

    def count_variants(self) -> int:
        return len(self.variants(None))

    def prefetch(self, records: Sequence[int]) -> None:
        self._fetcher.fetch(records)

    @cached_property
    def has_dosages(self) -> bool:
        self.prefetch([])
        return _holds_dosages(self._file.data)

    @cached_property
    def _n_records(self) -> int:
        return _count_records(self._file, self._n_people)

    @cached_property
    def _fetcher(self) -> PlinkFetcher:
        _ = self._n_records  # refuse a file that is not PLINK's before trusting its header
        return PlinkFetcher(self._file.data, self._n_people)

    @cached_property
    def _reader(self) -> pgenlib.PgenReader:
        self.prefetch([])  # the header, if the file is in a bucket
        try:
            return pgenlib.PgenReader(os.fsencode(self._file.data), self._n_people, self._n_records)
        except RuntimeError as error:
            if "multiallelic" not in str(error):
                raise
        return self._open_with_alleles()

    def _open_with_alleles(self) -> pgenlib.PgenReader:
        """Only multi-allelic calls need the whole list of variants, which can be long."""
        sites = read_plink_variants(self._file).drop_duplicates("record")
        offsets = np.concatenate(([0], sites["n_alleles"].cumsum())).astype(np.uintp)
        self._knows_alleles = True
        path = os.fsencode(self._file.data)
        return pgenlib.PgenReader(path, self._n_people, len(sites), allele_idx_offsets=offsets)

    def _check_whole(self, variants: pd.DataFrame) -> None:
        """Refuse a file that does not end with the last of all its `variants`."""
        listed = int(variants["record"].iloc[-1]) + 1
        if listed != self._n_records:
            raise InputError(
                f"{self._file.data} has room for {self._n_records:,} variants of the "
                f"{self._n_people:,} people in {self._file.samples}, but {self._file.variants} "
                f"lists {listed:,}. One of the three is cut short or belongs to another set."
            )
        last = np.empty(self._n_people, np.int8)
        self.read_calls(addresses(variants.tail(1))[0], None, last)
        if self._file.kind.suffix == ".bed" and (misfit := self._last_byte_misfit()):
            raise InputError(
                f"{self._file.data} holds calls for {misfit} than the {self._n_people:,} people in "
                f"{self._file.samples}. Use the .fam that was written with it."
            )

    def _last_byte_misfit(self) -> str:
        """Four people share a byte, so the size hides a .fam that is up to three lines off.

        Its spare bits are zeros: never a heterozygote, and unlike any real person's calls.
        """
        records = np.unique(np.linspace(0, self._n_records - 1, 100).astype(int))
        self.prefetch(records.tolist())
        width = -(-self._n_people // 4)
        # A memory map would read megabytes around each byte.
        with Path(self._file.data).open("rb", buffering=0) as file:
            found = (os.pread(file.fileno(), 1, 2 + width * (at + 1)) for at in records.tolist())
            ends = np.frombuffer(b"".join(found), np.uint8)
        slots = ends[:, None] >> np.arange(0, 8, 2) & 3
        last = (self._n_people - 1) % 4
        if (slots[:, last + 1 :] == _BED_HETEROZYGOTE).any():
            return "more"
        return "fewer" if not slots[:, last].any() and np.count_nonzero(slots[:, 0]) >= 50 else ""

    def read_calls(self, address: Address, threshold: float | None, out: Codes) -> None:
        record, allele, n_alleles, _ = address
        self.prefetch([record])
        try:
            if n_alleles == 2:
                self._reader.read(record, out)
                np.maximum(out, self._missing, out=out)  # pgenlib's missing call is -9
            else:
                if not self._knows_alleles:
                    self._reader.close()
                    self._reader = self._open_with_alleles()
                copies = np.empty((self._n_people, 2), np.int32)
                self._reader.read_alleles(record, copies.reshape(-1))
                known = ((copies == 0) | (copies == allele)).all(axis=1)
                out[:] = np.where(known, (copies == allele).sum(axis=1), MISSING)
        except RuntimeError as error:
            raise self._damaged(error) from None

    def read_dosages(self, address: Address, out: Floats) -> None:
        if address.n_alleles > 2:  # such a site holds only calls
            calls = np.empty(self._n_people, np.int8)
            self.read_calls(address, None, calls)
            out[:] = calls
        else:
            self.prefetch([address.record])
            try:
                self._reader.read_dosages(address.record, out)
            except RuntimeError as error:
                raise self._damaged(error) from None
        if out.min() < 0:
            out[out < 0] = np.nan

    def close(self) -> None:
        if "_reader" in vars(self):
            self._reader.close()

    def _damaged(self, error: RuntimeError) -> InputError:
        cause = " ".join(str(error).split())
        return InputError(f"{self._file.data} is cut short or damaged ({cause}). Copy it again.")


def _holds_dosages(path: str) -> bool:
    """Whether any record does, by the types in the header (plink-ng's pgen_spec.pdf)."""
    with Path(path).open("rb") as file:
        _, mode, n_records, _, control = struct.unpack("<HBIIB", file.read(12).ljust(12, b"\0"))
        if mode not in (0x10, 0x11):
            return mode > 0x02
        if control & 0x0C != 0x04:  # only types of 8 bits can speak of dosages
            return False
        file.seek(8 * -(-n_records // _PGEN_BLOCK), 1)
        for start in range(0, n_records, _PGEN_BLOCK):
            count = min(_PGEN_BLOCK, n_records - start)
            if (np.frombuffer(file.read(count), np.uint8) & _PGEN_DOSAGE_BITS).any():
                return True
            lengths, alleles = count * ((control & 3) + 1), count * (control >> 4 & 3)
            file.seek(lengths + alleles + (-(-count // 8) if control >> 6 == 3 else 0), 1)
    return False


def _count_records(file: GenotypeFile, n_people: int) -> int:
    with open_bytes(file.data) as stream:
        start = stream.read(11)
    if start[:2] != b"\x6c\x1b" or len(start) < 4:
        raise InputError(f"{file.data} is empty or is not a PLINK file. Copy it again.")
    if start[2] == 0:
        raise InputError(f"{file.data} is in PLINK's old sample-major order. Run --make-bed on it.")
    if start[2] == 1:
        size = Path(file.data).stat().st_size
        records, left = divmod(size - 3, -(-n_people // 4))
        if left:
            raise InputError(
                f"{file.data} has {size:,} bytes, which is no whole number of variants of the "
                f"{n_people:,} people in {file.samples}. The .bed is cut short, or the .fam "
                "belongs to another set."
            )
        return records
    held = int.from_bytes(start[7:11], "little")
    if held != n_people:
        raise InputError(
            f"{file.data} holds {held:,} people, but {file.samples} lists {n_people:,}. "
            "Use the list that was written with it."
        )
    return int.from_bytes(start[3:7], "little")
