"""The compiled `glm` fit of a continuous trait, with wTMLE and the one-step in closed form."""

from dataclasses import dataclass

import numpy as np

from targwas.analysis.fits import Estimates
from targwas.arrays import Floats, Ints
from targwas.estimators.methods import Fluctuation
from targwas.inference.calibrated.means import BINS, CellMeans, Residuals
from targwas.scan.cell_sums import CellSums
from targwas.scan.kernels.design import column_sums
from targwas.scan.kernels.linear import residual_histogram, residual_sums, response_sums
from targwas.scan.newton import solve
from targwas.scan.outcome_fit import (
    OutcomeFit,
    Problems,
    diagonal,
    information_matrix,
    mean_covariance,
    per_unit_weight,
)

#: Float32 residuals are too coarse once the model leaves less than this share of the variance.
UNEXPLAINED = 1e-4
#: The fluctuations that `LinearFit.estimate` solves without another pass over the people.
CLOSED_FORM = (Fluctuation.NONE, Fluctuation.SIGN)


@dataclass(frozen=True)
class LinearFit(OutcomeFit):
    """Each cell's model mean (m, K), and its Σw, Σw², Σwr, Σw²r and Σw²r² (5, m, K)."""

    model_mean: Floats
    sums: Floats

    def estimate(
        self, fluctuation: Fluctuation, analyses: Ints, signs: Floats, n: Ints
    ) -> Estimates:
        """For signs that sum to 0, so that Σ sign(a) Q(a, x) is the same for everyone.

        `wtmle` moves each cell by ±ε, so D = H (r ∓ ε). For `ose`, ε = 0 and D is centred.
        """
        w, w2, wr, w2r, w2r2 = self.sums[:, analyses]
        plug_in, score, n = self.model_mean[analyses] @ signs.T, wr @ signs.T, n[:, None]
        epsilon = score / (w @ np.abs(signs.T)) * (fluctuation is Fluctuation.SIGN)
        shift = epsilon[:, :, None] * np.sign(signs)
        total = score - (shift * signs * w[:, None]).sum(axis=2)
        value = plug_in + (shift * signs).sum(axis=2) + total / n
        plain, shifted = np.broadcast_to(signs, shift.shape), signs * shift
        cross = (plain * w2r[:, None]) @ shifted.mT
        products = (plain * w2r2[:, None]) @ plain.mT + (shifted * w2[:, None]) @ shifted.mT
        return Estimates(value, plug_in, curve_covariance(products - cross - cross.mT, total, n))


def curve_covariance(products: Floats, total: Floats, n: Ints) -> Floats:
    """cov(D) / n, from ΣDDᵀ (m, p, p), ΣD (m, p) and n (m, 1)."""
    return (products - total[:, :, None] * (total / n)[:, None, :]) / (n * (n - 1))[..., None]


def fit_continuous(
    problems: Problems, y: Floats, counts: Ints, rank: Ints, shared: CellSums
) -> LinearFit:
    pairs, x, (m, k), width = problems.pairs, problems.x, counts.shape, problems.x.shape[1]
    information = information_matrix(counts.astype(float), shared.plain, shared.squares)
    response = np.zeros((m, k + width))
    response_sums(*pairs.arrays, x, y, response)
    coefficients = solve(information, response[..., None])[..., 0]
    sums = np.zeros((m, k, 6))
    residual_sums(*pairs.arrays, x, y, problems.inverse, problems.caps, coefficients, sums)
    by_cell, pooled = sums[..., :3], sums[..., 3:].sum(axis=1)

    n, ones = counts.sum(axis=1), diagonal(np.ones((m, k)))
    everyone = shared.plain
    if problems.averaged is not pairs:
        everyone = np.zeros((m, 1, width))
        column_sums(*problems.averaged.arrays, x, everyone[:, 0])
    centre = np.repeat(everyone.sum(axis=1)[:, None] / problems.people[:, None, None], k, axis=1)
    gradient = np.concatenate([ones, centre], axis=2)
    model_mean = (gradient @ coefficients[..., None])[..., 0]
    (w, w2), (wr, w2r, w2r2) = np.moveaxis(problems.moments, -1, 0)[:2], np.moveaxis(by_cell, -1, 0)
    moments, shift = per_unit_weight(problems.moments, w), wr / w
    variance, freedom = pooled[:, 0] / n, n - (counts > 0).sum(axis=1) - rank

    def histogram(some: Ints, pool: Ints, shift: Floats, scale: Floats) -> Floats:
        bins, own = np.zeros((len(some), k, 3, BINS)), coefficients[some]
        own[:, :k] -= shift
        residual_histogram(*pairs.take(some).arrays, x, y, own, pool, 1 / scale, bins)
        return bins

    weighted = np.concatenate([ones, shared.weighted / w[..., None]], axis=2)
    means = CellMeans(
        mean=model_mean + shift,
        covariance=mean_covariance(information, gradient, weighted, moments[..., 1]),
        weight_moments=moments,
        squares=np.maximum(w2r2 - 2 * shift * w2r + shift**2 * w2, 0)
        / w**2
        * (n / freedom)[:, None],
        dispersion=pooled[:, 0] / freedom,
        separated=np.zeros(m, bool),
        residuals=Residuals(
            counts, coefficients[:, :k], sums[..., 3:], pooled[:, 1] / n / variance**1.5, histogram
        ),
    )
    sound = (variance > UNEXPLAINED) & (freedom > 0)
    return LinearFit(coefficients, means, sound, model_mean, np.array([w, w2, wr, w2r, w2r2]))
