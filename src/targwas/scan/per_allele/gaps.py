"""What the people who lack a call take away from each trait's sums."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.scan.per_allele.carriers import Carriers
from targwas.scan.per_allele.people import Everyone
from targwas.variant_rows import VariantRows

#: Pairs of columns, and the columns that each pair's product is summed with.
_Job = tuple[Sequence[tuple[int, ...]], Sequence[int]]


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
    """Adds up every trait's `GapColumns`. Each sum is of a product of three columns."""

    def __init__(self, everyone: Everyone, gaps: Sequence[GapColumns]) -> None:
        self._columns, one = everyone.columns, everyone.intercept
        self._sums = sums = _TripleSums(_jobs(everyone, gaps))
        self._places = []
        for gap in gaps:
            design = [*everyone.design, *gap.own]
            gram = sums.find(product(design, design, [gap.weight])).reshape(len(design), -1)
            moment = sums.find(product(design, [gap.residual], [one]))
            self._places.append((gram, moment, sums.find(product(gap.plain, [one], [one]))))

    def lacking(
        self, block: VariantRows, variants: Ints, listed: Mapping[int, Carriers], *, compiled: bool
    ) -> list[Lacking]:
        sums = np.zeros((len(variants), self._sums.size))
        for at, variant in enumerate(variants):
            row = own.dosages if (own := listed.get(at)) else block.row(variant)
            if not row.min(initial=0) >= 0:
                people = own.rows if own else self._columns.by_person
                sums[at] = self._sums.over_missing(row, people, compiled)
        return [
            Lacking(sums[:, gram], sums[:, moment], sums[:, plain].T)
            for gram, moment, plain in self._places
        ]


def _jobs(everyone: Everyone, gaps: Sequence[GapColumns]) -> list[_Job]:
    design, one = everyone.design, [everyone.intercept]
    weights = sorted({gap.weight for gap in gaps})
    jobs: list[_Job] = [
        (list(combinations_with_replacement(design, 2)), weights)
        if len(weights) > 3
        else (list(product(design, weights)), design),
        (list(product(design, one)), sorted({gap.residual for gap in gaps})),
        (list(product(one, one)), sorted({place for gap in gaps for place in gap.plain})),
    ]
    for gap in gaps:
        jobs.append((list(product(gap.own, (gap.weight, gap.residual))), [*design, *gap.own]))
    return [job for job in jobs if all(job)]


class _TripleSums:
    """Lays the `jobs` out as the kernel takes them, and knows where each sum comes to lie."""

    def __init__(self, jobs: Sequence[_Job]) -> None:
        self._jobs, self._found = jobs, dict[tuple[int, ...], int]()
        self._width = max(len(columns) for _, columns in jobs)
        pairs, spans, places, self._starts = list[tuple[int, ...]](), [], list[int](), []
        for own, columns in jobs:
            self._starts.append(len(pairs))
            for (j, pair), (k, column) in product(enumerate(own, len(pairs)), enumerate(columns)):
                self._found[tuple(sorted((*pair, column)))] = j * self._width + k
            pairs += [*own, *[own[-1]] * (-len(own) % 4)]
            spans += [(len(places), len(places) + len(columns))] * -(-len(own) // 4)
            places += columns
        self._arrays, self.size = (
            (*map(np.array, (pairs, spans, places)),),
            len(pairs) * self._width,
        )

    def find(self, triples: Iterable[tuple[int, ...]]) -> Ints:
        return np.array([self._found[tuple(sorted(each))] for each in triples], int)

    def over_missing(self, dosages: np.ndarray, rows: Floats, compiled: bool) -> Floats:
        """`rows` (N, columns) are those of the people who have these `dosages`."""
        sums = np.zeros(self.size).reshape(-1, self._width)
        if compiled:
            from targwas.scan.kernels.gaps import gap_sums

            gap_sums(dosages, rows, *self._arrays, sums)
            return sums.ravel()
        x = np.ascontiguousarray(rows[~(dosages >= 0)].T)
        for start, (pairs, columns) in zip(self._starts, self._jobs, strict=True):
            one, other = self._arrays[0][start : start + len(pairs)].T
            sums[start : start + len(pairs), : len(columns)] = (x[one] * x[other]) @ x[columns].T
        return sums.ravel()
