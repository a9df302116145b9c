"""The variants that a polygenic score is made of, streamed a block at a time.

A variant is standardised by its own mean and spread, which holds for inbred lines too. The leading
axes of ancestry are projected out of it: they run through every block, and a fit that takes one
block at a time would take hundreds of passes to share them out.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from targwas.arrays import Floats, Ints
from targwas.cohort.quads import (
    LANES,
    NO_CALL,
    QuadFiles,
    Quads,
    in_lanes,
    sum_over_people,
    sum_over_variants,
)

#: A block has at most this many quads, all of one chromosome.
BLOCK_QUADS = 64
#: A block's LD only steers the steps of a fit, and not where it ends, so a sample will do.
_LD_PEOPLE = 8192
#: An axis is projected out if it holds this share of all variance, and this many people's worth.
_LEAST_SHARE, _LEAST_EIGENVALUE = 0.002, 10
#: Two halves of the chromosomes must agree on it so well. An axis stays in the score when a
#: chromosome is left out, so one of local LD, or of a pedigree, would take up part of an effect.
_LEAST_AGREEMENT = 0.92
_POWER_STEPS = 4
_CALLS = np.arange(256) >> 2 * np.arange(4)[:, None] & 3


@dataclass(frozen=True)
class Block:
    """Neighbouring variants. `rows` are their places in the genome, four to each of `quads`."""

    number: int
    chromosome: str
    rows: slice
    quads: Quads
    entries: Floats  # (b, 4): what stands for each call
    axes: Floats  # (N, k), orthonormal
    loadings: Floats  # (b, k)

    def times(self, effects: Floats) -> Floats:
        """Xᵀ `effects`: from (b, LANES) to (N, LANES)."""
        sums = sum_over_variants(self.quads, self.entries[:, :, None] * effects[:, None, :])
        if self.axes.size:
            sums -= self.axes @ (self.loadings.T @ effects)
        return sums

    def against(self, values: Floats) -> Floats:
        """X `values`: from a `lane_array` (N, LANES) to (b, LANES)."""
        sums = (self.entries[:, None, :] @ sum_over_people(self.quads, values))[:, 0]
        if self.axes.size:
            sums -= self.loadings @ (self.axes.T @ values)
        return sums

    def covariances(self) -> Floats:
        """(b, b), among evenly spaced people."""
        people = self.quads.shape[1]
        some = np.linspace(0, people - 1, min(people, _LD_PEOPLE)).round().astype(np.intp)
        tables = np.take_along_axis(self.entries, np.tile(_CALLS, (len(self.quads), 1)), axis=1)
        x = np.empty((len(tables), len(some)), np.float32)
        for at, quad in enumerate(self.quads):
            rows = slice(4 * at, 4 * at + 4)
            tables[rows].take(quad[some], axis=1, out=x[rows], mode="wrap")
        if self.axes.size:
            x -= self.loadings @ self.axes[some].T
        return x @ x.T / np.float32(len(some))


@dataclass(frozen=True)
class PackedGenome:
    """`counts` (4q, 3) are each row's people by genotype; a row that fills up a quad has none.

    `spans` give each block's chromosome and its range of quads in the `files`.
    """

    files: QuadFiles
    counts: Ints
    spans: Sequence[tuple[str, int, int]]
    axes: Floats
    loadings: Floats

    @classmethod
    def of(cls, files: QuadFiles, counts: Ints, chromosomes: ArrayLike) -> "PackedGenome":
        """`chromosomes` has each quad's. Blocks are in their order, however the files are."""
        names, spans = np.asarray(chromosomes), []
        for run in np.split(np.arange(len(names)), np.flatnonzero(names[1:] != names[:-1]) + 1):
            for quads in np.array_split(run, -(-len(run) // BLOCK_QUADS)):
                spans.append((str(names[quads[0]]), int(quads[0]), int(quads[-1]) + 1))
        spans.sort(key=lambda span: (len(span[0]), span[0]))
        none = np.zeros((files.people, 0), np.float32)
        return cls(files, counts, spans, none, np.zeros((len(counts), 0), np.float32))

    @property
    def people(self) -> int:
        return self.files.people

    @cached_property
    def entries(self) -> Floats:
        return standardised(np.arange(3.0), self.counts)

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The number of variants on each chromosome."""
        sizes = dict.fromkeys((name for name, *_ in self.spans), 0)
        for name, start, stop in self.spans:
            sizes[name] += int(self.entries[4 * start : 4 * stop].any(axis=1).sum())
        return sizes

    @cached_property
    def covariances(self) -> list[Floats]:
        return [block.covariances() for block in self.blocks()]

    def blocks(self, order: Ints | None = None) -> Iterator[Block]:
        for number in range(len(self.spans)) if order is None else order.tolist():
            name, start, stop = self.spans[number]
            rows, quads = slice(4 * start, 4 * stop), self.files.read(np.arange(start, stop))
            yield Block(
                number, name, rows, quads, self.entries[rows], self.axes, self.loadings[rows]
            )

    def with_axes(self, axes: Floats, loadings: Floats) -> "PackedGenome":
        return replace(self, axes=axes.astype(np.float32), loadings=loadings.astype(np.float32))


def standardised(values: Floats, counts: Ints) -> Floats:
    """(rows, 4): `values` for the three genotypes at mean 0 and variance 1, and 0 for no call."""
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    centred = values - (shares * values).sum(axis=1, keepdims=True)
    spread = np.sqrt((shares * centred**2).sum(axis=1, keepdims=True))
    entries = np.zeros((len(counts), 4), np.float32)
    entries[:, :NO_CALL] = centred / np.where(spread > 1e-6, spread, np.inf)
    return entries


def without_ancestry(genome: PackedGenome) -> PackedGenome:
    """With the strong axes of ancestry projected out. They need not be exact, only orthonormal."""
    halves: Floats = np.random.default_rng(0).standard_normal((2, genome.people, LANES))
    loadings = np.zeros((len(genome.counts), LANES), np.float32)
    half_of = {name: place % 2 for place, name in enumerate(genome.sizes)}
    for _ in range(_POWER_STEPS):
        axes = in_lanes(np.linalg.qr(halves.sum(axis=0))[0])
        halves[:] = 0
        for block in genome.blocks():
            loadings[block.rows] = block.against(axes)
            halves[half_of[block.chromosome]] += block.times(loadings[block.rows])
    squares, turn = np.linalg.eigh(loadings.T.astype(float) @ loadings)
    one, other = halves @ turn
    sizes = np.linalg.norm(one, axis=0) * np.linalg.norm(other, axis=0)
    agreed = (one * other).sum(axis=0) > _LEAST_AGREEMENT * sizes
    least = max(_LEAST_SHARE * genome.people, _LEAST_EIGENVALUE) * sum(genome.sizes.values())
    kept = turn[:, agreed & (squares >= least)]
    return genome.with_axes(axes @ kept, loadings @ kept)
