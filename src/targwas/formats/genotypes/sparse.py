"""Decode a variant by the few people who differ from the usual, for large cohorts.

At most imputed variants nearly everyone is a certain homozygote. Finding the others is quicker
than looking everyone up, and only they need be put in the cohort's order.
"""

import numpy as np
from numba import njit

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.bits import RUN, list_bits
from targwas.formats.genotypes.source import Coded
from targwas.variant_rows import LISTED_SHARE, Listed

_NO_CALLS, _NO_DOSAGES = np.empty(0, np.int8), np.empty(0, np.float32)


class SparseDecoder:
    """`rows` are the places of the cohort's people among a file's `size`, or `size` if absent."""

    def __init__(self, rows: Ints, size: int) -> None:
        self._absent = np.flatnonzero(rows == size)
        # Those outside the cohort get the place after its last.
        self._places = np.full(size + 1, len(rows), np.uint32)
        self._places[rows] = np.arange(len(rows))
        self._people = len(rows)
        self._flags = np.zeros(size + -size % RUN, bool)
        self._found = np.empty(size, np.uint32)

    def decode(
        self, coded: Coded, calls: Codes | None, dosages: Floats | None, *, listing: bool = False
    ) -> tuple[Floats, Listed | None]:
        """Fill those that are given with copies of `alt`, and return a row of `Tallies`.

        With `listing`, the carriers of a rare allele are returned instead, with their copies of it.
        """
        some = coded.codes[:: len(coded.codes) // 64 + 1].tolist()
        usual = max(coded.homozygotes, key=some.count)
        np.not_equal(coded.codes, np.uint16(usual), out=self._flags[: len(coded.codes)])
        runs = np.packbits(self._flags, bitorder="little").view("<u8")
        flagged = self._found[: _listed(runs, self._found)]
        known = self._people - len(self._absent)
        listing &= len(flagged) + len(self._absent) <= LISTED_SHARE * self._people
        if listing:
            calls = dosages = None
        for out, values, missing in (
            (calls, coded.calls, MISSING),
            (dosages, coded.dosages, np.nan),
        ):
            if out is not None:
                out.fill(values[usual])
                out[self._absent] = missing
        none, one, two, count, total, squares = _unusual(
            *(flagged, self._places, self._people, coded.codes, coded.calls, coded.dosages),
            _NO_CALLS if calls is None else calls,
            _NO_DOSAGES if dosages is None else dosages,
        )
        others, call, dosage = known - count, coded.calls[usual], float(coded.dosages[usual])
        counts = none + others * (call == 0), one, two + others * (call == 2)
        tallies = np.array([*counts, known, total + others * dosage, squares + others * dosage**2])
        return tallies, self._carriers(coded, flagged, count, dosage) if listing else None

    def _carriers(self, coded: Coded, flagged: Ints, count: int, usual: float) -> Listed:
        """In the cohort's order, so that no sum depends on the file's. It has `count` of them."""
        dosages = np.abs(coded.dosages.take(coded.codes.take(flagged)) - np.float32(usual))
        keys = np.empty((len(flagged) + len(self._absent), 2), "<u4")
        keys[: len(flagged), 0].view("<f4")[:] = dosages
        keys[: len(flagged), 1] = self._places.take(flagged)
        keys[len(flagged) :, 0].view("<f4")[:], keys[len(flagged) :, 1] = np.nan, self._absent
        keys.view("<u8").sort(axis=0)  # by the upper half: the place, with outsiders last
        dosages, people = keys[: count + len(self._absent)].T
        return Listed(people.astype(np.intp), dosages.view("<f4").astype(np.float32))


@njit(cache=True, nogil=True)
def _listed(runs: Ints, places: Ints) -> int:
    count = np.uint64(0)
    for run, bits in enumerate(runs):
        count = list_bits(bits, run, places, count)
    return int(count)


@njit(cache=True, nogil=True)
def _unusual(
    flagged: Ints,
    place_of: Ints,
    outside: int,
    codes: Ints,
    call_of: Codes,
    dosage_of: Floats,
    calls: Codes,
    dosages: Floats,
) -> tuple[int, int, int, int, float, float]:
    """Write the values of those flagged who are in the cohort, and return their `Tallies`.

    Of `calls` and `dosages`, an empty one is left alone.
    """
    none = one = two = count = 0
    total = squares = 0.0
    for person in flagged:
        place, code = place_of[person], codes[person]
        if place != outside:
            call, dosage = call_of[code], dosage_of[code]
            if len(calls):
                calls[place] = call
            if len(dosages):
                dosages[place] = dosage
            none, one, two = none + (call == 0), one + (call == 1), two + (call == 2)
            exact = np.float64(dosage)
            count, total, squares = count + 1, total + exact, squares + exact * exact
    return none, one, two, count, total, squares
