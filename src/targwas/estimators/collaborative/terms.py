"""The columns through which candidates can enter a model, and their sums of products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.estimators.data import Adjustment, Candidate
from targwas.estimators.sample import Sample

#: A variant's square gives each genotype its own mean, so each needs this many people, or cases
#: and controls.
FEWEST_FOR_SQUARE = 10

_BLOCK_ROWS = 16_384


@dataclass(frozen=True)
class CandidateTerm:
    """A standardised column of the candidate numbered `owner`, or its square.

    `fill` is its mean in each cell. That stands in for a missing value while candidates are being
    compared, and unlike the overall mean it leaves the candidate's tie to the treatment as it is.
    """

    owner: int
    source: Floats
    centre: float
    scale: float
    squared: bool = False
    fill: Floats | None = None

    def at(self, people: Ints | slice) -> Floats:
        """With NaN where missing."""
        values = (self.source[people].astype(float) - self.centre) / self.scale
        return values**2 if self.squared else values

    def filled(self, people: Ints, cells: Ints) -> Floats:
        values = self.at(people)
        return values if self.fill is None else np.where(np.isnan(values), self.fill[cells], values)


@dataclass(frozen=True)
class Rows:
    """The n people whose outcome is measured: their places among the N, and their cells.

    `cells` (n,) are places in `observed`, which holds the numbers of the cells that occur.
    """

    people: Ints
    cells: Ints
    observed: Ints
    levels: tuple[int, ...]

    @classmethod
    def of(cls, sample: Sample) -> "Rows":
        levels = sample.features.levels
        numbers = np.ravel_multi_index(tuple(sample.features.treatments), levels)
        observed, cells = np.unique(numbers[sample.measured], return_inverse=True)
        return cls(sample.rows[sample.measured], cells, observed, levels)

    def places(self, cells: Sequence[tuple[int, ...]]) -> Ints:
        numbers = np.ravel_multi_index(tuple(np.transpose(cells)), self.levels)
        return np.searchsorted(self.observed, numbers)


def list_terms(adjustment: Adjustment, rows: Rows, cases: Floats | None) -> list[CandidateTerm]:
    """Each candidate's columns that vary; and for a number or a variant, its square."""
    terms = []
    for owner, candidate in enumerate(adjustment.candidates):
        sources = _sources(candidate, adjustment)
        for source in sources:
            values = source[rows.people].astype(float)
            known = ~np.isnan(values)
            values = values[known]
            if not len(values) or np.ptp(values) == 0:
                continue
            own = [CandidateTerm(owner, source, values.mean(), values.std())]
            if len(sources) == 1 and _can_bend(values, None if cases is None else cases[known]):
                own.append(replace(own[0], squared=True))
            terms += own if known.all() else [_with_fill(term, rows) for term in own]
    return terms


def _sources(candidate: Candidate, adjustment: Adjustment) -> list[Floats]:
    if candidate.values is not None:
        return [candidate.values]
    return [adjustment.confounders[:, column] for column in candidate.columns]


def _can_bend(values: Floats, cases: Floats | None) -> bool:
    low, high = values == values.min(), values == values.max()
    between = ~(low | high)
    if between.any() and np.ptp(values[between]) > 0:
        return True
    for group in (low, between, high):
        people = np.count_nonzero(group)
        found = people if cases is None else min(group @ cases, people - group @ cases)
        if found < FEWEST_FOR_SQUARE:
            return False
    return True


def _with_fill(term: CandidateTerm, rows: Rows) -> CandidateTerm:
    values = term.at(rows.people)
    known = ~np.isnan(values)
    sums = np.bincount(rows.cells[known], values[known], len(rows.observed))
    counts = np.bincount(rows.cells[known], minlength=len(rows.observed))
    overall = sums.sum() / counts.sum()
    return replace(term, fill=np.where(counts > 0, sums / np.maximum(counts, 1), overall))


def mean_products(leading: Floats, terms: Sequence[CandidateTerm], rows: Rows) -> Floats:
    """XᵀX / n for X = [`leading` (n, ·), the terms], which is never held whole."""
    width = leading.shape[1] + len(terms)
    total = np.zeros((width, width))
    for start in range(0, len(leading), _BLOCK_ROWS):
        part = slice(start, start + _BLOCK_ROWS)
        own = (term.filled(rows.people[part], rows.cells[part]) for term in terms)
        block = np.vstack([leading[part].T, *own])
        total += block @ block.T
    return total / len(leading)
