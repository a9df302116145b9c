"""A block of variants' calls or dosages, in which a rare variant may be a list of its carriers.

Writing out such a row, and searching it again, would take longer than its per-allele test.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from targwas.arrays import Floats, Ints

#: Listing pays while at most this share of the people has a dosage other than 0.
LISTED_SHARE = 0.05


class Listed(NamedTuple):
    """The `people` whose dosage is not 0, in rising order, and those `dosages`. NaN is missing."""

    people: Ints
    dosages: Floats


class VariantRows:
    """m variants of N people. The rows of `values` (m, N) that are `listed` need hold nothing."""

    def __init__(self, values: np.ndarray, listed: Mapping[int, Listed] | None = None) -> None:
        self._values, self.listed = values, listed or {}
        self._unwritten = set(self.listed)
        self._spare = np.zeros(self.people if listed else 0, values.dtype)
        self._in_spare: Ints = np.empty(0, int)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def people(self) -> int:
        return int(self._values.shape[1])

    @property
    def dtype(self) -> np.dtype:
        return self._values.dtype

    def whole(self, variants: Ints | None = None) -> np.ndarray:
        """(m, N). Given some `variants`, only their rows may be read."""
        wanted = self._unwritten if variants is None else variants.tolist()
        for at in self._unwritten.intersection(wanted):
            self._values[at] = 0
            self._values[at, self.listed[at].people] = self.listed[at].dosages
            self._unwritten.remove(at)
        return self._values

    def row(self, variant: int) -> np.ndarray:
        """(N,), which the next call may overwrite."""
        if variant not in self._unwritten:
            return self._values[variant]
        self._spare[self._in_spare] = 0
        self._in_spare, dosages = self.listed[variant]
        self._spare[self._in_spare] = dosages
        return self._spare

    def part(self, start: int, stop: int) -> "VariantRows":
        """As contiguous int8 or float32."""
        kind = np.int8 if self.dtype.kind == "i" else np.float32
        listed = {at - start: own for at, own in self.listed.items() if start <= at < stop}
        return VariantRows(np.ascontiguousarray(self._values[start:stop], kind), listed)


def as_array(block: np.ndarray | VariantRows) -> np.ndarray:
    return block.whole() if isinstance(block, VariantRows) else block


def as_rows(block: np.ndarray | VariantRows) -> VariantRows:
    return block if isinstance(block, VariantRows) else VariantRows(block)
