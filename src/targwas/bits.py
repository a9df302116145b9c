"""Find the few people who are flagged, inside compiled code."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import register_jitable

from targwas.arrays import Ints

#: People whose flags make one word of bits.
RUN = 64
#: Multiplying by this gathers the lowest bit of each byte in the top byte.
_BYTES_TO_BITS = np.uint64(0x0102040810204080)


@register_jitable(_nrt=False, no_cfunc_wrapper=True)
def list_flagged(flags: Ints, places: Ints) -> int:
    """Write the flagged people's places, and count them.

    A word of `flags` has a byte, 0 or 1, for each of eight people, and they fill whole runs.
    """
    count = np.uint64(0)
    for run in range(len(flags) // 8):
        bits = np.uint64(0)
        for at in range(8):
            eight = flags[np.uint64(8 * run + at)] * _BYTES_TO_BITS >> np.uint64(56)
            bits |= eight << np.uint64(8 * at)
        count = list_bits(bits, run, places, count)
    return int(count)


@register_jitable(_nrt=False, no_cfunc_wrapper=True)
def list_bits(bits: np.uint64, run: int, places: Ints, count: np.uint64) -> np.uint64:
    """Write one run's flagged people after the `count` found before, and count them all."""
    while bits:
        places[count] = np.uint64(RUN * run) + trailing_zeros(bits)  # type: ignore[call-arg]
        bits &= bits - np.uint64(1)
        count += np.uint64(1)
    return count
