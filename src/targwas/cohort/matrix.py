"""The standardised genotype matrix, which exists only as products streamed from its quads.

Its entry for a variant and a person is (count − 2p) / √(2p (1 − p)), with p the allele's frequency
among those who pass QC. A missing call, and every call of a person who fails QC, is 0.
"""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.cohort.quads import (
    LANES,
    NO_CALL,
    QuadFiles,
    Quads,
    in_lanes,
    lane_array,
    sum_over_people,
    sum_over_variants,
)

#: Quads that a thread reads at a time: 64 MB at 500,000 people.
_BLOCK = 128


@dataclass(frozen=True)
class GenotypeMatrix:
    """Rows are variants, four to a quad; a row that only fills up a quad is all 0."""

    files: QuadFiles
    quads: Ints  # (q,): which of the files' quads it is made of
    entries: Floats  # (4q, 4): the entry that stands for each call of each variant
    squares: Floats  # (4q,): each row's sum of squares
    included: Mask  # (N,)
    threads: int = 1

    @property
    def varying(self) -> Mask:
        """The rows that are not all 0."""
        return self.squares > 0

    def part(self, chosen: Mask | Ints) -> "GenotypeMatrix":
        """The matrix of the `chosen` quads alone: a mask, or their places in a new order."""
        rows = np.arange(len(self.entries)).reshape(-1, 4)[chosen].ravel()
        return replace(
            self, quads=self.quads[chosen], entries=self.entries[rows], squares=self.squares[rows]
        )

    def scores(self, loadings: Floats) -> Floats:
        """Xᵀ `loadings`: from (4q, d) to (N, d)."""
        columns = np.pad(loadings, ((0, 0), (0, -loadings.shape[1] % LANES)))
        groups = np.split(columns[:, None, :], columns.shape[1] // LANES, axis=2)

        def multiply(quads: Quads, rows: slice) -> list[Floats]:
            entries = self.entries[rows, :, None]
            return [sum_over_variants(quads, entries * group[rows]) for group in groups]

        totals = [lane_array(len(self.included)) for _ in groups]
        for sums in self.by_block(multiply):
            for total, addend in zip(totals, sums, strict=True):
                total += addend
        scores = np.hstack(totals)[:, : loadings.shape[1]]
        scores[~self.included] = 0
        return scores

    def loadings(self, scores: Floats) -> Floats:
        """X `scores`: from (N, d) to (4q, d). The scores of people who fail QC must be 0."""
        groups = [in_lanes(scores[:, at : at + LANES]) for at in range(0, scores.shape[1], LANES)]

        def multiply(quads: Quads, rows: slice) -> list[Floats]:
            sums = np.concatenate([sum_over_people(quads, group) for group in groups], axis=2)
            return [np.einsum("vc,vcd->vd", self.entries[rows], sums)]

        return np.concatenate([block for (block,) in self.by_block(multiply)])[:, : scores.shape[1]]

    def by_block(self, work: Callable[[Quads, slice], list[Floats]]) -> Iterator[list[Floats]]:
        """`work` on each block's quads and rows. The blocks and their order are the same for any
        number of threads, and so is every sum."""

        def run(start: int) -> list[Floats]:
            quads = self.files.read(self.quads[start : start + _BLOCK])
            return work(quads, slice(4 * start, 4 * (start + len(quads))))

        with ThreadPoolExecutor(self.threads) as pool:
            running: deque[Future[list[Floats]]] = deque()
            for start in range(0, len(self.quads), _BLOCK):
                running.append(pool.submit(run, start))
                if len(running) > self.threads:
                    yield running.popleft().result()
            yield from (future.result() for future in running)


def standardise(
    files: QuadFiles, variants: Mask, *, max_missing: float, threads: int = 1
) -> GenotypeMatrix:
    """`variants` (4q,) is false where a quad is filled up.

    People who lack more than `max_missing` of the variants fail QC.
    """
    uncalled = np.outer(variants, np.arange(4) == NO_CALL).astype(float)
    quads, everyone = np.arange(len(variants) // 4), np.ones(files.people, bool)
    matrix = GenotypeMatrix(files, quads, uncalled, np.zeros(len(variants)), everyone, threads)
    missing = matrix.scores(np.ones((len(variants), 1)))[:, 0].astype(float)
    included = missing / variants.sum() <= max_missing

    weights = in_lanes(included[:, None].astype(np.float32))
    tallies = matrix.by_block(lambda quads, _: [sum_over_people(quads, weights)])
    counts = np.concatenate([block[:, :NO_CALL, 0] for (block,) in tallies]).astype(float)
    entries = _entries(counts)
    squares = np.sum(counts * entries[:, :NO_CALL] ** 2, axis=1)
    return replace(matrix, entries=entries, squares=squares, included=included)


def _entries(counts: Floats) -> Floats:
    """From each variant's numbers of people with 0, 1 and 2 alleles."""
    varies = np.count_nonzero(counts, axis=1) > 1
    mean = (counts[varies] @ np.arange(3) / counts[varies].sum(axis=1))[:, None]
    entries = np.zeros((len(counts), 4))
    entries[varies, :NO_CALL] = (np.arange(3) - mean) / np.sqrt(mean * (1 - mean / 2))
    return entries
