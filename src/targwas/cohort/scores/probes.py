"""How much of a tested effect the score takes up, by way of relatives in the training folds.

With S the map from a trait to its out-of-fold score, that is xᵀSx / xᵀx for the effect's column x:
one less GRAMMAR-Gamma's factor (Svishcheva et al. 2012). Its mean over a chromosome's variants is
found by predicting a *probe*, their sum with random signs, from the other chromosomes.

A probe is fitted on everyone. The fit's residual is the held-out one times one less the leverage,
and a probe of pure noise, of which a held-out fit predicts nothing, measures that leverage.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import Floats
from targwas.cohort.quads import LANES
from targwas.cohort.scores.genome import PackedGenome, standardised
from targwas.cohort.scores.regression import GenomeFits, solve
from targwas.cohort.scores.response import Response

_TOLERANCE = 4e-3


def probe_count(people: int) -> int:
    """A probe's error falls as the root of the number of people."""
    return 4 if people >= 10_000 else 16 if people >= 1000 else 32


@dataclass(frozen=True)
class Probes:
    """Columns (N, P) of each kind. Those at one place belong to one of the `chromosomes`."""

    chromosomes: list[str]
    additive: Floats
    dominance: Floats
    noise: Floats

    @classmethod
    def draw(cls, genome: PackedGenome, count: int, seed: int) -> "Probes":
        rng = np.random.default_rng([seed, count])
        ends = np.cumsum(list(genome.sizes.values()))
        places = np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])
        names = np.array(list(genome.sizes))[places]
        additive = genome.entries[:, :3]
        shares = genome.counts / np.maximum(genome.counts.sum(axis=1, keepdims=True), 1)
        beyond = np.array([0, 1, 0]) - shares[:, 1:2] * additive[:, 1:2] * additive
        codings = genome.entries, standardised(beyond, genome.counts)
        sums = np.zeros((2, genome.people, count))
        for block in genome.blocks():
            own = np.flatnonzero(names == block.chromosome)
            for lanes in np.array_split(own, -(-len(own) // LANES)) if len(own) else ():
                for total, entries in zip(sums, codings, strict=True):
                    coded = replace(block, entries=entries[block.rows], axes=block.axes[:, :0])
                    signs = rng.choice(np.array([-1, 1], np.float32), (len(block.entries), LANES))
                    total[:, lanes] += coded.times(signs)[:, : len(lanes)]
        noise = rng.choice([-1.0, 1.0], (genome.people, count))
        return cls(names.tolist(), sums[0], sums[1], noise)


@dataclass(frozen=True)
class Request:
    """Probe the score whose variants have this `looseness` with each of `kinds`, all (N, P).

    `response` gives the study's covariates for a variant of a chromosome. `groups` (G, N) mark
    people among whom the first kind's uptake is wanted too.
    """

    looseness: Floats
    response: Callable[[str], Response]
    probes: Probes
    kinds: Sequence[Floats]
    groups: np.ndarray


@dataclass(frozen=True)
class Uptake:
    """For each kind and probe (kinds, P): the share that lies along the axes of ancestry, and the
    share of the rest that the variants take up. `by_group` (G, P) is the latter, of the first kind.
    """

    ancestry: Floats
    variants: Floats
    by_group: Floats


def uptakes(genome: PackedGenome, requests: Sequence[Request], threads: int = 1) -> list[Uptake]:
    trials = [_Probing(genome, request) for request in requests]
    solve(genome, [fit for trial in trials for fit in trial.fits], _TOLERANCE, threads)
    return [trial.uptake() for trial in trials]


class _Probing:
    def __init__(self, genome: PackedGenome, request: Request) -> None:
        names, axes = np.array(request.probes.chromosomes), genome.axes.astype(float)
        # (N, kinds, P), with the noise as the last kind.
        columns = np.stack([*request.kinds, request.probes.noise], axis=1)
        before = np.empty(columns.shape[1:])
        for at, name in enumerate(names):
            response = request.response(name)
            tested = response.adjusted(columns[..., at])
            before[:, at] = response.weights @ tested**2
            # The fit never saw the study's PCs. Beside them, an axis's remnant would count whole.
            columns[..., at] = replace(response, covariates=axes).adjusted(tested)
        self._weights, self._request = response.weights, request
        self._squares = np.tensordot(self._weights, columns**2, 1).clip(min=1e-30)
        self._ancestry = (1 - self._squares / before.clip(min=1e-30)).clip(min=0)
        self._columns = columns.astype(np.float32)
        flat = self._columns.reshape(genome.people, -1)
        self.fits = []
        for start in range(0, flat.shape[1], LANES):
            lanes = np.arange(start, start + LANES) % flat.shape[1]
            scales = np.repeat(request.looseness[:, None].astype(np.float32), LANES, axis=1)
            for name, first, last in genome.spans:
                scales[4 * first : 4 * last, names[lanes % len(names)] == name] = 0
            weights = np.broadcast_to(self._weights[:, None], (genome.people, LANES))
            ridge = np.tile([1.0, 1.0, 1.0, 0.0], (LANES, 1))
            self.fits.append(GenomeFits(genome, flat[:, lanes], weights, ridge, scales))

    def uptake(self) -> Uptake:
        shape, size = self._squares.shape, self._squares.size
        errors = np.hstack([fit.errors for fit in self.fits])[:, :size].reshape(-1, *shape)
        tightness = 1 / np.where(self._request.looseness > 0, self._request.looseness, np.inf)
        penalty = np.concatenate([tightness @ fit.effects**2 for fit in self.fits])[:size]
        # At the fit's end this is probe · residual, and short of the end it errs far less.
        left = (np.tensordot(self._weights, errors**2, 1) + penalty.reshape(shape)) / self._squares
        among = self._request.groups * self._weights
        first, noise = (
            among @ (own * errors[:, at]) / (among @ own**2).clip(min=1e-30)
            for at, own in ((0, self._columns[:, 0]), (-1, self._columns[:, -1]))
        )
        return Uptake(
            self._ancestry[:-1] - self._ancestry[-1].mean(),
            1 - left[:-1] / left[-1].mean(),
            1 - first / noise.mean(axis=1, keepdims=True).clip(min=1e-9),
        )
