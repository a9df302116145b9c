"""Traits in tiles, with what can be worked out before any variant is seen."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints, Mask
from targwas.estimators.data import Outcome
from targwas.inference.calibrated.means import SEPARATED
from targwas.scan.cell_sums import Patterns
from targwas.scan.kernels.design import column_sums, count_cells, square_sums
from targwas.scan.kernels.lanes import TILE
from targwas.scan.kernels.propensity import class_sums
from targwas.scan.logistic import fit_logistic
from targwas.scan.newton import DAMPING, symmetric
from targwas.scan.outcome_fit import column_spread
from targwas.scan.propensity import discriminant
from targwas.scan.tiles import Columns, Pairs, aligned_zeros


@dataclass(frozen=True)
class Traits:
    """Traits of one kind, on the people with complete confounders and covariates.

    `x` holds Q's columns in tiles, of which `width` were given.
    A continuous one is `centre + scale * y`; `y` is empty for binary ones, and `start` then holds
    the intercept and slopes of the model without treatments, or a guess at them; `curvature` is the
    covariance of x under that model's weights. `flat` counts the directions in which the columns
    hardly vary among a trait's people; it is `faint` if one of them is real, but too fine for
    float32. Where missing outcomes are weighted for, there is one trait, and `measurement` is the
    binary trait of having it.
    """

    x: Floats
    width: int
    status: Codes
    y: Floats
    centre: Floats
    scale: Floats
    start: Floats
    curvature: Floats | None
    patterns: Patterns
    rank: Ints
    flat: Ints
    faint: Mask
    measurement: "Traits | None" = None

    @property
    def binary(self) -> bool:
        return len(self.y) == 0


def prepare_traits(
    outcomes: Sequence[Outcome], columns: Columns, complete: Mask, *, many_variants: bool = False
) -> Traits:
    count, tiles, people = len(outcomes), len(columns.x), len(complete)
    binary = outcomes[0].binary
    status: Codes = np.full((count, tiles * TILE), MISSING, np.int8)
    y = aligned_zeros(0 if binary else count, tiles * TILE)
    centre, scale = np.zeros(count), np.ones(count)
    for j, outcome in enumerate(outcomes):
        present = complete & ~np.isnan(outcome.values)
        status[j, :people] = present.view(np.int8) - np.int8(1)
        if binary:
            status[j, :people] += present & (outcome.values == 1)
        elif present.any():
            values = outcome.values[present].astype(float, copy=False)
            centre[j] = values.mean()
            values -= centre[j]
            scale[j] = np.sqrt(values @ values / len(values)) or 1.0
            y[j, :people][present] = values / scale[j]
    status, y = status.reshape(count, tiles, TILE), y.reshape(len(y), tiles, TILE)

    alone = Pairs(
        np.zeros((1, tiles, TILE), np.int8), status, np.zeros(count, int), np.arange(count)
    )
    counts, cases = np.zeros((2, count, 1), int)
    count_cells(*alone.arrays, counts, cases)
    patterns = Patterns.of(status, columns.x, with_gaps=many_variants)
    distinct, place = patterns.distinct(alone)
    width = columns.x.shape[1]
    sums, squares = np.zeros((len(distinct), width)), np.zeros((len(distinct), width, width))
    column_sums(*alone.take(distinct).arrays, columns.x, sums)
    square_sums(*alone.take(distinct).arrays, columns.x, squares)
    spread = column_spread(counts[distinct, 0], sums, symmetric(squares))[place]
    start, curvature = np.zeros((count, 1 + width)), None
    if binary:
        by_class = np.zeros((count, 2, width))
        class_sums(columns.x, status[None], np.array([2]), alone.traits, by_class)
        start = discriminant(np.hstack([counts - cases, cases]), by_class)[:, 0]
    if binary and many_variants:  # a better start pays only if it serves many fits
        start, information = fit_logistic(alone, columns.x, counts, cases, start)
        start[information[:, 0, 0] < 1] = np.nan  # next to no information: float32 will not do
        relative = information / np.maximum(information[:, :1, :1], 1e-30)
        curvature = relative[:, 1:, 1:] - relative[:, 1:, :1] * relative[:, :1, 1:]
    rank, flat = (spread > DAMPING).sum(axis=1), (spread < SEPARATED).sum(axis=1)
    faint = [rank[j] < columns.rank and _is_faint(columns.x, status[j]) for j in distinct]
    shared = start, curvature, patterns, rank, flat, np.array(faint)[place]
    return Traits(columns.x, columns.width, status, y, centre, scale, *shared)


def _is_faint(x: Floats, status: Codes) -> bool:
    """Do these people's columns vary in some direction by more than rounding, yet very little?"""
    people = np.flatnonzero(status >= 0)
    people = people[:: max(len(people) // 4096, 1)]
    if len(people) < 2:
        return False
    spread = np.linalg.eigvalsh(np.cov(x[people // TILE, :, people % TILE].astype(float).T))
    return bool(((spread > 1e-11) & (spread < 2 * DAMPING)).any())
