"""Choose each trait's prior on held-out people, and predict everyone out of fold."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints
from targwas.cohort.quads import LANES
from targwas.cohort.scores.genome import PackedGenome
from targwas.cohort.scores.regression import GenomeFits, Prior, solve
from targwas.cohort.scores.response import Response

FOLDS = 2 * LANES

_HERITABILITIES = (0.02, 0.06, 0.12, 0.22, 0.35, 0.5, 0.68, 0.88)
#: The share of variants with large effects, and their share of the heritability.
_SHAPES = ((0.1, 0.95), (0.02, 0.95), (0.01, 0.5), (0.002, 0.85))
#: With enough people to tell rich chromosomes from poor, two such priors replace two sparse ones.
_UNEVEN, _UNEVEN_PEOPLE = (1.0, 2.0), 5000
#: Tuning holds out a quarter of the people at a time, until it has seen so many.
_TUNING_PEOPLE, _TUNING_TURNS = 5000, 4
_TUNING_TOLERANCE, _TOLERANCE = 6e-3, 1e-3
#: Another prior must beat ridge by this many standard errors.
_BEATS = 1.0
#: Below this correlation of fitted and held-out residuals, people differ much in their leverage.
_EVEN_LEVERAGE = 0.97


@dataclass(frozen=True)
class Prediction:
    """Everyone's out-of-fold `total`, and each chromosome's part of it, in the response's units.

    The fit was multiplied by `slope`. It answers a small change in the trait as ridge would, if
    each variant's prior variance were `looseness` times the noise's. `evening` is to be added to
    the total where people differ much in how well their relatives predict them.
    """

    total: Floats
    parts: dict[str, Floats]
    prior: Prior
    slope: float
    looseness: Floats
    evening: Floats | None


@dataclass(frozen=True)
class _Task:
    """`target` is the response less `ancestry`, its part along the axes, over its `spread`."""

    weights: Floats
    target: Floats
    spread: float
    ancestry: Floats
    folds: Ints
    binary: bool

    @classmethod
    def of(cls, genome: PackedGenome, response: Response, seed: int) -> "_Task":
        axes, weights = genome.axes.astype(float), response.weights
        ancestry = axes @ response.coefficients(axes, response.values)[: axes.shape[1]]
        rest = np.where(weights > 0, response.adjusted(response.values, axes), 0)
        spread = np.sqrt(weights @ rest**2 / response.people) or 1.0
        # Those who have the trait are dealt out first, so that their folds are of equal size.
        shuffled = np.random.default_rng(seed).permutation(genome.people)
        folds = np.empty(genome.people, int)
        folds[shuffled[np.argsort(weights[shuffled] == 0, kind="stable")]] = range(genome.people)
        return cls(weights, rest / spread, spread, ancestry, folds % FOLDS, response.binary)

    def fits(
        self,
        genome: PackedGenome,
        held_out: np.ndarray,
        priors: Sequence[Prior],
        richness: Floats | None = None,
    ) -> GenomeFits:
        """`held_out` is (N, 1) or (N, LANES), and `richness` has each variant's chromosome's."""
        shape, variants = (genome.people, LANES), sum(genome.sizes.values())
        powers, scales = np.array([prior.uneven for prior in priors], np.float32), None
        if richness is not None and powers.any():
            scales = richness[:, None] ** powers
            scales /= scales.mean(axis=0, dtype=float).astype(np.float32)
        return GenomeFits(
            genome,
            np.broadcast_to(self.target[:, None], shape),
            np.broadcast_to(self.weights[:, None] * ~held_out, shape),
            np.array([prior.numbers(variants) for prior in priors]),
            scales,
        )

    def tuning_sets(self) -> list[np.ndarray]:
        people = int(np.count_nonzero(self.weights))
        turns = min(-(-_TUNING_PEOPLE * _TUNING_TURNS // people), _TUNING_TURNS)
        return [self.folds[:, None] % _TUNING_TURNS == turn for turn in range(turns)]

    def losses(self, fits: Sequence[GenomeFits]) -> Floats:
        """Of the fits to the tuning sets: (held-out people, LANES)."""
        each = zip(fits, map(np.ravel, self.tuning_sets()), strict=True)
        return np.vstack([self.weights[held, None] * fit.errors[held] ** 2 for fit, held in each])


def predict(
    genome: PackedGenome, responses: Iterable[Response], seed: int, threads: int = 1
) -> list[Prediction]:
    """The responses are taken one at a time, and their covariates are not kept."""
    tasks = [_Task.of(genome, response, seed) for response in responses]
    priors, richness = _tuned(genome, tasks, threads)
    lanes = np.arange(FOLDS).reshape(-1, LANES)
    fits = [
        [task.fits(genome, task.folds[:, None] == folds, [prior] * LANES, own) for folds in lanes]
        for task, prior, own in zip(tasks, priors, richness, strict=True)
    ]
    solve(genome, [fit for own in fits for fit in own], _TOLERANCE, threads)
    parts = _parts(genome, tasks, fits)
    return [_prediction(genome, *each) for each in zip(tasks, priors, fits, parts, strict=True)]


def _tuned(
    genome: PackedGenome, tasks: Sequence[_Task], threads: int
) -> tuple[list[Prior], list[Floats]]:
    """Each task's prior and richness. Ridge finds the heritability, and then meets its rivals."""
    ridges = [Prior(each) for each in _HERITABILITIES]
    first = [[task.fits(genome, held, ridges) for held in task.tuning_sets()] for task in tasks]
    solve(genome, [fit for own in first for fit in own], _TUNING_TOLERANCE, threads)
    best, rivals, richness = [], [], []
    for task, own in zip(tasks, first, strict=True):
        losses = task.losses(own)
        at = int(losses.sum(axis=0).argmin())
        best.append((ridges[at], losses[:, at].copy()))
        rivals.append(_rivals(ridges[at].heritability, int(np.count_nonzero(task.weights))))
        richness.append([_richness(genome, fit, at) for fit in own])
    del first
    second = [
        [
            task.fits(genome, held, priors, r)
            for held, r in zip(task.tuning_sets(), own, strict=True)
        ]
        for task, priors, own in zip(tasks, rivals, richness, strict=True)
    ]
    solve(genome, [fit for own in second for fit in own], _TUNING_TOLERANCE, threads)
    chosen = []
    for task, (ridge, to_beat), priors, own in zip(tasks, best, rivals, second, strict=True):
        losses = task.losses(own)
        at = int(losses.sum(axis=0).argmin())
        gains = to_beat - losses[:, at]
        chosen.append(priors[at] if gains.sum() > _BEATS * np.linalg.norm(gains) else ridge)
    return chosen, [np.mean(own, axis=0) for own in richness]


