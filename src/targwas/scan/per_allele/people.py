"""Sums over some of the people: those who have a trait, and those who lack a call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.per_allele.baseline import SharedDesign
from targwas.scan.per_allele.carriers import Carriers
from targwas.scan.per_allele.columns import Summand, TiledColumns

#: If a trait lacks at most this share of the people, their sums are taken from everyone's.
FEW_ABSENT = 0.06


class Everyone:
    """The columns that a scan's traits share. `design` has the first places."""

    def __init__(self, shared: SharedDesign) -> None:
        self.shared, self.columns = shared, TiledColumns(len(shared.complete))
        self.design = [self.columns.add(row) for row in shared.rows]
        self.intercept = self.design[0]
        self._absent = np.empty(0, np.intp)

    def add_absent(self, people: Ints) -> slice:
        """Their place among the columns of `absent_dosages`."""
        self._absent = np.concatenate([self._absent, people])
        return slice(len(self._absent) - len(people), len(self._absent))

    def absent_dosages(self, block: np.ndarray, variants: Ints) -> np.ndarray:
        """Of those whom each trait lacks. One visit to a variant's row serves all the traits."""
        return np.array([block[variant].take(self._absent) for variant in variants])


@dataclass(frozen=True)
class Sums:
    """Sums over everyone for m variants, of the dosages themselves and of the adjusted ones.

    The first power is always of the dosage itself. `slopes` (m, p) are what adjusted the others.
    """

    block: np.ndarray
    variants: Ints
    slopes: Floats
    terms: dict[Summand, Floats]
    absent: np.ndarray
    compiled: bool


class Measured:
    """The people who have one trait. `place` is that of their indicator."""

    def __init__(self, everyone: Everyone, measured: Mask) -> None:
        shared, self._everyone = everyone.shared, everyone
        self._absent = np.flatnonzero(shared.complete & ~measured)
        self.place = everyone.columns.add(measured) if len(self._absent) else everyone.intercept
        #: Are there so few absent that their sums are cheaper than the others'?
        self.subtracts = len(self._absent) <= FEW_ABSENT * len(measured)
        self._own = TiledColumns(len(self._absent))
        self._among = everyone.add_absent(self._absent) if self.subtracts else slice(0)
        for row in shared.rows[:, self._absent] if self.subtracts else ():
            self._own.add(row)

    def terms(self) -> list[Summand]:
        place = self._everyone.intercept if self.subtracts else self.place
        return [Summand(power, place) for power in (1, 2, 3, 4)]

    def totals(self, sums: Sums, design: bool) -> dict[Summand, Floats]:
        """`sums`, with the powers over these people; with `design`, their products with it too."""
        everyone = self._everyone
        if not self.subtracts:
            return sums.terms
        places = everyone.design if design else [everyone.intercept]
        terms, found = [Summand(1, place) for place in places], dict(sums.terms)
        higher = [Summand(power, everyone.intercept) for power in (2, 3, 4)]
        absent: dict[Summand, Floats] = dict.fromkeys(terms + higher, np.zeros(1))
        if len(self._absent):
            block, rows = sums.absent[:, self._among].copy(), np.arange(len(sums.variants))
            absent = self._own.sums(block, rows, terms, compiled=sums.compiled) | self._own.sums(
                block, rows, higher, everyone.design, sums.slopes, compiled=sums.compiled
            )
        for term in (terms[0], *higher):
            found[Summand(term.power, self.place)] = sums.terms[term] - absent[term]
        for term in terms if design else ():
            found[Summand(1, term.column, self.place)] = sums.terms[term] - absent[term]
        return found


@dataclass(frozen=True)
class GapColumns:
    """What to add up for one trait over the people who lack a call, as places among the columns.

    The design is the shared one and then the trait's `own` columns.
    """

    weight: int
    residual: int
    own: Sequence[int]
    plain: Sequence[int]


@dataclass(frozen=True)
class Lacking:
    """Over those people: Σ weight x xᵀ (m, p, p), Σ residual x (m, p), and plain sums (·, m)."""

    gram: Floats
    moment: Floats
    plain: Floats


class Gaps:
    """Adds up every trait's `GapColumns` in two matrix products a variant."""

    def __init__(self, everyone: Everyone, gaps: Sequence[GapColumns]) -> None:
        self._everyone, self._gaps = everyone, gaps
        self._weights = list(dict.fromkeys(gap.weight for gap in gaps))

    def lacking(
        self, block: np.ndarray, variants: Ints, listed: Mapping[int, Carriers]
    ) -> list[Lacking]:
        m, p, weights = len(variants), len(self._everyone.design), self._weights
        upper, columns = np.triu_indices(p), self._everyone.columns
        packed, moments = np.zeros((m, len(upper[0]), len(weights))), np.zeros((m, p, len(columns)))
        owns = [np.zeros((m, len(gap.own), p + len(gap.own) + 1)) for gap in self._gaps]
        for at, row in enumerate(block[variant] for variant in variants):
            if listed[at].called.all() if at in listed else row.min() >= 0:
                continue
            lacking = np.isnan(row) if row.dtype.kind == "f" else row < 0
            people = columns.by_person.take(np.flatnonzero(lacking), axis=0)
            x = np.ascontiguousarray(people[:, :p].T)
            if len(weights) > 3:
                packed[at] = _products(x) @ people[:, weights]
            else:
                for each, place in enumerate(weights):
                    packed[at, :, each] = ((x * people[:, place]) @ x.T)[upper]
            moments[at] = x @ people
            for gap, sums in zip(self._gaps, owns, strict=True):
                if gap.own:
                    own = people[:, gap.own].T
                    weighted = own * people[:, gap.weight]
                    residual = people[:, gap.residual]
                    sums[at] = np.column_stack([weighted @ x.T, weighted @ own.T, own @ residual])
        found = []
        for gap, own in zip(self._gaps, owns, strict=True):
            gram = np.zeros((m, *(p + len(gap.own),) * 2))
            gram[:, *upper] = gram[:, *upper[::-1]] = packed[..., self._weights.index(gap.weight)]
            gram[:, p:], gram[:, :, p:] = own[..., :-1], own[..., :-1].mT
            moment = np.hstack([moments[..., gap.residual], own[..., -1]])
            plain = moments[:, 0, list(gap.plain)].T
            found.append(Lacking(gram, moment, plain))
        return found


def _products(x: Floats) -> Floats:
    """The upper triangle of x xᵀ for each person, row by row."""
    products, start = np.empty((len(x) * (len(x) + 1) // 2, x.shape[1]), x.dtype), 0
    for at, row in enumerate(x):
        np.multiply(x[at:], row, out=products[start : start + len(x) - at])
        start += len(x) - at
    return products
