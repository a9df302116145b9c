"""The sums of `columns.py` for rare variants, from their carriers alone.

Anyone else's adjusted dosage is minus its fit, f = mean + δ. To the second order in δ, the sum of a
power of f over everyone follows from moments that all variants share. That is exact for squares.
For cubes and fourth powers it serves only where the rest is sure to be negligible.
"""

from collections.abc import Sequence
from functools import cached_property
from math import comb

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.scan.per_allele.columns import Summand, TiledColumns
from targwas.variant_rows import LISTED_SHARE, Listed, VariantRows

#: Summing over the carriers alone pays in a cohort of this size.
FROM_PEOPLE = 30_000
#: The most that Σ|δ|³ may be, as a share of the sum of squares.
NEGLIGIBLE = 1e-4
_GLANCE, _STRETCH = 4096, 1 << 14


class CarrierSums:
    """For the `terms` of a scan whose shared design has these places among the `columns`."""

    def __init__(self, columns: TiledColumns, design: Sequence[int], terms: set[Summand]) -> None:
        self._columns, self._design, self._terms = columns, list(design), terms
        self._weights = sorted({term.weight for term in terms if term.power == 1})

    def listed(self, block: VariantRows, variants: Ints) -> dict[int, "Carriers"]:
        """Those of the `variants` that have few carriers, by their place among them."""
        found: dict[int, Carriers] = {}
        for at, variant in enumerate(variants.tolist() if block.people >= FROM_PEOPLE else ()):
            if own := block.listed.get(variant) or _searched(block.row(variant)):
                found[at] = Carriers(own.dosages, self._columns.by_person.take(own.people, axis=0))
        return found

    def first(self, listed: Sequence["Carriers"]) -> dict[Summand, Floats]:
        sums = np.array([each.first(self._weights) for each in listed], float)
        return {
            term: sums[:, self._weights.index(term.weight), term.column]
            for term in self._terms
            if term.power == 1
        }

    def higher(
        self, listed: Sequence["Carriers"], slopes: Floats
    ) -> tuple[dict[Summand, Floats], Mask]:
        """The other terms, given the dosages' `slopes` (m, p), and which variants' are sound."""
        mean, cline, (moments, farthest) = slopes[:, 0], slopes[:, 1:], self._moments
        spread = np.zeros((len(slopes), self._columns.by_person.shape[1]), np.float32)
        spread[:, self._design[1:]] = cline
        own = np.array([each.beyond(m, s) for each, m, s in zip(listed, mean, spread, strict=True)])
        orders = {
            column: (each[0, 0], cline @ each[0, 1:], ((cline @ each[1:, 1:]) * cline).sum(axis=1))
            for column, each in moments.items()
        }
        sums = {
            term: own[:, term.power - 2, term.column]
            + (-1) ** term.power
            * sum(
                comb(term.power, order) * mean ** (term.power - order) * total
                for order, total in enumerate(orders[term.column])
            )
            for term in self._terms
            if term.power > 1
        }
        reach = np.linalg.norm(cline, axis=1) * farthest
        rest = orders[self._design[0]][2] * reach * (1 + reach)
        return sums, rest <= NEGLIGIBLE * sums[Summand(2, self._design[0])]

    @cached_property
    def _moments(self) -> tuple[dict[int, Floats], float]:
        """Σ column · x xᵀ for each column of a higher term, and the largest length of x's rest."""
        rows, size, farthest = self._columns.by_person, len(self._design), 0.0
        higher = (term.column for term in self._terms if term.power > 1)
        moments: dict[int, Floats] = {column: np.zeros((size, size)) for column in higher}
        for people in (rows[start : start + _STRETCH] for start in range(0, len(rows), _STRETCH)):
            x = np.array(people[:, self._design].T, order="C")
            x[0], farthest = 1, max(farthest, float((x[1:] ** 2).sum(axis=0).max()))
            for column, total in moments.items():
                total += (x * people[:, column]) @ x.T
        return moments, farthest**0.5


def _searched(row: np.ndarray) -> Listed | None:
    if np.count_nonzero(row[:_GLANCE] != 0) > LISTED_SHARE * _GLANCE:
        return None
    people = np.flatnonzero(row != 0)
    return Listed(people, row.take(people)) if len(people) <= LISTED_SHARE * len(row) else None


class Carriers:
    """The people whose dosage is not 0, a missing one included, and their `rows` of all columns."""

    def __init__(self, dosages: np.ndarray, rows: Floats) -> None:
        self.dosages, self.rows = dosages, rows
        self._known = np.fmax(dosages, np.float32(0), dtype=np.float32)

    def first(self, weights: Sequence[int]) -> Floats:
        """(weights, columns): Σ dosage · weight · column, where a weight of −1 is none."""
        dosages = self._known
        weighted = [dosages if place < 0 else dosages * self.rows[:, place] for place in weights]
        return np.array(weighted) @ self.rows

    def beyond(self, mean: float, cline: Floats) -> Floats:
        """(3, columns): what their powers 2 to 4 add to the expansion that served for everyone."""
        m, delta = np.float32(mean), self.rows @ cline
        a = (self._known - m - delta) * (self.dosages >= 0)
        square, bend = a * a, delta * delta
        powers = (
            square - (m + delta) ** 2,
            square * a + (m**3 + 3 * m * m * delta + 3 * m * bend),
            square * square - (m**4 + 4 * m**3 * delta + 6 * m * m * bend),
        )
        return np.array(powers) @ self.rows
