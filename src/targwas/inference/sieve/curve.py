"""The sieve's variance curve (Davies and van der Laan 2014), from one pass over related pairs.

    S(τ) = 1/n Σ_i Σ_j 1{d_ij ≤ τ} D_i D_jᵀ,   d = 1 − relatedness

Each pair joins the sum at one threshold, so sums by threshold and a running total give the whole
curve. The sums are taken over whitened influence curves w, for which Σ w_i w_iᵀ = I. They then
measure the excess over the iid covariance in units of that covariance, whatever the trait's scale.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from targwas.arrays import Floats, Ints

#: A direction with less than this share of the largest variance is rounding, not a component.
RANK_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Relatives:
    """Distinct pairs of rows, each with the index of the first threshold that reaches it."""

    first: Ints
    second: Ints
    step: Ints


@dataclass(frozen=True)
class Whitened:
    """`scores` (N, p) are 0 for people not analysed; `loadings @ loadings.T` is cov(D) / n.

    Where components are linearly dependent, the spare columns of both are 0.
    """

    scores: Floats
    loadings: Floats


@dataclass(frozen=True)
class VarianceCurve:
    """One estimand's covariance at each threshold: `loadings @ (I + excess[t]) @ loadings.T`.

    `noise[t]` is the standard deviation that the trace of `excess[t]` has by chance alone.
    """

    tau: Floats
    loadings: Floats
    excess: Floats
    noise: Floats

    def variance_ratios(self, contrasts: Floats) -> Floats:
        """σ²(τ) over the iid variance, (thresholds, k), for k contrasts (k, p) of components."""
        directions = contrasts @ self.loadings
        added = np.einsum("ka,tab,kb->tk", directions, self.excess, directions)
        iid = np.square(directions).sum(axis=1)
        return 1 + added / np.where(iid > 0, iid, 1)


def threshold_grid(max_tau: float, points: int) -> Floats:
    return np.linspace(0, max_tau, points)


def relatives_within(first: Ints, second: Ints, relatedness: Floats, tau: Floats) -> Relatives:
    """Place each pair on the grid `tau`, leaving out those beyond its end."""
    step = np.searchsorted(tau, 1 - relatedness.astype(np.float64)).astype(np.int32)
    near = step < len(tau)
    return Relatives(first[near].astype(np.int32), second[near].astype(np.int32), step[near])


def whiten(influence: Floats) -> Whitened:
    """Whiten influence curves (N, p) that are NaN for people not analysed."""
    analysed = ~np.isnan(influence[:, 0])
    curves = np.where(analysed[:, None], influence, 0.0)
    n = int(analysed.sum())
    products = curves.T @ curves
    # On the scale of correlations, so that a precise component is not mistaken for rounding.
    scale = np.sqrt(np.diag(products))
    scale[scale == 0] = 1
    variances, axes = np.linalg.eigh(products / np.outer(scale, scale))
    real = variances > RANK_TOLERANCE * variances[-1]
    roots = np.sqrt(np.where(real, variances, 1))
    axes = axes * real
    scores = curves @ (axes / roots / scale[:, None])
    return Whitened(scores, scale[:, None] * axes * roots / np.sqrt(n * (n - 1.0)))


def empty_sums(points: int, components: int, estimands: int) -> Floats:
    """Sums by threshold: the p² products of two people's scores, then their squared dot product."""
    return np.zeros((points, components**2 + 1, estimands))


def add_pairs(sums: Floats, scores: Floats, relatives: Relatives) -> None:
    """Add `relatives` to `sums`, for a block of `scores` (N, p, estimands)."""
    if len(relatives.step) and max(relatives.first.max(), relatives.second.max()) >= len(scores):
        raise IndexError("A pair names a row beyond the influence curves.")
    _add_pairs(sums, scores, relatives.first, relatives.second, relatives.step)


def variance_curve(sums: Floats, loadings: Floats, tau: Floats) -> VarianceCurve:
    """The curve of one estimand, from its column (points, p² + 1) of the sums."""
    totals = np.cumsum(sums, axis=0)
    one_way = totals[:, :-1].reshape(len(tau), *loadings.shape)
    # If people are independent the pairs' terms are uncorrelated, so their squares sum to the
    # variance. This holds for skewed and rare traits, where counting pairs would not.
    return VarianceCurve(
        tau, loadings, one_way + one_way.transpose(0, 2, 1), 2 * np.sqrt(totals[:, -1])
    )


@njit(cache=True, nogil=True)
def _add_pairs(sums: Floats, scores: Floats, first: Ints, second: Ints, step: Ints) -> None:
    # Estimands lie innermost: a pair then reads two runs of memory, and the loops vectorise.
    _, components, estimands = scores.shape
    dot = np.empty(estimands)
    for pair in range(len(step)):
        one, other, total = scores[first[pair]], scores[second[pair]], sums[step[pair]]
        dot[:] = 0
        for a in range(components):
            for b in range(components):
                for e in range(estimands):
                    total[a * components + b, e] += np.float64(one[a, e]) * other[b, e]
            for e in range(estimands):
                dot[e] += np.float64(one[a, e]) * other[a, e]
        for e in range(estimands):
            total[components * components, e] += dot[e] * dot[e]
