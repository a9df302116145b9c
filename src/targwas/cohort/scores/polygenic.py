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
#: Tuning holds out a quarter of the people at a time, until it has seen so many.
_TUNING_PEOPLE, _TUNING_TURNS = 5000, 4
_TUNING_TOLERANCE, _TOLERANCE = 6e-3, 1e-3
#: A sparse prior must beat ridge by this many standard errors.
_BEATS = 1.0


@dataclass(frozen=True)
class Prediction:
    """Everyone's out-of-fold `total`, and each chromosome's part of it, in the response's units.

    The fit was multiplied by `slope`. It answers a small change in the trait as ridge would, if
    each variant's prior variance were `looseness` times the noise's.
    """

    total: Floats
    parts: dict[str, Floats]
    prior: Prior
    slope: float
    looseness: Floats


@dataclass(frozen=True)
class _Task:
    """`target` is the response less `ancestry`, its part along the axes, over its `spread`."""

    weights: Floats
    target: Floats
    spread: float
    ancestry: Floats
    folds: Ints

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
        return cls(weights, rest / spread, spread, ancestry, folds % FOLDS)

    def fits(
        self, genome: PackedGenome, held_out: np.ndarray, priors: Sequence[Prior]
    ) -> GenomeFits:
        """`held_out` is (N, 1) or (N, LANES)."""
        shape, variants = (genome.people, LANES), sum(genome.sizes.values())
        return GenomeFits(
            genome,
            np.broadcast_to(self.target[:, None], shape),
            np.broadcast_to(self.weights[:, None] * ~held_out, shape),
            np.array([prior.numbers(variants) for prior in priors]),
        )

    def tuning_sets(self) -> list[np.ndarray]:
        people = int(np.count_nonzero(self.weights))
        turns = min(-(-_TUNING_PEOPLE * _TUNING_TURNS // people), _TUNING_TURNS)
        return [self.folds % _TUNING_TURNS == turn for turn in range(turns)]


def predict(
    genome: PackedGenome, responses: Iterable[Response], seed: int, threads: int = 1
) -> list[Prediction]:
    """The responses are taken one at a time, and their covariates are not kept."""
    tasks = [_Task.of(genome, response, seed) for response in responses]
    priors = _tuned(genome, tasks, threads)
    lanes = np.arange(FOLDS).reshape(-1, LANES)
    fits = [
        [task.fits(genome, task.folds[:, None] == folds, [prior] * LANES) for folds in lanes]
        for task, prior in zip(tasks, priors, strict=True)
    ]
    solve(genome, [fit for own in fits for fit in own], _TOLERANCE, threads)
    parts = _parts(genome, tasks, fits)
    return [_prediction(genome, *each) for each in zip(tasks, priors, fits, parts, strict=True)]


def _tuned(genome: PackedGenome, tasks: Sequence[_Task], threads: int) -> list[Prior]:
    """Ridge finds the heritability, and sparse priors near it are then tried against it."""
    ridges = [Prior(each) for each in _HERITABILITIES]
    best = []
    for losses in _losses(genome, tasks, [ridges] * len(tasks), threads):
        at = int(losses.sum(axis=0).argmin())
        best.append((ridges[at], losses[:, at].copy()))
    sparse = [
        [Prior(each, *shape) for each in _near(ridge.heritability) for shape in _SHAPES]
        for ridge, _ in best
    ]
    chosen = []
    for (ridge, to_beat), priors, losses in zip(
        best, sparse, _losses(genome, tasks, sparse, threads), strict=True
    ):
        at = int(losses.sum(axis=0).argmin())
        gains = to_beat - losses[:, at]
        chosen.append(priors[at] if gains.sum() > _BEATS * np.linalg.norm(gains) else ridge)
    return chosen


def _near(heritability: float) -> tuple[float, float]:
    """Ridge hardly sees a few large effects among many variants, so one of these is larger."""
    return heritability, 0.5 * heritability + 0.25 if heritability < 0.3 else 0.7 * heritability


def _losses(
    genome: PackedGenome, tasks: Sequence[_Task], priors: Sequence[Sequence[Prior]], threads: int
) -> list[Floats]:
    """For each task, each held-out person's loss under each of its priors: (people, LANES)."""
    fits = [
        [(task.fits(genome, held[:, None], own), held) for held in task.tuning_sets()]
        for task, own in zip(tasks, priors, strict=True)
    ]
    solve(genome, [fit for own in fits for fit, _ in own], _TUNING_TOLERANCE, threads)
    return [
        np.vstack([task.weights[held, None] * fit.errors[held] ** 2 for fit, held in own])
        for task, own in zip(tasks, fits, strict=True)
    ]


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
    return Prediction(total, parts, prior, slope, looseness)
