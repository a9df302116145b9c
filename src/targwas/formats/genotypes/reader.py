"""One reader for every format: it puts people in the cohort's order, and reads in blocks."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from targwas.arrays import MISSING, Codes, Ints
from targwas.formats.genotypes.alleles import MinorCalls, to_minor
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.sample_lists import SampleList
from targwas.formats.genotypes.source import open_source
from targwas.formats.genotypes.variants import Search, addresses
from targwas.formats.people import ABSENT, People

BLOCK_BYTES = 2**25
#: With fewer people, loading numba costs more than it saves.
COMPILED_FROM_PEOPLE = 50_000


def read_samples(file: GenotypeFile) -> SampleList:
    """The people of a file, in its order."""
    with open_source(file) as source:
        return source.samples()


def read_variants(file: GenotypeFile, search: Search | None = None) -> pd.DataFrame:
    """The table that `variants.py` describes, once the file is seen to be whole.

    With `search`, only the rows that it lets through, and the index is not their place in the file.
    """
    with open_source(file) as source:
        return source.variants(search)


def count_variants(file: GenotypeFile) -> int:
    """As quick a check as there is that the file is whole."""
    with open_source(file) as source:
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
        # The buffer has one cell more than the file has people: it stays missing, for the absent.
        rows = np.where(rows == ABSENT, len(own), rows).astype(np.uint32)
        self._rows = None if np.array_equal(rows, np.arange(len(own))) else rows
        self._buffer = np.full(len(own) + 1, MISSING, np.int8)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._source.close()

    @cached_property
    def variants(self) -> pd.DataFrame:
        return self._source.variants(None) if self._given is None else self._given

    def read(self, indices: Sequence[int] | Ints) -> Codes:
        """(m, N) copies of `alt`, for the variants with these labels in `variants.index`."""
        return self._read(self.variants.loc[np.asarray(indices, np.int64)])

    def read_minor(self, indices: Sequence[int] | Ints) -> MinorCalls:
        """The same, as copies of the allele that is the rarer among these people."""
        rows = self.variants.loc[np.asarray(indices, np.int64)]
        return to_minor(self._read(rows), rows)

    def blocks(self, indices: Sequence[int] | Ints | None = None) -> Iterator[Ints]:
        """`indices`, by default all, in runs whose calls take at most `BLOCK_BYTES`."""
        chosen = np.asarray(self.variants.index if indices is None else indices, np.int64)
        step = max(BLOCK_BYTES // self.n_people, 1)
        return (chosen[start : start + step] for start in range(0, len(chosen), step))

    def _read(self, variants: pd.DataFrame) -> Codes:
        calls = np.empty((len(variants), self.n_people), np.int8)
        self._source.prefetch(variants["record"].tolist())
        for row, address in zip(calls, addresses(variants), strict=True):
            if self._rows is None:
                self._source.read_calls(address, self._threshold, row)
            else:
                self._source.read_calls(address, self._threshold, self._buffer[:-1])
                _reorder(self._buffer, self._rows, row)
        return calls


def _reorder(calls: Codes, rows: Ints, out: Codes) -> None:
    if len(rows) < COMPILED_FROM_PEOPLE:
        out[:] = calls[rows]
    else:
        from targwas.formats.genotypes.gather import gather

        gather(calls, rows, out)
