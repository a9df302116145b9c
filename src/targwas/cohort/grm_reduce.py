"""Reduce part of a GRM, as it streams by, to the pairs that can count and a histogram of all."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.formats.grm import GrmEntries, join_pairs

HISTOGRAM_BINS = 200


@dataclass(frozen=True)
class Reduced:
    """What is kept of a part of the GRM.

    `related` counts its pairs within `max_tau`. If they exceed the budget, `pairs` holds just
    those whose relatedness is above `floor`, and the part is not `complete`.
    """

    pairs: GrmEntries
    diagonal: GrmEntries
    histogram: Ints
    related: int
    floor: float

    @property
    def complete(self) -> bool:
        return len(self.pairs) == self.related


def histogram_edges() -> Floats:
    return np.linspace(-1, 1, HISTOGRAM_BINS + 1)


def close_pairs(entries: GrmEntries, max_tau: float) -> GrmEntries:
    """The pairs of two different people at a distance of at most `max_tau`."""
    close = entries.where(1 - entries.relatedness.astype(np.float64) <= max_tau)
    return close.where(close.first != close.second)


def reduce_entries(batches: Iterable[GrmEntries], max_tau: float, budget: int) -> Reduced:
    """Never holds more than `budget` pairs and one batch."""
    kept: list[GrmEntries] = []
    diagonal: list[GrmEntries] = []
    histogram = np.zeros(HISTOGRAM_BINS, np.int64)
    related, held, floor = 0, 0, -np.inf
    for entries in batches:
        diagonal.append(entries.where(entries.first == entries.second))
        histogram += _histogram(entries.relatedness) - _histogram(diagonal[-1].relatedness)
        close = close_pairs(entries, max_tau)
        related += len(close)
        kept.append(close.where(close.relatedness > floor))
        held += len(kept[-1])
        if held > budget:
            # Halving leaves room, so that the next batches do not each force another selection.
            closest, floor = _closest(join_pairs(kept), budget // 2)
            kept, held = [closest], len(closest)
    return Reduced(join_pairs(kept), join_pairs(diagonal), histogram, related, floor)


def _closest(pairs: GrmEntries, most: int) -> tuple[GrmEntries, float]:
    floor = float(np.partition(pairs.relatedness, -most - 1)[-most - 1])
    return pairs.where(pairs.relatedness > floor), floor


def _histogram(values: Floats) -> Ints:
    bins = ((values + 1) * (HISTOGRAM_BINS / 2)).clip(0, HISTOGRAM_BINS - 1)
    return np.bincount(bins.astype(np.intp), minlength=HISTOGRAM_BINS)
