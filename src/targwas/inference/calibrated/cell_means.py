"""The readable recipe of the cell means that the calibrated test works on.

A working GLM, with an intercept for each cell and the columns of W and C, is laid over what the
learner predicts beyond those. A cell's mean is the working model's, averaged over everyone, plus
the cell's residuals averaged with weights h ∝ 1/g that sum to one. It is right if Q or g is.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from targwas.arrays import Floats, Ints, Mask
from targwas.errors import NotEstimableError
from targwas.estimators.estimands import Cell
from targwas.estimators.sample import Sample
from targwas.estimators.targeting import RISK_BOUND, Nuisance
from targwas.inference.calibrated.means import (
    BINS,
    BINS_PER_ROOT,
    SEPARATED,
    CellMeans,
    Residuals,
    shift_odds,
)
from targwas.learners.glm import CellDesign
from targwas.learners.likelihood import least_squares, multinomial, solve_information


@dataclass(frozen=True)
class _WorkingFit:
    """The working model's fit, and its cell means.

    `slope` is the derivative of `fitted` by the linear predictor. `complement` is 1 − `model_mean`
    without the cancellation. `h` (K, n) weighs the residuals; `leverage` (K, n) adds to it how much
    each Y moves each mean through the fit. `modified` (K, K) is the covariance that the means get
    from averaging an effect that differs between people.
    """

    fitted: Floats
    slope: Floats
    intercepts: Floats
    model_mean: Floats
    complement: Floats
    mean: Floats
    h: Floats
    leverage: Floats
    modified: Floats


def cell_means(
    sample: Sample, cells: Sequence[Cell], nuisance: Nuisance, *, out_of_fold: bool
) -> CellMeans:
    """The one analysis of `sample`."""
    layout = CellDesign.of(sample.features.take(sample.measured))
    design = layout(sample.features)
    common, modifying = _learned(sample, nuisance, design)
    fit = _working_fit(sample, cells, nuisance, layout, common, modifying)
    if modifying.any() and not out_of_fold:
        # In sample, a learner may fit each cell's own noise. The variance must still count it.
        plain = _working_fit(sample, cells, nuisance, layout, common, 0 * modifying)
        fit = replace(plain, mean=fit.mean)
    if sample.binary:
        return _binary(sample, fit, _is_separated(design[:, len(layout.cells) :], fit.slope))
    return _continuous(sample, fit, nuisance.membership, rank=design.shape[1])


def _learned(sample: Sample, nuisance: Nuisance, design: Floats) -> tuple[Floats, Floats]:
    """What the learner found beyond the working model, on the link scale: in W and C alone (n,),
    and in how they modify each cell's effect (K, n).

    Each is shrunk where the outcome bears it out only in part, as with an overfitted learner's
    out-of-fold predictions. For `glm` in sample nothing is left of either.
    """
    linked = nuisance.outcome
    if sample.binary:
        linked = logit(np.clip(linked, RISK_BOUND, 1 - RISK_BOUND))
    # The logits of a cell without cases tend to −∞, and say nothing of W and C.
    cases = nuisance.membership @ sample.outcome
    counts = nuisance.membership.sum(axis=1)
    usable = ((cases > 0) & (cases < counts)) | (not sample.binary)
    average = (counts * usable) @ linked / max(counts @ usable, 1)
    numeric = np.column_stack([np.ones(len(sample)), sample.features.numeric])
    numeric[:, 1:] -= numeric[:, 1:].mean(axis=0)
    common = average - numeric @ least_squares(numeric, average, sample.weights)
    if sample.binary:  # nor does a risk at the bound say how an effect is modified
        usable &= np.abs(linked).max(axis=1) < 15
    modifying = (linked - average) * usable[:, None]
    modifying -= (modifying @ sample.weights / len(sample))[:, None]
    y = sample.outcome[sample.measured]
    columns = np.column_stack([common, nuisance.observed(modifying)])
    found = columns.std(axis=0) > 1e-6 * (1.0 if sample.binary else y.std())
    slopes = np.zeros(2)
    if found.any():
        fitted = _fit(sample, np.column_stack([design, columns[:, found]]), _level(sample))
        slopes[found] = np.clip(fitted[design.shape[1] :], 0, 1)
    return slopes[0] * common, slopes[1] * modifying


def _level(sample: Sample) -> float:
    return 0.0 if sample.binary else float(sample.outcome[sample.measured].mean())


def _fit(sample: Sample, design: Floats, offset: Floats | float) -> Floats:
    weights = sample.weights * sample.measured
    if sample.binary:
        return multinomial(design, sample.outcome.astype(int), weights, offset)[0]
    return least_squares(design, sample.outcome - offset, weights)


def _working_fit(
    sample: Sample,
    cells: Sequence[Cell],
    nuisance: Nuisance,
    layout: CellDesign,
    common: Floats,
    modifying: Floats,
) -> _WorkingFit:
    design, weights, y = layout(sample.features), sample.weights, sample.outcome
    offset, own = _level(sample) + common, nuisance.observed(modifying)
    coefficients = _fit(sample, design, offset + own)

    def predict(rows: Floats, modifier: Floats) -> tuple[Floats, Floats, Floats]:
        linear = offset + modifier + rows @ coefficients
        if sample.binary:
            risk, complement = expit(linear), expit(-linear)
            return risk, complement, risk * complement
        return linear, 1 - linear, np.ones(len(y))

    def widened(rows: Floats, modifier: Floats) -> Floats:
        """The slopes on what the learner found were fitted too."""
        return np.column_stack([rows, common, modifier]) if common.any() or own.any() else rows

    fitted, _, slope = predict(design, own)
    slope = slope * sample.measured
    h = nuisance.membership / nuisance.propensity
    h /= (h @ weights)[:, None]
    averages, intercepts, changes = [], [], []
    for cell, modifier in zip(cells, modifying, strict=True):
        rows = layout(sample.features.under(cell))
        means, complements, slopes = predict(rows, modifier)
        gradient = (weights * slopes) @ widened(rows, modifier)
        averages.append([weights @ means, weights @ complements, *gradient])
        intercepts.append(rows[0, : len(layout.cells)] @ coefficients[: len(layout.cells)])
        changes.append(weights * slopes * modifier)
    model_mean, complement, *gradients = np.transpose(averages) / len(y)
    design = widened(design, own)
    information = (design.T * (weights * slope)) @ design
    imbalance = np.array(gradients) - design.T @ (h * weights * slope).T
    leverage = h + (design @ solve_information(information, imbalance)).T * sample.measured
    mean = model_mean + h @ (weights * (y - fitted))
    modified = np.atleast_2d(np.cov(changes)) / len(y)
    by_cell = np.array(intercepts), model_mean, complement, mean
    return _WorkingFit(fitted, slope, *by_cell, h, leverage, modified)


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
    residual = (sample.outcome - shift_odds(fit.fitted, ratio)) * sample.measured
    variance = case * control * fit.slope / stretch**2
    to_sample = ratio / (1 + (ratio - 1) * fit.model_mean) ** 2  # the derivative of `shift_odds`
    unit = np.sqrt(np.maximum(to_sample * fit.model_mean * fit.complement, 1e-300))
    h, leverage = (each * to_sample[:, None] * stretch for each in (fit.h, fit.leverage))
    moments = np.stack([h**power @ variance / unit**2 for power in (1, 2, 3, 4)], axis=-1)
    covariance = (leverage * variance) @ leverage.T + fit.modified * np.outer(to_sample, to_sample)
    # With every outcome predicted without error, the data say nothing about the treatment.
    informative = variance.sum() >= SEPARATED
    return CellMeans(
        mean=shift_odds(np.clip(fit.mean, 0, 1), ratio)[None],
        covariance=(covariance / np.outer(unit, unit))[None],
        weight_moments=moments[None],
        squares=(h**2 @ residual**2)[None],
        dispersion=np.array([residual @ residual / variance.sum() if informative else np.inf]),
        separated=np.array([separated]),
        residuals=None,
        odds_ratio=ratio,
    )


def _continuous(sample: Sample, fit: _WorkingFit, membership: Mask, rank: int) -> CellMeans:
    residual, h = (sample.outcome - fit.fitted) * sample.measured, fit.h
    n, squares = sample.measured.sum(), residual @ residual
    if n <= rank or squares / n <= 1e-20 * sample.outcome[sample.measured].var():
        raise NotEstimableError(
            "no residual variation: the treatments and covariates determine the outcome"
        )

    def histogram(_: Ints, pool: Ints, shift: Floats, scale: Floats) -> Floats:
        sums = np.zeros((1, len(membership), 3, BINS))
        for cell in np.flatnonzero(pool[0] >= 0):
            r = (residual[membership[cell]] + shift[0, cell]) / scale[0, cell]
            bins = np.floor(np.sign(r) * np.sqrt(np.abs(r)) * BINS_PER_ROOT) + BINS // 2
            places = np.clip(bins, 0, BINS - 1).astype(int)
            sums[0, pool[0, cell]] += [np.bincount(places, r**power, BINS) for power in range(3)]
        return sums

    dispersion = squares / (n - rank)
    square = residual**2
    powers: Floats = membership @ np.column_stack([square, square * residual, square**2]) * 1.0
    skewness = square @ residual / n / (squares / n) ** 1.5
    weighted = ((h * (residual - (h @ residual)[:, None])) ** 2).sum(axis=1)
    return CellMeans(
        mean=fit.mean[None],
        covariance=(fit.leverage @ fit.leverage.T + fit.modified / dispersion)[None],
        weight_moments=np.stack([(h**power).sum(axis=1) for power in (1, 2, 3, 4)], axis=-1)[None],
        squares=weighted[None] * n / (n - rank),
        dispersion=np.array([dispersion]),
        separated=np.array([False]),
        residuals=Residuals(
            membership.sum(axis=1)[None],
            fit.intercepts[None],
            powers[None],
            skewness[None],
            histogram,
        ),
    )
