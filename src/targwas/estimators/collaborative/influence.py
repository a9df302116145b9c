"""What fitting Q adds to the influence curve where g leaves out some of Q's columns.

The usual curve assumes that the weights 1/g balance all of Q's columns between the cells. They do
not balance a neighbour that only Q takes, so the error in its coefficient reaches the estimate.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from targwas.arrays import Floats
from targwas.estimators.estimands import Cell
from targwas.estimators.sample import Sample
from targwas.estimators.targeting import Nuisance
from targwas.learners.glm import CellDesign
from targwas.learners.likelihood import least_squares, multinomial, solve_information


def fitting_influence(sample: Sample, cells: Sequence[Cell], nuisance: Nuisance) -> Floats:
    """(K, n): bᵀ I⁻¹ x (Y − Q) for each cell's mean.

    x is a row of the GLM's design and I its information. b is the derivative of the cell's mean by
    the coefficients: that of the average of Q, less that of the weighted residuals' Q.
    """
    layout = CellDesign.of(sample.features.take(sample.measured))
    design, weights = layout(sample.features), sample.weights
    fitted = _glm(design, sample)  # people in other cells have no Q here, and inform the fit too
    slope = weights * sample.measured * (fitted * (1 - fitted) if sample.binary else 1.0)
    imbalance = []
    for cell, own, members, propensity in zip(
        cells, nuisance.outcome, nuisance.membership, nuisance.propensity, strict=True
    ):
        under = weights * (own * (1 - own) if sample.binary else 1.0)
        averaged = under @ layout(sample.features.under(cell))
        imbalance.append(averaged - (members * under / propensity) @ design)
    moves = solve_information((design.T * slope) @ design, np.transpose(imbalance))
    fitted = np.where(nuisance.membership.any(axis=0), nuisance.observed(nuisance.outcome), fitted)
    curves = (design @ moves).T * (sample.outcome - fitted) * sample.measured
    if sample.class_weights is not None:  # the numbers of cases and of controls are fixed
        for group in (sample.outcome == 0, sample.outcome == 1):
            curves[:, group] -= curves[:, group].mean(axis=1, keepdims=True)
    return curves * weights


def _glm(design: Floats, sample: Sample) -> Floats:
    weights = sample.weights * sample.measured
    if sample.binary:
        return expit(design @ multinomial(design, sample.outcome.astype(int), weights)[0])
    centre = sample.outcome[sample.measured].mean()
    return centre + design @ least_squares(design, sample.outcome - centre, weights)
