"""The Python API: effects named by the columns of a data frame."""

from targwas.numba_cache import use_numba_cache

use_numba_cache()
