"""The compiled `glm` propensity: a chain of multinomial fits for each set of treatments."""

from dataclasses import dataclass
from math import prod

import numpy as np

from targwas.arrays import Codes, Floats, Ints, Mask
from targwas.scan.kernels.lanes import TILE
from targwas.scan.kernels.propensity import (
    SCORE_ONLY,
    WEIGHTS_ONLY,
    class_sums,
    divide_by_propensity,
    multinomial_sums,
)
from targwas.scan.newton import LEFT_OVER, maximise, solve, symmetric
from targwas.scan.quadrature import Quadrature
from targwas.scan.tiles import Columns, Scratch, empty_columns

#: The information is estimated from one tile in this many, and from no fewer than this many tiles.
SUBSAMPLE = 16
#: The count given to a class that nobody is in, so that its intercept is finite.
ABSENT = 1e-12
#: A step with the quadrature's information leaves about this share of its χ².
CONTRACTION = 2e-4
#: The same in a later link, whose information on the earlier treatments is a first-order one.
ROUGH_CONTRACTION = 2e-3

_UNWEIGHTED = np.empty((0, TILE), np.float32)
_NO_INDICATORS = np.empty((0, 3), int)


@dataclass(frozen=True)
class InversePropensity:
    """1/g, unfloored: `own` (sets, tiles, TILE) for each person's cell, and `every`
    (sets, cells, tiles, TILE) for all cells, which only the unweighted TMLE needs.
    """

    own: Floats
    every: Floats
    converged: Mask


@dataclass(frozen=True)
class LinkDesign:
    """One link's columns in tiles: ones, the confounders, and room for the earlier treatments.

    Each row of `indicators` names such a column, its treatment and its level.
    """

    x: Floats
    indicators: Ints
    levels: tuple[int, ...]
    quadrature: Quadrature | None

    @property
    def classes(self) -> int:
        return self.levels[-1]

    @classmethod
    def of(cls, confounders: Floats, complete: Mask, levels: tuple[int, ...]) -> "LinkDesign":
        """For the last of the treatments that have these `levels`."""
        columns = Columns.of(confounders, complete)
        earlier = [(k, level) for k, size in enumerate(levels[:-1]) for level in range(1, size)]
        indicators = [(place, *each) for place, each in enumerate(earlier, 1 + columns.rank)]
        x = empty_columns(len(columns.x), 1 + columns.rank + len(earlier))
        x[:, 0].flat[: len(complete)] = complete
        x[:, 1 : 1 + columns.rank] = columns.x[:, : columns.rank]
        quadrature = Quadrature.of(x, confounders, complete)
        return cls(x, np.array(indicators, int).reshape(-1, 3), levels, quadrature)


def fit_weights(
    designs: list[LinkDesign], labels: Codes, sets: Ints, every: bool, scratch: Scratch
) -> InversePropensity:
    """Fit the chain for `sets`, from each link's `labels` (links, sets, tiles, TILE)."""
    levels, shape = [design.classes for design in designs], labels.shape[1:]
    own, table = (
        scratch("own", *shape),
        scratch("every", len(labels[0]) * every, prod(levels), *shape[1:]),
    )
    table[:] = 1
    converged = np.zeros(shape[0], bool)
    converged[sets] = True
    for j, design in enumerate(designs):
        out = scratch("link", *shape) if j else own
        coefficients, sound = _fit_link(design, labels, j, sets, out)
        converged[sets] &= sound
        with np.errstate(over="ignore"):  # the floor caps an infinite weight like any other
            for s in sets if j else ():
                own[s] *= out[s]
        for history in np.ndindex(*levels[:j]) if every else ():
            for column, k, level in design.indicators:
                design.x[:, column] = history[k] == level
            by_level = table.reshape(len(table), *levels[: j + 1], -1, *shape[1:])
            for u, s in enumerate(sets):
                part = by_level[s][history][None]
                divide_by_propensity(design.x, np.zeros(1, int), coefficients[u : u + 1], part)
    return InversePropensity(own, table, converged)


