"""Put one variant's calls in another order of people, in half the time that NumPy takes."""

from numba import njit

from targwas.arrays import Codes, Ints


@njit(cache=True, nogil=True)
def gather(calls: Codes, rows: Ints, out: Codes) -> None:
    for person in range(len(rows)):
        out[person] = calls[rows[person]]
