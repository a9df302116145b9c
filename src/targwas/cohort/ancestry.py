"""Axes of ancestry, from a sample of variants, for the filters that must allow for it.

A PC of one stretch of the genome may be a block of LD, which pruning is there to remove. Ancestry
shows everywhere. So each half of the genome gets a PCA of its own, and the axes are what the two
have in common: their canonical variates that are clearly correlated.
"""

from collections.abc import Iterable

import numpy as np
from scipy import linalg

from targwas.arrays import MISSING, Codes, Floats, Ints
from targwas.cohort.quads import (
    LANES,
    NO_CALL,
    in_lanes,
    pack_quads,
    sum_over_people,
    sum_over_variants,
)

#: The PCs of each half, and so the most axes that can be found.
_COMPONENTS = 20
#: The least correlation between the two halves' versions of an axis.
_MIN_AGREEMENT = 0.5


def half_loadings(calls: Codes) -> Floats:
    """(m, k) weights that turn centred calls into the leading PCs of these people."""
    rows = _centred(calls)
    spread = np.sqrt(np.einsum("vn,vn->v", rows, rows))[:, None]
    scale = np.divide(1, spread, out=np.zeros_like(spread), where=spread > 0)
    rows *= scale
    wide = len(rows) <= rows.shape[1]
    products = rows @ rows.T if wide else rows.T @ rows
    size = len(products)
    k = max(min(_COMPONENTS, size // 10), 1)
    vectors = linalg.eigh(products, subset_by_index=(size - k, size - 1))[1]
    return scale * (vectors if wide else rows @ vectors)


def half_scores(blocks: Iterable[tuple[Codes, Ints, Floats]]) -> Floats:
    """Everyone's (k, N) PCs, from blocks of calls, their genotypes' counts and `half_loadings`."""
    totals: dict[int, Floats] = {}
    for calls, counts, loadings in blocks:
        quads, k = pack_quads(calls), loadings.shape[1]
        values = _entries(counts)[:, :, None] * loadings[:, None]
        values = np.pad(values, ((0, -len(calls) % 4), (0, 0), (0, -k % LANES)))
        for at in range(0, k, LANES):
            sums = sum_over_variants(quads, values[..., at : at + LANES])
            totals[at] = np.add(totals[at], sums, out=sums) if at in totals else sums
    return np.hstack(list(totals.values()), dtype=float)[:, :k].T


def shared_axes(first: Floats, second: Floats) -> Floats:
    """(K, N) axes, uncorrelated and of variance 1, from the `half_scores` of the two halves."""
    left, right = (linalg.orth(scores.T, rcond=1e-5) for scores in (first, second))
    turn_left, agreement, turn_right = np.linalg.svd(left.T @ right, full_matrices=False)
    # By chance alone, the largest canonical correlation is near (√k₁ + √k₂) / √N.
    chance = (np.sqrt(left.shape[1]) + np.sqrt(right.shape[1])) / np.sqrt(len(left))
    real = agreement > max(_MIN_AGREEMENT, 1.2 * chance)
    axes = (left @ turn_left + right @ turn_right.T)[:, real]
    return np.ascontiguousarray((axes / axes.std(axis=0)).T, np.float32)


def slopes(calls: Codes, counts: Ints, axes: Floats) -> Floats:
    """(m, K): each variant's regression on the axes. Its squares sum to what they explain."""
    if not len(axes):
        return np.zeros((len(calls), 0))
    quads, groups = pack_quads(calls), np.split(axes, range(LANES, len(axes), LANES))
    sums = np.concatenate([sum_over_people(quads, in_lanes(each.T)) for each in groups], axis=2)
    products = np.einsum("vc,vck->vk", _entries(counts), sums[: len(calls), :, : len(axes)])
    return products / np.maximum(counts.sum(axis=1, keepdims=True), 1)


def _entries(counts: Ints) -> Floats:
    """(m, 4): each genotype less the variant's mean, and 0 for no call."""
    mean = counts @ np.arange(3) / np.maximum(counts.sum(axis=1), 1)
    return (np.arange(4) - mean[:, None]) * (np.arange(4) != NO_CALL)


def _centred(calls: Codes) -> Floats:
    """Each variant less its mean, as float32. A missing call is 0."""
    called = calls != MISSING
    rows = calls.astype(np.float32)
    n = np.array([np.count_nonzero(row) for row in called])
    total = rows.sum(axis=1) - MISSING * (calls.shape[1] - n)
    rows -= (total / np.maximum(n, 1)).astype(np.float32)[:, None]
    rows *= called
    return rows
