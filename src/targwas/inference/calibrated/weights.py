"""Two weights that stand for all of a cell's."""

import numpy as np

from targwas.arrays import Floats


def two_point_weights(moments: Floats) -> tuple[Floats, Floats]:
    """Two weights that stand for a cell's, from their Σh … Σh⁴ in `moments` (…, 4).

    This is Gauss's quadrature rule, so a sum keeps its range and its first four cumulants. Returns
    each weight's share of Σh, and the weights over Σh²/Σh; both are (2, …).
    """
    mean, second, third = (moments[..., power] / moments[..., 0] for power in (1, 2, 3))
    variance = np.maximum(second / mean**2 - 1, 1e-4)
    skew = (third / mean**3 - 3 * second / mean**2 + 2) / variance
    skew = np.where(variance > 1e-4, skew, 0)
    reach = np.sqrt(skew**2 + 4 * variance)
    shifts = np.stack([skew - reach, skew + reach]) / 2
    return np.abs(shifts[::-1]) / reach, np.maximum(1 + shifts, 1e-3)
