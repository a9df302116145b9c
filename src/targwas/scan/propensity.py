"""The compiled `glm` propensity: a chain of multinomial fits for each set of treatments."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np

from targwas.arrays import Codes, Floats, Ints, Mask
from targwas.scan.kernels.lanes import TILE
from targwas.scan.kernels.propensity import class_sums, inverse_propensity, multinomial_sums
from targwas.scan.newton import maximise, symmetric
from targwas.scan.tiles import Columns, aligned_zeros, empty_columns

#: The information is estimated from one tile in this many, and from no fewer than this many tiles.
SUBSAMPLE = 16
#: The count given to a class that nobody is in, so that its intercept is finite.
ABSENT = 1e-12


@dataclass(frozen=True)
class InversePropensity:
    """1/g, unfloored: `own` (sets, tiles, TILE) for each person's cell, and `every`
    (sets, cells, tiles, TILE) for all cells, which only the unweighted TMLE needs.
    """

    own: Floats
    every: Floats
    converged: Mask


def with_intercept(confounders: Columns, extra: int = 0) -> Columns:
    """A column of ones, the confounders, and room for `extra` more."""
    x = empty_columns(len(confounders.x), 1 + confounders.rank + extra)
    x[:, 0] = 1
    x[:, 1 : 1 + confounders.rank] = confounders.x[:, : confounders.rank]
    return Columns(x, confounders.rank, confounders.width)


def fit_weights(
    designs: list[Columns], labels: list[Codes], levels: tuple[int, ...], sets: Ints, every: bool
) -> InversePropensity:
    """Fit the chain for `sets`. Link j has `labels[j]` (sets, tiles, TILE) and `designs[j]`, which
    has room for the indicators of the earlier treatments.
    """
    first = _fit_link(designs[0], labels[0], sets, levels[0])
    weights = _predict(designs[0].x, labels[0], sets, first, every)
    own, table, converged = weights.own, weights.every, weights.converged
    if every and len(levels) > 1:
        table = np.repeat(table, prod(levels[1:]), axis=1)
    for s, j in product(sets, range(1, len(levels))):
        x, label, only = designs[j].x, labels[j][s : s + 1], np.zeros(1, int)
        indicators = [(k, level) for k in range(j) for level in range(1, levels[k])]
        place = 1 + designs[j].rank
        for column, (k, level) in enumerate(indicators, place):
            x[:, column] = labels[k][s] == level
        coefficients = _fit_link(designs[j], label, only, levels[j])
        link = _predict(x, label, only, coefficients, every=False)
        converged[s] &= link.converged[0]
        with np.errstate(over="ignore"):  # the floor caps an infinite weight like any other
            own[s] *= link.own[0]
            for history in np.ndindex(levels[:j]) if every else ():
                for column, (k, level) in enumerate(indicators, place):
                    x[:, column] = history[k] == level
                by_level = table[s].reshape(*levels[: j + 1], -1, len(x), TILE)[history]
                by_level *= _predict(x, label, only, coefficients, every=True).every[0][:, None]
    return InversePropensity(own, table, converged)


def _predict(
    x: Floats, labels: Codes, sets: Ints, coefficients: Floats, every: bool
) -> InversePropensity:
    own, clipped = aligned_zeros(*labels.shape), np.zeros(len(sets))
    table = aligned_zeros(len(own) * every, coefficients.shape[1] + 1, len(x), TILE)
    inverse_propensity(x, labels, sets, np.nan_to_num(coefficients), own, table, clipped)
    converged = np.zeros(len(own), bool)
    converged[sets] = np.isfinite(coefficients).all(axis=(1, 2)) & (clipped == 0)
    return InversePropensity(own, table, converged)


def _fit_link(design: Columns, labels: Codes, sets: Ints, classes: int) -> Floats:
    """Coefficients (sets, classes − 1, p)."""
    x, others, width = design.x, classes - 1, design.x.shape[1]
    sums = np.zeros((len(sets), classes, width))
    class_sums(x, labels, sets, sums)
    people = sums[..., 0].sum(axis=1)
    stride = int(np.clip(len(x) // SUBSAMPLE, 1, SUBSAMPLE))

    def evaluate(some: Ints, at: Floats, exact: Mask) -> tuple[Floats, Floats]:
        m = len(some)
        score, blocks = np.zeros((m, others, width)), np.zeros((m, others, others, width, width))
        strides, sampled = np.where(exact, 1, stride), np.zeros(m)
        multinomial_sums(
            x, labels, sets[some], at.reshape(score.shape), strides, score, blocks, sampled
        )
        blocks = symmetric(blocks) * (people[some] / np.maximum(sampled, 1)).reshape(m, 1, 1, 1, 1)
        information = blocks.transpose(0, 1, 3, 2, 4).reshape(m, others * width, others * width)
        return score.reshape(m, -1), symmetric(information)

    sums[..., 1 + design.rank :] = 0  # the earlier treatments' indicators are not orthonormal
    start = discriminant(sums[..., 0], sums[..., 1:])
    if not others:
        return start
    flat = start.reshape(len(sets), others * width)
    return maximise(evaluate, flat, forecast=True).reshape(start.shape)


def discriminant(counts: Floats | Ints, sums: Floats) -> Floats:
    """Fisher's linear discriminant: near the maximum likelihood, and in closed form.

    From each class's count (m, classes) and its sums of orthonormal columns (m, classes, p), an
    intercept and p slopes for each class but the first.
    """
    means = sums / (counts[..., None] + 1)
    intercepts = np.log(np.maximum(counts, ABSENT)) - (means**2).sum(axis=2) / 2
    start = np.concatenate([intercepts[..., None], means], axis=2)
    return start[:, 1:] - start[:, :1]
