"""Values so far from all others that they are likelier a code or a slip than a measurement."""

from collections.abc import Iterable

import numpy as np

from targwas.arrays import Floats
from targwas.formats.tables.trait import Trait
from targwas.formats.wording import WARNING, quoted

#: A gross value is this many times as far from the median as nine values in ten (8 SD in a normal
#: trait), and lies beyond a gap: it is `_GAP` times as far as the farthest value that is not gross.
_FAR, _GAP = 5, 3
_SAMPLED = 5_000
_FEWEST = 20
_NAMED = 20


def gross_outliers(values: Floats) -> Floats:
    """The farthest first. The gap tells them from a long tail, such as a log-normal trait's."""
    values = values[~np.isnan(values)]
    if len(values) < _FEWEST:
        return values[:0]
    sample = values[:: len(values) // _SAMPLED + 1]
    centre = np.median(sample)
    if not len(spread := np.abs(sample[sample != centre] - centre)):
        return values[:0]
    distance = np.abs(values - centre)
    is_far = distance > _FAR * np.quantile(spread, 0.9, method="lower")
    far = values[is_far][np.argsort(-distance[is_far], kind="stable")]
    steps = np.append(np.abs(far - centre), distance.max(where=~is_far, initial=0))
    gaps = np.flatnonzero(steps[:-1] > _GAP * steps[1:])
    return far[: gaps[-1] + 1] if len(gaps) else far[:0]


def outlier_notes(traits: Iterable[Trait]) -> list[str]:
    """One note for them all, which gives each column's farthest value."""
    found = []
    for trait in traits:
        if trait.kind in ("continuous", "count") and len(gross := gross_outliers(trait.data)):
            # A measurement in full could identify a person; a code is a whole number.
            found.append(f"{gross[0]:.{4 if gross[0] % 1 else 10}g} in {quoted(trait.name)}")
    more = f", and others in {len(found) - _NAMED:,} more columns" * (len(found) > _NAMED)
    note = (
        f"{WARNING}some outliers lie far from all other values: {', '.join(found[:_NAMED])}{more}. "
        "They were kept. Add a code to traits.missing_values, correct a slip, or set "
        "traits.transform."
    )
    return [note] if found else []
