"""Decode a variant by the few people who differ from the usual, for large cohorts.

At most imputed variants nearly everyone is a certain homozygote. Finding the others is quicker
than looking everyone up, and only they need be put in the cohort's order.
"""

import numpy as np
from numba import njit

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.bits import RUN, list_flagged
from targwas.formats.genotypes.source import Coded


class SparseDecoder:
    """`rows` are the places of the cohort's people among a file's `size`, or `size` if absent."""

    def __init__(self, rows: Ints, size: int) -> None:
        self._absent = np.flatnonzero(rows == size)
        # Those outside the cohort get the place after its last.
        self._places = np.full(size + 1, len(rows), np.uint32)
        self._places[rows] = np.arange(len(rows))
        self._people = len(rows)
        self._flags = np.zeros(size + -size % RUN, bool)
        self._found = np.empty((2, size + 1), np.uint32)

    def decode(self, coded: Coded, calls: Codes | None, dosages: Floats | None) -> Floats:
        """Fill those that are given with copies of `alt`, and return a row of `Tallies`."""
        some = coded.codes[:: len(coded.codes) // 64 + 1].tolist()
        usual = np.uint16(max(coded.homozygotes, key=some.count))
        np.not_equal(coded.codes, usual, out=self._flags[: len(coded.codes)])
        count = _unusual(
            coded.codes, self._flags.view("<u8"), self._places, self._people, self._found
        )
        places, codes = self._found[:, :count]
        for out, values in ((calls, coded.calls), (dosages, coded.dosages)):
            if out is not None:
                out.fill(values[usual])
                _scatter(values, codes, places, out)
                out[self._absent] = MISSING if out is calls else np.nan
        others = self._people - len(self._absent) - count
        return _tally(codes, usual, others, coded.calls, coded.dosages)


@njit(cache=True, nogil=True)
def _unusual(everyone: Ints, flags: Ints, place_of: Ints, outside: int, found: Ints) -> int:
    """List in `found` the place and the code of each of the cohort who is flagged."""
    count = np.uint64(0)
    for at in range(list_flagged(flags, found[0])):
        person = found[0, at]
        place = place_of[person]
        found[0, count], found[1, count] = place, everyone[person]
        count += np.uint64(place != outside)
    return int(count)


@njit(cache=True, nogil=True)
def _scatter(values: np.ndarray, codes: Ints, places: Ints, out: np.ndarray) -> None:
    for at in range(len(codes)):
        out[places[at]] = values[codes[at]]


@njit(cache=True, nogil=True)
def _tally(codes: Ints, usual: np.uint16, others: int, calls: Codes, dosages: Floats) -> Floats:
    """Of the people with these `codes`, and of the `others`, who have the `usual` one."""
    none = one = two = 0
    total = squares = 0.0
    for at in range(len(codes)):
        call, dosage = calls[codes[at]], np.float64(dosages[codes[at]])
        none, one, two = none + (call == 0), one + (call == 1), two + (call == 2)
        total, squares = total + dosage, squares + dosage * dosage
    call, dosage = calls[usual], np.float64(dosages[usual])
    none, two = none + others * (call == 0), two + others * (call == 2)
    total, squares = total + others * dosage, squares + others * dosage * dosage
    return np.array([none, one, two, len(codes) + others, total, squares])
