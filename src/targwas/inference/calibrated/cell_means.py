"""The doubly robust cell means that the calibrated test works on, and their readable recipe.

A working GLM, with an intercept for each cell and the columns of W and C, is laid over the
learner's treatment-free prediction. A cell's mean is the working model's, plus the cell's
residuals averaged with weights h ∝ 1/g that sum to one. It is right if either Q or g is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from targwas.arrays import Floats, Ints, Mask
from targwas.errors import NotEstimableError
from targwas.estimators.estimands import Cell
from targwas.estimators.sample import Sample
from targwas.estimators.targeting import RISK_BOUND, Nuisance
from targwas.learners.glm import CellDesign
from targwas.learners.likelihood import least_squares, multinomial, solve_information

#: Standardised residuals r are binned on sign(r) √|r|: finely near 0, and out to |r| = 1,024.
BINS_PER_ROOT = 8
BINS = 64 * BINS_PER_ROOT
#: Separation leaves a direction of W and C under this share of the information it would have.
SEPARATED = 1e-3


@dataclass(frozen=True)
class Residuals:
    """The pooled residuals of a continuous outcome, standardised, in each of m analyses.

    `histogram(analyses)` gives the count and the sum of the residuals in each bin, (·, 2, BINS).
    """

    skewness: Floats
    excess_kurtosis: Floats
    histogram: Callable[[Ints], Floats]


@dataclass(frozen=True)
class CellMeans:
    """m analyses of K cells.

    `covariance` (m, K, K) is that of `mean` (m, K), and `weight_moments` (m, K, 4) holds Σh … Σh⁴.
    Both are for one unit of variance: that of a residual, or μ(1 − μ) of a binary outcome.
    `squares` (m, K) is Σh²r², and `dispersion` (m,) the pooled residual variance over the model's.
    `residuals` is None for a binary outcome. Its means are risks among the people sampled, whose
    odds are `odds_ratio` times the population's.
    """

    mean: Floats
    covariance: Floats
    weight_moments: Floats
    squares: Floats
    dispersion: Floats
    separated: Mask
    residuals: Residuals | None
    odds_ratio: float = 1.0

    def take(self, analyses: Ints, cells: Ints) -> "CellMeans":
        residuals = self.residuals
        if residuals is not None:
            histogram = residuals.histogram
            residuals = Residuals(
                residuals.skewness[analyses],
                residuals.excess_kurtosis[analyses],
                lambda some: histogram(analyses[some]),
            )
        return replace(
            self,
            mean=self.mean[np.ix_(analyses, cells)],
            covariance=self.covariance[np.ix_(analyses, cells, cells)],
            weight_moments=self.weight_moments[np.ix_(analyses, cells)],
            squares=self.squares[np.ix_(analyses, cells)],
            dispersion=self.dispersion[analyses],
            separated=self.separated[analyses],
            residuals=residuals,
        )


def shift_odds(risk: Floats, ratio: float) -> Floats:
    """The risk whose odds are `ratio` times those of `risk`."""
    return ratio * risk / (1 + (ratio - 1) * risk)


@dataclass(frozen=True)
class _WorkingFit:
    """The working model's fit, and its cell means.

    `slope` is the derivative of `fitted` by the linear predictor. `complement` is 1 − `model_mean`
    without the cancellation. `h` (K, n) weighs the residuals; `leverage` (K, n) adds to it how much
    each Y moves each mean through the fit.
    """

    fitted: Floats
    slope: Floats
    model_mean: Floats
    complement: Floats
    mean: Floats
    h: Floats
    leverage: Floats


def cell_means(sample: Sample, cells: Sequence[Cell], nuisance: Nuisance) -> CellMeans:
    """The one analysis of `sample`."""
    layout = CellDesign.of(sample.features)
    design, weights, y = layout(sample.features), sample.weights, sample.outcome
    offset = _treatment_free_prediction(sample, nuisance, design)
    coefficients = _fit(sample, design, offset)

    def predict(rows: Floats) -> tuple[Floats, Floats, Floats]:
        linear = offset + rows @ coefficients
        if sample.binary:
            risk, complement = expit(linear), expit(-linear)
            return risk, complement, risk * complement
        return linear, 1 - linear, np.ones(len(y))

    fitted, _, slope = predict(design)
    h = nuisance.membership / nuisance.propensity
    h /= (h @ weights)[:, None]
    averages = []
    for cell in cells:
        rows = layout(sample.features.under(cell))
        means, complements, slopes = predict(rows)
        averages.append([weights @ means, weights @ complements, *(weights * slopes) @ rows])
    model_mean, complement, *gradient = np.transpose(averages) / len(y)
    information = (design.T * (weights * slope)) @ design
    imbalance = np.array(gradient) - design.T @ (h * weights * slope).T
    leverage = h + (design @ solve_information(information, imbalance)).T
    mean = model_mean + h @ (weights * (y - fitted))
    fit = _WorkingFit(fitted, slope, model_mean, complement, mean, h, leverage)
    if sample.binary:
        return _binary(sample, fit, _is_separated(design[:, len(layout.cells) :], slope))
    return _continuous(sample, fit, rank=design.shape[1])


def _fit(sample: Sample, design: Floats, offset: Floats | float) -> Floats:
    if sample.binary:
        return multinomial(design, sample.outcome.astype(int), sample.weights, offset)[0]
    return least_squares(design, sample.outcome - offset, sample.weights)


def _treatment_free_prediction(sample: Sample, nuisance: Nuisance, design: Floats) -> Floats:
    """What the learner found in W and C beyond the working model's columns, on the link scale.

    It is shrunk where the outcome bears it out only in part, as with an overfitted learner's
    out-of-fold predictions. For `glm` in sample nothing is left of it.
    """
    linked, weights = nuisance.outcome, sample.weights
    if sample.binary:
        linked = logit(np.clip(linked, RISK_BOUND, 1 - RISK_BOUND))
    counts = nuisance.membership.sum(axis=1)
    average = counts @ linked / counts.sum()
    numeric = np.column_stack([np.ones(len(sample)), sample.features.numeric])
    numeric[:, 1:] -= numeric[:, 1:].mean(axis=0)
    novel = average - numeric @ least_squares(numeric, average, weights)
    centre = 0.0 if sample.binary else sample.outcome.mean()
    if novel.std() <= 1e-6 * (1.0 if sample.binary else sample.outcome.std()):
        return np.full(len(sample), centre)
    borne_out = _fit(sample, np.column_stack([design, novel]), centre)[-1]
    return centre + np.clip(borne_out, 0, 1) * novel


def _is_separated(columns: Floats, slope: Floats) -> bool:
    """Do the orthonormal `columns` predict the outcome of some, or of all, without error?"""
    if slope.sum() < SEPARATED:
        return True
    centred = columns - slope @ columns / slope.sum()
    spread = np.linalg.eigvalsh((centred.T * slope) @ centred / slope.sum())
    return bool((spread < SEPARATED).any())


def _binary(sample: Sample, fit: _WorkingFit, separated: bool) -> CellMeans:
    control, case = sample.class_weights or (1.0, 1.0)
    ratio = control / case
    # weight(Y) (Y − Q) = stretch (Y − risk): a Bernoulli residual among the people sampled.
    stretch = case * (1 - fit.fitted) + control * fit.fitted
    residual = sample.outcome - shift_odds(fit.fitted, ratio)
    variance = case * control * fit.slope / stretch**2
    to_sample = ratio / (1 + (ratio - 1) * fit.model_mean) ** 2  # the derivative of `shift_odds`
    unit = np.sqrt(np.maximum(to_sample * fit.model_mean * fit.complement, 1e-300))
    h, leverage = (each * to_sample[:, None] * stretch for each in (fit.h, fit.leverage))
    moments = np.stack([h**power @ variance / unit**2 for power in (1, 2, 3, 4)], axis=-1)
    # With every outcome predicted without error, the data say nothing about the treatment.
    informative = variance.sum() >= SEPARATED
    return CellMeans(
        mean=shift_odds(np.clip(fit.mean, 0, 1), ratio)[None],
        covariance=((leverage * variance) @ leverage.T / np.outer(unit, unit))[None],
        weight_moments=moments[None],
        squares=(h**2 @ residual**2)[None],
        dispersion=np.array([residual @ residual / variance.sum() if informative else np.inf]),
        separated=np.array([separated]),
        residuals=None,
        odds_ratio=ratio,
    )


def _continuous(sample: Sample, fit: _WorkingFit, rank: int) -> CellMeans:
    residual, h = sample.outcome - fit.fitted, fit.h
    if len(residual) <= rank or residual.var() <= 1e-20 * sample.outcome.var():
        raise NotEstimableError(
            "no residual variation: the treatments and covariates determine the outcome"
        )
    standard = residual / np.sqrt(np.mean(residual**2))
    root = np.sign(standard) * np.sqrt(np.abs(standard))
    bins = np.clip(np.floor(root * BINS_PER_ROOT) + BINS // 2, 0, BINS - 1).astype(int)
    histogram = np.array([[np.bincount(bins, None, BINS), np.bincount(bins, standard, BINS)]])
    return CellMeans(
        mean=fit.mean[None],
        covariance=(fit.leverage @ fit.leverage.T)[None],
        weight_moments=np.stack([(h**power).sum(axis=1) for power in (1, 2, 3, 4)], axis=-1)[None],
        squares=((h * (residual - (h @ residual)[:, None])) ** 2).sum(axis=1)[None],
        dispersion=np.array([residual @ residual / (len(residual) - rank)]),
        separated=np.array([False]),
        residuals=Residuals(
            np.mean(standard**3)[None], np.mean(standard**4)[None] - 3, histogram.__getitem__
        ),
    )
