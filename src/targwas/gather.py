"""Look up one value for each person."""

import numpy as np

from targwas.arrays import Ints

#: With fewer people, loading numba costs more than it saves.
COMPILED_FROM_PEOPLE = 50_000


def gather(values: np.ndarray, places: Ints, out: np.ndarray) -> None:
    """`out[:] = values[places]`. The places are unsigned, and are trusted to be in range."""
    if len(places) < COMPILED_FROM_PEOPLE:
        out[:] = values.take(places)
    else:
        from targwas.gather_compiled import gather_compiled

        gather_compiled(values, places, out)
