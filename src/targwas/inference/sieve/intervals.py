"""Carry a rise in variance over to a calibrated interval, so that it still agrees with its test."""

import numpy as np
from scipy import special

from targwas.arrays import Floats

_Z = float(special.ndtri(0.975))


def widened(
    estimate: Floats, low: Floats, high: Floats, log_p: Floats, ratio: Floats
) -> tuple[Floats, Floats]:
    """The 95% interval of a test whose χ² is divided by `ratio`. `log_p` tests zero, undivided.

    The new ends are where the test's z reaches 1.96 √ratio. That z is known at the estimate (0), at
    the old ends (1.96) and at zero, and is taken as linear between them. So the new interval
    excludes zero just when the corrected p-value is below 0.05.
    """
    centre = np.clip(estimate, low, high)
    wanted, at_zero = _Z * np.sqrt(ratio), -special.ndtri_exp(log_p - np.log(2))
    return _lower_end(centre, low, wanted, at_zero), -_lower_end(-centre, -high, wanted, at_zero)


def _lower_end(centre: Floats, end: Floats, wanted: Floats, at_zero: Floats) -> Floats:
    with np.errstate(invalid="ignore", divide="ignore"):
        slope = (centre - end) / _Z
        stretched = end - slope * (wanted - _Z)
        short_of_zero = end * (1 - (wanted - _Z) / (at_zero - _Z))
        past_zero = slope * (at_zero - wanted)
    by_zero = np.where(wanted < at_zero, short_of_zero, past_zero)
    return np.where(wanted > _Z, np.where((end > 0) & (at_zero > _Z), by_zero, stretched), end)
