"""Many Bayesian regressions on all the variants at once, which share their passes over the genome.

A variant's effect has a prior of two Gaussians, which are equal for ridge. Each effect in turn is
set to its posterior mean given the others: variational Bayes, as in BOLT-LMM (Loh et al. 2015).
Within a block this needs only the block's LD, so the people are visited twice a block.
"""

import logging
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import repeat

import numpy as np
from numba import njit
from threadpoolctl import threadpool_limits

from targwas.arrays import Floats
from targwas.cohort.quads import LANES, lane_array
from targwas.cohort.scores.genome import Block, PackedGenome

log = logging.getLogger(__name__)

MAX_PASSES = 40
#: Where a block's true curvature exceeds that of its sampled LD by more, the step is shortened.
_TRUST = 1.25
_SWEEPS = 2


@dataclass(frozen=True)
class Prior:
    """A share `causal` of the variants holds `concentrated` of a unit variance's `heritability`.

    A chromosome's variants get more of it in proportion to its richness, to the power `uneven`.
    """

    heritability: float
    causal: float = 0.5
    concentrated: float = 0.5
    uneven: float = 0.0

    @property
    def is_ridge(self) -> bool:
        return self.causal == self.concentrated

    def numbers(self, variants: int) -> tuple[float, float, float, float]:
        """The noise's variance; the two Gaussians' over it; and the log odds of the larger."""
        noise = 1 - self.heritability
        mean = self.heritability / variants / noise
        small = mean * (1 - self.concentrated) / (1 - self.causal)
        odds = float(np.log(self.causal / (1 - self.causal)))
        return noise, small, mean * self.concentrated / self.causal, odds


class GenomeFits:
    """`LANES` regressions. `targets` and `weights` are (N, LANES); a weight of 0 holds one out.

    `priors` (LANES, 4) are as `Prior.numbers`. `scales` (rows, LANES) multiply a variant's prior
    variances. `errors` are the targets less their fitted values, for those held out too.
    """

    def __init__(
        self,
        genome: PackedGenome,
        targets: Floats,
        weights: Floats,
        priors: Floats,
        scales: Floats | None = None,
    ) -> None:
        self.errors = np.array(targets, np.float32, order="C")
        self.weights = np.ascontiguousarray(weights, np.float32)
        self.effects = np.zeros((len(genome.counts), LANES), np.float32)
        #: How much of a small change in each variant's effect the fit would take up.
        self.uptake = np.zeros_like(self.effects)
        self._priors, self._scales = np.ascontiguousarray(priors, float), scales
        self._mass = self.weights.sum(axis=0, dtype=float)
        self._squares = (self.weights * self.errors**2).sum(axis=0, dtype=float).clip(min=1e-30)
        self._moved = np.zeros(LANES)
        self._room, self._ones = lane_array(genome.people), np.ones(genome.people, np.float32)

    def update(self, block: Block, covariances: Floats) -> None:
        effects = self.effects[block.rows]
        gradient = block.against(np.multiply(self.weights, self.errors, out=self._room))
        scales = np.ones_like(effects) if self._scales is None else self._scales[block.rows]
        left, change = np.array(gradient.T, order="C"), np.zeros_like(effects)
        uptake = self.uptake[block.rows]
        _sweep(covariances, self._mass, self._priors, scales, effects, left, change, uptake)
        step = block.times(change)
        np.multiply(step, step, out=self._room)
        self._room *= self.weights
        curvature = self._ones @ self._room
        allowed = _TRUST * ((gradient - left.T) * change).sum(axis=0).clip(min=0)
        if (too_far := curvature > allowed).any():
            length = np.divide(allowed, curvature, out=np.ones_like(allowed), where=too_far)
            step *= length
            change *= length
        self.errors -= step
        effects += change
        self._moved += curvature

    def end_pass(self) -> float:
        """How far the fits moved in this pass, as a share of their targets' variance."""
        moved, self._moved = self._moved, np.zeros(LANES)
        return float(np.mean(moved / self._squares))


def solve(
    genome: PackedGenome, fits: Sequence[GenomeFits], tolerance: float, threads: int = 1
) -> None:
    """Pass over the genome until each fit moves less than `tolerance`. None affects another."""
    covariances, going = genome.covariances, list(fits)
    with ThreadPoolExecutor(threads) as pool, threadpool_limits(1):
        apply = pool.map if threads > 1 and len(fits) > 1 else map
        for number in range(MAX_PASSES):
            if not going:
                return
            # In a fixed order, blocks that relatives make alike would hand their share round.
            for block in genome.blocks(np.random.default_rng(number).permutation(len(covariances))):
                own = covariances[block.number]
                list(apply(GenomeFits.update, going, repeat(block), repeat(own)))
            going = [fit for fit in going if fit.end_pass() > tolerance]
            log.info("Pass %d: %d of %d sets of fits go on", number + 1, len(going), len(fits))


@njit(cache=True, nogil=True, error_model="numpy")
def _sweep(
    covariances: Floats,
    mass: Floats,
    priors: Floats,
    scales: Floats,
    effects: Floats,
    gradient: Floats,
    change: Floats,
    uptake: Floats,
) -> None:
    """Find the `change` of a block's effects, and keep the `gradient` (LANES, b) up with it."""
    count = len(covariances)
    for lane in range(LANES):
        noise, left = priors[lane, 0], gradient[lane]
        for turn in range(_SWEEPS * count):
            j = turn % count
            squares, now = mass[lane] * covariances[j, j], effects[j, lane] + change[j, lane]
            total = left[j] + squares * now
            small, large = priors[lane, 1] * scales[j, lane], priors[lane, 2] * scales[j, lane]
            slope = variance = small / (1 + squares * small)
            if large != small:
                gap = large / (1 + squares * large) - slope
                signal = total * total * gap / noise
                ratio = (1 + squares * large) / (1 + squares * small)
                chance = 1 / (1 + np.sqrt(ratio) * np.exp(-priors[lane, 3] - signal / 2))
                slope += chance * gap
                variance = slope + chance * (1 - chance) * gap * signal
            uptake[j, lane] = squares * variance
            step = slope * total - now
            change[j, lane] += step
            pull, row = np.float32(step * mass[lane]), covariances[j]
            for k in range(count):
                left[k] -= pull * row[k]