def _fit_link(
    design: LinkDesign, labels: Codes, link: int, sets: Ints, own: Floats
) -> tuple[Floats, Mask]:
    """Coefficients (sets, classes − 1, p), and whether they are sound. Fills `own` with 1/g."""
    x, (m, others, width) = design.x, (len(sets), design.classes - 1, design.x.shape[1])
    by_history: Floats = np.zeros((m, prod(design.levels), width))
    class_sums(x, labels[: link + 1], np.array(design.levels), sets, by_history)
    by_history = by_history.reshape(m, -1, design.classes, width)
    by_history[..., design.indicators[:, 0]] = 0
    sums = by_history.sum(axis=1)
    people, start = sums[..., 0].sum(axis=1), discriminant(sums[..., 0], sums[..., 1:])
    start, information = start.reshape(m, -1), np.zeros((m, others * width, others * width))
    strides = np.full(m, np.clip(len(x) // SUBSAMPLE, 1, SUBSAMPLE))
    if design.quadrature and others:
        found, information = _fit_quadrature(design.quadrature, sums, start)
        solved = np.isfinite(found).all(axis=1)
        if link:  # the quadrature knows nothing of the earlier treatments
            step, information[solved] = _add_earlier(
                design, by_history[solved], information[solved]
            )
            found[solved] += step
        start[solved], strides[solved] = found[solved], SCORE_ONLY
    visited, overflows = np.full(start.shape, np.nan), np.zeros(m)

    def run(some: Ints, at: Floats, stride: Ints) -> tuple[Floats, Floats]:
        arrays = x, _UNWEIGHTED, labels[link], labels, design.indicators
        score, found, counts = _one_pass(arrays, sets[some], at, stride, own)
        visited[some], overflows[some], sampled = at, counts[:, 1], stride > 0
        scale = people[some] / np.maximum(counts[:, 0], 1)
        information[some[sampled]] = (found * scale[:, None, None])[sampled]
        return score, information[some]

    def evaluate(some: Ints, at: Floats, exact: Mask) -> tuple[Floats, Floats]:
        return run(some, at, np.where(exact, 1, strides[some]))

    first = np.where(strides == SCORE_ONLY, ROUGH_CONTRACTION if link else CONTRACTION, 1.0)
    coefficients = maximise(evaluate, start, forecast=first) if others else start
    sound = np.isfinite(coefficients).all(axis=1)
    coefficients[~sound] = 0
    step = coefficients - visited
    # The smaller a class, the more its mean follows an error in g.
    smallest = np.where(sums[..., 0] > 0, sums[..., 0], np.inf).min(axis=1)
    allowed = LEFT_OVER * np.minimum(smallest / 1000, 1) * bool(others)
    again = np.flatnonzero(~(np.einsum("mp,mpq,mq->m", step, information, step) < allowed))
    run(again, coefficients[again], np.full(len(again), WEIGHTS_ONLY))
    return coefficients.reshape(m, others, width), sound & (overflows == 0)


def _fit_quadrature(quadrature: Quadrature, sums: Floats, start: Floats) -> tuple[Floats, Floats]:
    """Coefficients and information from the classes' `sums` alone; NaN where the fit fails."""
    x, weights, people = quadrature.x, quadrature.weights, sums[..., 0].sum(axis=1)
    labels, unused = np.zeros((1, *weights.shape), np.int8), np.empty_like(weights)[None]
    arrays = x, weights, labels, labels[None], _NO_INDICATORS
    # The people who have no call shift the sums. To first order, each class loses its share.
    lost = sums.sum(axis=1) - people[:, None] * np.einsum("tpi,ti->p", x, weights, dtype=float)
    observed = (sums - sums[..., :1] / np.maximum(people, 1)[:, None, None] * lost[:, None])[:, 1:]
    information = np.zeros((*start.shape, start.shape[1]))

    def evaluate(some: Ints, at: Floats, _: Mask) -> tuple[Floats, Floats]:
        score, found, _counts = _one_pass(arrays, 0 * some, at, 0 * some + 1, unused)
        information[some] = people[some, None, None] * found
        return observed[some].reshape(at.shape) + people[some, None] * score, information[some]

    return maximise(evaluate, start, forecast=np.ones(len(start)), most=12), information


def _add_earlier(design: LinkDesign, by_history: Floats, base: Floats) -> tuple[Floats, Floats]:
    """Newton's step from the fit that lacks the earlier treatments, and the information with them.

    Each indicator z is split into its regression on the orthonormal columns, whose score is 0
    already, and a rest that is taken as unrelated to g.
    """
    (m, _, classes, width), places = by_history.shape, design.indicators[:, 0]
    histories = np.array(list(np.ndindex(design.levels[:-1])))
    z = (histories[:, design.indicators[:, 1]] == design.indicators[:, 2]).T.astype(float)
    counts, sums = by_history[..., 0], by_history.sum(axis=2)
    people = np.maximum(counts.sum(axis=(1, 2)), 1)[:, None, None]
    slopes = z @ sums / people
    score, rest = np.zeros((m, classes - 1, width)), np.zeros((m, width, width))
    score[..., places] = (z @ counts - slopes @ by_history.sum(axis=1).mT).mT[:, 1:]
    rest[:, places[:, None], places] = (z * sums[:, None, :, 0]) @ z.T / people - slopes @ slopes.mT
    spanned = np.tile(np.eye(width), (m, 1, 1))
    spanned[:, places] = slopes
    blocks = base.reshape(m, classes - 1, width, classes - 1, width).swapaxes(2, 3)
    spanned, rest = spanned[:, None, None], rest[:, None, None]
    blocks = spanned @ blocks @ spanned.mT + blocks[..., :1, :1] * rest
    information = blocks.swapaxes(2, 3).reshape(base.shape)
    return solve(information, score.reshape(*base.shape[:2], 1))[..., 0], information


def _one_pass(
    arrays: tuple[Floats, Floats, Codes, Codes, Ints],
    sets: Ints,
    at: Floats,
    strides: Ints,
    own: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The score, information and counts of `multinomial_sums`, with the classes side by side."""
    (m, size), width = at.shape, arrays[0].shape[1]
    others = size // width
    score, blocks = np.zeros((m, others, width)), np.zeros((m, others, others, width, width))
    counts = np.zeros((m, 2))
    multinomial_sums(*arrays, sets, at.reshape(score.shape), strides, own, score, blocks, counts)
    information = symmetric(blocks).transpose(0, 1, 3, 2, 4).reshape(m, size, size)
    return score.reshape(m, size), symmetric(information), counts


def discriminant(counts: Floats | Ints, sums: Floats) -> Floats:
    """Fisher's linear discriminant: near the maximum likelihood, and in closed form.

    From each class's count (m, classes) and its sums of orthonormal columns (m, classes, p), an
    intercept and p slopes for each class but the first.
    """
    means = sums / (counts[..., None] + 1)
    intercepts = np.log(np.maximum(counts, ABSENT)) - (means**2).sum(axis=2) / 2
    start = np.concatenate([intercepts[..., None], means], axis=2)
    return start[:, 1:] - start[:, :1]
