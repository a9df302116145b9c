"""The terms of a penalised regression, held so that a row costs the same however many there are.

A basis writes each row as a few *entries*, each a value in one of `width` *columns*. The terms that
are penalised are fixed linear combinations of the columns. HAL has 20 hinges for a predictor, but a
row needs two entries for it: which bin it falls in, and how far. All sums over people are taken
over the entries, and turned into sums over the terms afterwards.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Protocol

import numpy as np
from scipy.linalg import block_diag

from targwas.arrays import Floats, Ints
from targwas.learners.base import Features

#: One entry of every row: its column and its value. Either may be the same for all the rows.
Entry = tuple[Ints | int, Floats | float]


class TermGroup(Protocol):
    """Some neighbouring columns, numbered from 0."""

    def entries(self, features: Features) -> Iterator[Entry]: ...

    def terms(self) -> Floats:
        """(columns, terms): each term as a combination of the columns."""
        ...


@dataclass(frozen=True)
class Scaled:
    """A numeric predictor, centred and scaled."""

    column: int
    centre: float
    scale: float

    def of(self, features: Features) -> Floats:
        return (features.numeric[:, self.column].astype(np.float64) - self.centre) / self.scale


@dataclass(frozen=True)
class Product:
    """Indicators of the treatments' levels beyond the first, times a numeric predictor.

    With no treatment it is the predictor itself; with no predictor either, the intercept.
    """

    treatments: tuple[int, ...] = ()
    levels: tuple[int, ...] = ()
    predictor: Scaled | None = None

    def entries(self, features: Features) -> Iterator[Entry]:
        cell: Ints | int = 0
        for treatment, levels in zip(self.treatments, self.levels, strict=True):
            cell = cell * levels + features.treatments[treatment].astype(np.intp)
        yield cell, self.predictor.of(features) if self.predictor else 1.0

    def terms(self) -> Floats:
        terms: Floats = np.ones((1, 1))
        for levels in self.levels:
            terms = np.kron(terms, np.eye(levels)[:, 1:])
        return terms


@dataclass(frozen=True)
class Hinges:
    """The terms max(x − knot, 0). The first knot is the minimum, and its term is x − knot."""

    predictor: Scaled
    knots: Floats

    def entries(self, features: Features) -> Iterator[Entry]:
        values = self.predictor.of(features)
        bins = np.searchsorted(self.knots[1:], values, side="right")
        yield bins, values - self.knots[bins]
        yield bins + len(self.knots), 1.0

    def terms(self) -> Floats:
        # In a bin b at or above knot k, x − knot[k] = (x − knot[b]) + (knot[b] − knot[k]).
        gaps = self.knots[:, None] - self.knots
        return np.vstack([np.tri(len(self.knots)), np.tril(gaps)])


@dataclass(frozen=True)
class Terms:
    """Blocks side by side, the intercept first.

    `terms` is (columns, terms). `units` holds, for each term, one scaled unit in the data's own.
    """

    blocks: tuple[TermGroup, ...]
    starts: tuple[int, ...]
    terms: Floats
    units: Floats

    def entries(self, features: Features) -> Iterator[Entry]:
        for block, start in zip(self.blocks, self.starts, strict=True):
            for column, value in block.entries(features):
                yield column + start, value


def main_terms(features: Features, weights: Floats) -> Terms:
    predictors = _predictors(features, weights)
    return _basis([*_indicators(features), *(Product(predictor=x) for x in predictors)])


def treatment_products(features: Features, weights: Floats) -> Terms:
    """Main terms, and each two-way product that involves a treatment."""
    predictors, indicators = _predictors(features, weights), _indicators(features)
    return _basis(
        [
            *indicators,
            *(Product(predictor=x) for x in predictors),
            *(Product(a.treatments, a.levels, x) for a in indicators for x in predictors),
            *(
                Product(a.treatments + b.treatments, a.levels + b.levels)
                for a, b in combinations(indicators, 2)
            ),
        ]
    )


def hinge_terms(features: Features, weights: Floats, knots: int) -> Terms:
    """The treatments' indicators, and hinges at up to `knots` quantiles of each predictor."""
    blocks: list[Product | Hinges] = [*_indicators(features)]
    for predictor in _predictors(features, weights):
        ordered = np.sort(predictor.of(features))
        places = np.unique(ordered[np.arange(knots) * len(ordered) // knots])
        places = places[places < ordered[-1]]
        blocks.append(
            Hinges(predictor, places) if len(places) > 1 else Product(predictor=predictor)
        )
    return _basis(blocks)


def _indicators(features: Features) -> list[Product]:
    return [Product((treatment,), (levels,)) for treatment, levels in enumerate(features.levels)]


def _predictors(features: Features, weights: Floats) -> list[Scaled]:
    """The numeric predictors that vary."""
    predictors = []
    for column in range(features.numeric.shape[1]):
        values = features.numeric[:, column].astype(np.float64)
        if np.ptp(values) > 0:
            centre = np.average(values, weights=weights)
            scale = np.sqrt(np.average((values - centre) ** 2, weights=weights))
            predictors.append(Scaled(column, float(centre), float(scale)))
    return predictors


def _basis(blocks: list[Product | Hinges]) -> Terms:
    blocks = [Product(), *blocks]
    terms = [block.terms() for block in blocks]
    widths, counts = zip(*(each.shape for each in terms), strict=True)
    units = [block.predictor.scale if block.predictor else 1.0 for block in blocks]
    starts = np.cumsum([0, *widths[:-1]]).tolist()
    return Terms(tuple(blocks), tuple(starts), block_diag(*terms), np.repeat(units, counts))