def _rivals(heritability: float, people: int) -> list[Prior]:
    """Ridge hardly sees a few large effects among many variants, so a low figure is raised too."""
    other = 0.5 * heritability + 0.25 if heritability < 0.3 else 0.7 * heritability
    priors = [Prior(each, *shape) for each in (heritability, other) for shape in _SHAPES]
    if people >= _UNEVEN_PEOPLE:
        priors[len(_SHAPES) :: 2] = [Prior(heritability, uneven=power) for power in _UNEVEN]
    return priors


def _richness(genome: PackedGenome, fit: GenomeFits, lane: int) -> Floats:
    """For each variant, its chromosome's squared effects over those expected, relative to all."""
    both = np.array([fit.effects[:, lane] ** 2, fit.uptake[:, lane]], float)
    sums = {name: np.zeros(2) for name in genome.sizes}
    for name, start, stop in genome.spans:
        sums[name] += both[:, 4 * start : 4 * stop].sum(axis=1)
    overall, richness = both[0].sum() / both[1].sum(), np.ones(both.shape[1], np.float32)
    for name, start, stop in genome.spans:
        if expected := sums[name][1] * overall:
            richness[4 * start : 4 * stop] = np.clip(sums[name][0] / expected, 0.2, 5)
    return richness


def _parts(
    genome: PackedGenome, tasks: Sequence[_Task], fits: Sequence[Sequence[GenomeFits]]
) -> list[dict[str, Floats]]:
    """Each person's prediction from each chromosome, by the fit that held them out."""
    parts = [{name: np.zeros(genome.people, np.float32) for name in genome.sizes} for _ in tasks]
    members = [
        [np.flatnonzero(task.folds // LANES == at) for at in range(FOLDS // LANES)]
        for task in tasks
    ]
    for block in genome.blocks():
        for task, own, held, part in zip(tasks, fits, members, parts, strict=True):
            for fit, rows in zip(own, held, strict=True):
                values = block.times(fit.effects[block.rows])
                part[block.chromosome][rows] += values[rows, task.folds[rows] % LANES]
    return parts


def _prediction(
    genome: PackedGenome,
    task: _Task,
    prior: Prior,
    fits: Sequence[GenomeFits],
    parts: dict[str, Floats],
) -> Prediction:
    fitted, weights = np.sum(list(parts.values()), axis=0, dtype=float), task.weights
    slope = float(np.clip(weights @ (fitted * task.target) / (weights @ fitted**2 or 1), 0, 3))
    for part in parts.values():
        part *= slope * task.spread
    uptake = np.mean([fit.uptake.mean(axis=1) for fit in fits], axis=0).clip(max=0.995)
    squares = np.ones(len(uptake))
    for (_, start, stop), own in zip(genome.spans, genome.covariances, strict=True):
        squares[4 * start : 4 * stop] = own.diagonal().clip(min=1e-6)
    looseness = uptake / (1 - uptake) / (squares * weights.sum() * (1 - 1 / FOLDS))
    total = slope * task.spread * fitted + task.ancestry
    return Prediction(total, parts, prior, slope, looseness, _evening(task, fits))


def _evening(task: _Task, fits: Sequence[GenomeFits]) -> Floats | None:
    """A mixed model weighs a held-out residual by its precision, one less the person's leverage.

    Q gives all the same weight, which among inbred lines lets their structure back in. The fits
    that did see a person have that weight in their residual, and this puts it in Q's. It brings in
    the person's own trait, with a mean coefficient of zero: harmless only in a linear model.
    """
    errors, seen = np.hstack([fit.errors for fit in fits]), task.weights > 0
    held_out = np.take_along_axis(errors, task.folds[:, None], axis=1)[:, 0] * seen
    fitted = (errors.sum(axis=1, dtype=float) - held_out) / (FOLDS - 1) * seen
    product = fitted @ held_out
    even = product >= _EVEN_LEVERAGE * np.linalg.norm(fitted) * np.linalg.norm(held_out)
    if task.binary or even or product <= 0:
        return None
    return task.spread * (held_out - fitted * product / (fitted @ fitted))
