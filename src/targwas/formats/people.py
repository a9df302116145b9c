"""Sample IDs, and matching the people of one file with those of another."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Ints
from targwas.errors import InputError
from targwas.formats.wording import some

ABSENT = -1

#: What R, pandas and spreadsheets make of an ID that they take for a number: 1e+06, 1000000.0.
MANGLED_NUMBER = r"^-?\d(\.\d+)?[eE]\+\d+$|^-?\d+\.0$"


def is_mangled_number(iid: str) -> bool:
    return re.search(MANGLED_NUMBER, iid) is not None


@dataclass(frozen=True, eq=False)
class People:
    """IDs as text, in the order of the file `source`.

    Families are compared only where an IID alone does not tell people apart: where one repeats,
    or where `by_family` says that one did in a file that these people were taken from.
    """

    iid: pa.Array
    fid: pa.Array | None = None
    source: str = ""
    by_family: bool = False

    def __len__(self) -> int:
        return len(self.iid)

    @cached_property
    def _n_iids(self) -> int:
        # Hashing half a million IDs takes as long as reading 300 variants, and a cohort is sorted.
        in_order = pc.less(self.iid[:-1], self.iid[1:]).false_count == 0
        return len(self) if in_order else len(self.iid.unique())

    @cached_property
    def needs_family(self) -> bool:
        if self.fid is None:
            return False
        return self.by_family or (
            self._n_iids < len(self) and self._n_iids < len(self.keys().unique())
        )

    def keys(self, with_family: bool = True) -> pa.Array:
        if self.fid is None or not with_family:
            return self.iid
        return pc.binary_join_element_wise(self.fid, self.iid, " ")

    def take(self, rows: Ints) -> "People":
        fid = None if self.fid is None else self.fid.take(rows)
        return People(self.iid.take(rows), fid, self.source, self.needs_family)

    def order(self) -> Ints:
        """The rows that sort these people by ID."""
        ids = {"iid": self.iid} if self.fid is None else {"iid": self.iid, "fid": self.fid}
        return pc.sort_indices(pa.table(ids), [(name, "ascending") for name in ids]).to_numpy()

    def repeated(self) -> list[str]:
        """The people who have more than one row."""
        if self._n_iids == len(self):
            return []
        return _repeated(self.keys(self.needs_family)).to_pylist()

    def rows_in(self, other: "People") -> Ints:
        """Each person's row in `other`, or `ABSENT`. It is an error if nobody has one."""
        with_family = (self.needs_family or other.needs_family) and (
            self.fid is not None and other.fid is not None
        )
        ours, theirs = self.keys(with_family), other.keys(with_family)
        if self._n_iids == len(self) and ours.equals(theirs):
            return np.arange(len(ours))
        rows = pc.index_in(ours, theirs).fill_null(ABSENT).to_numpy().astype(np.intp)
        if (rows == ABSENT).all():
            raise InputError(
                f"{self.source} and {other.source} have no ID in common. The first has "
                f"{some(ours[:3].to_pylist())}; the second has {some(theirs[:3].to_pylist())}. "
                "IDs are matched as text, leading zeros included. "
                "If the wrong column was taken for the ID, set traits.id_column."
            )
        if self._n_iids < len(self):
            _refuse_ambiguous(self, ours, other, theirs)
        if other._n_iids < len(other):
            _refuse_ambiguous(other, theirs, self, ours)
        return rows


def _repeated(keys: pa.Array) -> pa.Array:
    counts = pc.value_counts(keys)
    return counts.field("values").filter(pc.greater(counts.field("counts"), 1))


def _refuse_ambiguous(people: People, keys: pa.Array, other: People, wanted: pa.Array) -> None:
    twice = _repeated(keys)
    if not len(twice) or not (names := twice.filter(pc.is_in(twice, wanted)).to_pylist()):
        return
    if people.fid is not None and other.fid is None and not people.repeated():
        raise InputError(
            f"{people.source}: the IIDs {some(names)} are each used in several families, and "
            f"{other.source} does not say which is meant. Add a FID column to it."
        )
    raise InputError(f"{people.source} has more than one row for {some(names)}. Keep one of each.")
