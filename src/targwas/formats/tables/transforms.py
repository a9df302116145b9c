"""The transforms that `traits.transform` names."""

from typing import Literal

import numpy as np

from targwas.arrays import Floats
from targwas.errors import InputError
from targwas.formats.tables.trait import Trait
from targwas.formats.wording import quoted

Transform = Literal["inverse_normal", "log"]

#: Blom's offset: the value of rank r among n is Φ⁻¹((r − 3/8) / (n + 1/4)).
_OFFSET = 3 / 8


def transformed(trait: Trait, transform: Transform) -> Trait:
    """Ranks are taken among all of the trait's rows that have a value."""
    refuse_if_unfit(trait, transform)
    function = np.log if transform == "log" else _inverse_normal
    return Trait(trait.name, "continuous", function(trait.numbers()), transform=transform)


def refuse_if_unfit(trait: Trait, transform: Transform) -> None:
    trait.raise_fault()
    if trait.kind not in ("continuous", "count"):
        raise InputError(
            f"traits.transform names {quoted(trait.name)}, which is a {trait.kind} column. Only "
            "a measurement or a count can be transformed: take it out of traits.transform."
        )
    if transform == "log" and (count := np.count_nonzero(trait.data <= 0)):
        raise InputError(
            f"traits.transform asks for the logarithm of {quoted(trait.name)}, but {count:,} of "
            f"its values are 0 or less, down to {np.nanmin(trait.data):g}. Use inverse_normal; or, "
            "if such a value means missing, add it to traits.missing_values."
        )


def _inverse_normal(values: Floats) -> Floats:
    """Equal values share the mean of their ranks."""
    from scipy.special import ndtri

    present = ~np.isnan(values)
    _, places, counts = np.unique(values[present], return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    result = np.full(len(values), np.nan)
    result[present] = ndtri((ranks - _OFFSET) / (len(places) + 1 - 2 * _OFFSET))[places]
    return result
