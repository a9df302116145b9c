"""Sums over everyone, and over those who have a trait."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.per_allele.baseline import SharedDesign
from targwas.gather import gather
from targwas.scan.per_allele.columns import Summand, TiledColumns
from targwas.variant_rows import VariantRows

#: If a trait lacks at most this share of the people, their sums are taken from everyone's.
FEW_ABSENT = 0.06


class Everyone:
    """The columns that a scan's traits share. `design` has the first places."""

    def __init__(self, shared: SharedDesign) -> None:
        self.shared, self.columns = shared, TiledColumns(len(shared.complete))
        self.design = [self.columns.add(row) for row in shared.rows]
        self.intercept = self.design[0]
        self._absent = np.empty(0, np.uint32)

    def add_absent(self, people: Ints) -> slice:
        """Their place among the columns of `absent_dosages`."""
        self._absent = np.concatenate([self._absent, people.astype(np.uint32)])
        return slice(len(self._absent) - len(people), len(self._absent))

    def absent_dosages(self, block: VariantRows, variants: Ints) -> np.ndarray:
        """Of those whom each trait lacks. One visit to a variant's row serves all the traits."""
        dosages = np.empty((len(variants), len(self._absent)), block.dtype)
        for variant, row in zip(variants, dosages, strict=True) if dosages.size else ():
            gather(block.row(variant), self._absent, row)
        return dosages


@dataclass(frozen=True)
class Sums:
    """Sums over everyone for m variants, of the dosages themselves and of the adjusted ones.

    The first power is always of the dosage itself. `slopes` (m, p) are what adjusted the others.
    """

    block: VariantRows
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
            block = VariantRows(sums.absent[:, self._among].copy())
            rows = np.arange(len(block))
            absent = self._own.sums(block, rows, terms, compiled=sums.compiled) | self._own.sums(
                block, rows, higher, everyone.design, sums.slopes, compiled=sums.compiled
            )
        for term in (terms[0], *higher):
            found[Summand(term.power, self.place)] = sums.terms[term] - absent[term]
        for term in terms if design else ():
            found[Summand(1, term.column, self.place)] = sums.terms[term] - absent[term]
        return found
