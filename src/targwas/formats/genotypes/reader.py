"""One reader for every format: it puts people in the cohort's order, and reads in blocks."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Self, cast

import numpy as np
import pandas as pd

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.formats.genotypes.alleles import (
    MinorCalls,
    MinorDosages,
    Tallies,
    dosages_to_minor,
    tally,
    to_minor,
)
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.sample_lists import SampleList
from targwas.formats.genotypes.source import CodedSource, open_listing, open_source
from targwas.formats.genotypes.variants import Address, Search, addresses
from targwas.formats.people import ABSENT, People
from targwas.gather import gather
from targwas.variant_rows import Listed

BLOCK_BYTES = 2**25
#: With fewer people, loading numba costs more than `sparse.py` saves.
SPARSE_FROM_PEOPLE = 10_000


def read_samples(file: GenotypeFile) -> SampleList:
    """The people of a file, in its order."""
    with open_listing(file) as source:
        return source.samples()


def read_variants(file: GenotypeFile, search: Search | None = None) -> pd.DataFrame:
    """The table that `variants.py` describes, once the file is seen to be whole.

    With `search`, only the rows that it lets through, and the index is not their place in the file.
    """
    with open_listing(file) as source:
        return source.variants(search)


def read_chromosomes(file: GenotypeFile) -> list[str]:
    with open_listing(file) as source:
        return source.chromosomes()


def count_variants(file: GenotypeFile) -> int:
    """As quick a check as there is that the file is whole."""
    with open_listing(file) as source:
        return source.count_variants()


class GenotypeReader:
    """The calls of one file for `people`, in their order; those not in the file are `MISSING`.

    `variants` is the file's table, or the part of it that will be read. It saves reading the
    .bim, .pvar or .bgi.
    """

    def __init__(
        self,
        file: GenotypeFile,
        people: People,
        *,
        call_threshold: float | None = 0.9,
        variants: pd.DataFrame | None = None,
    ) -> None:
        self.file, self.n_people, self._given = file, len(people), variants
        self._threshold = call_threshold
        with ExitStack() as opened:
            self._source = opened.enter_context(open_source(file))
            own = self._source.samples().people
            rows = people.rows_in(own)
            opened.pop_all()
        # A buffer has one cell more than the file has people: it stays missing, for the absent.
        rows = np.where(rows == ABSENT, len(own), rows).astype(np.uint32)
        self._rows = None if np.array_equal(rows, np.arange(len(own))) else rows
        self._calls = np.full(len(own) + 1, MISSING, np.int8)
        self._dosages = np.full(len(own) + 1, np.nan, np.float32)
        self._sparse = None
        if isinstance(self._source, CodedSource) and len(own) >= SPARSE_FROM_PEOPLE:
            from targwas.formats.genotypes.sparse import SparseDecoder

            self._sparse = SparseDecoder(rows, len(own))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._source.close()

    @cached_property
    def variants(self) -> pd.DataFrame:
        return self._source.variants(None) if self._given is None else self._given

    @property
    def has_dosages(self) -> bool:
        return self._source.has_dosages

    def read(self, indices: Sequence[int] | Ints) -> Codes:
        """(m, N) copies of `alt`, for the variants with these labels in `variants.index`."""
        rows = self._located(indices)
        calls = np.empty((len(rows), self.n_people), np.int8)
        for address, row in zip(addresses(rows), calls, strict=True):
            if self._read_sparse(address, row, None) is None:
                self._read_calls(address, row)
        return calls

    def read_minor(self, indices: Sequence[int] | Ints, *, info: bool = False) -> MinorCalls:
        """The same, as copies of the allele that is the rarer among these people.

        With `info`, any dosages are read too, for the imputation quality.
        """
        rows, info = self._located(indices), info and self.has_dosages
        calls = np.empty((len(rows), self.n_people), np.int8)
        tallies = self._tallied(rows, calls, None, both=info)
        quality = tallies.info if info else np.full(len(rows), np.nan)
        return to_minor(calls, rows, tallies.counts, quality)

    def read_dosages(self, indices: Sequence[int] | Ints) -> MinorDosages:
        """Expected copies of the rarer allele. No threshold leaves anyone out."""
        if not self.has_dosages:
            return MinorDosages.of_calls(self.read_minor(indices))
        rows = self._located(indices)
        values = np.empty((len(rows), self.n_people), np.float32)
        listed: dict[int, Listed] = {}
        tallies = self._tallied(rows, None, values, both=False, listed=listed)
        return dosages_to_minor(values, listed, rows, tallies)

    def read_alt_dosages(self, indices: Sequence[int] | Ints) -> Floats:
        """(m, N) expected copies of `alt`, from a file that `has_dosages`."""
        rows = self._located(indices)
        values = np.empty((len(rows), self.n_people), np.float32)
        self._tallied(rows, None, values, both=False)
        return values

    def tallies(self, indices: Sequence[int] | Ints) -> Tallies:
        """Of the calls and the dosages, which are not kept."""
        return self._tallied(self._located(indices), None, None, both=True)

    def blocks(
        self, indices: Sequence[int] | Ints | None = None, *, dosages: bool = False
    ) -> Iterator[Ints]:
        """`indices`, by default all, in runs whose calls or dosages take at most `BLOCK_BYTES`."""
        chosen = np.asarray(self.variants.index if indices is None else indices, np.int64)
        width = 4 if dosages and self.has_dosages else 1
        step = max(BLOCK_BYTES // (width * self.n_people), 1)
        return (chosen[start : start + step] for start in range(0, len(chosen), step))

    def _located(self, indices: Sequence[int] | Ints) -> pd.DataFrame:
        rows = self.variants.loc[np.asarray(indices, np.int64)]
        self._source.prefetch(rows["record"].tolist())
        return rows

    def _tallied(
        self,
        rows: pd.DataFrame,
        calls: Codes | None,
        dosages: Floats | None,
        *,
        both: bool,
        listed: dict[int, Listed] | None = None,
    ) -> Tallies:
        """Fill `calls` or `dosages`, if given. Only with `both` is the other sure to be tallied.

        Given `listed`, a variant with a rare allele may get that allele's carriers there instead.
        """
        found = np.empty((len(rows), len(Tallies._fields)))
        spare_calls = np.empty(self.n_people, np.int8) if both else None
        spare = np.empty(self.n_people, np.float32) if both and self.has_dosages else None
        for at, address in enumerate(addresses(rows)):
            called, dosed = (None if out is None else out[at] for out in (calls, dosages))
            if quick := self._read_sparse(address, called, dosed, listing=listed is not None):
                found[at], carriers = quick
                if carriers and listed is not None:
                    listed[at] = carriers
                continue
            if (called := spare_calls if called is None else called) is not None:
                self._read_calls(address, called)
            if (dosed := spare if dosed is None else dosed) is not None:
                self._read_dosages(address, dosed)
            found[at] = tally(called, dosed)
        return Tallies(*found.T)

    def _read_sparse(
        self,
        address: Address,
        calls: Codes | None,
        dosages: Floats | None,
        *,
        listing: bool = False,
    ) -> tuple[Floats, Listed | None] | None:
        """As `SparseDecoder.decode`, or None if the variant cannot be read in this way."""
        if self._sparse is None:
            return None
        coded = cast(CodedSource, self._source).read_coded(address, self._threshold)
        return (
            None if coded is None else self._sparse.decode(coded, calls, dosages, listing=listing)
        )

    def _read_calls(self, address: Address, out: Codes) -> None:
        if self._rows is None:
            self._source.read_calls(address, self._threshold, out)
        else:
            self._source.read_calls(address, self._threshold, self._calls[:-1])
            gather(self._calls, self._rows, out)

    def _read_dosages(self, address: Address, out: Floats) -> None:
        if self._rows is None:
            self._source.read_dosages(address, out)
        else:
            self._source.read_dosages(address, self._dosages[:-1])
            gather(self._dosages, self._rows, out)
