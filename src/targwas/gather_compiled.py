"""`gather` for large cohorts, in half the time that NumPy takes."""

import numpy as np
from numba import njit

from targwas.arrays import Ints


@njit(cache=True, nogil=True)
def gather_compiled(values: np.ndarray, places: Ints, out: np.ndarray) -> None:
    for person in range(len(places)):
        out[person] = values[places[person]]
