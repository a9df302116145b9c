"""The compiled `glm` fit of π, the chance that a person's outcome is measured."""

from dataclasses import replace

import numpy as np

from targwas.arrays import Ints
from targwas.scan.kernels.logistic import weigh_measured
from targwas.scan.logistic import fit_logistic
from targwas.scan.propensity import InversePropensity
from targwas.scan.tiles import Pairs, Scratch
from targwas.scan.traits import Traits


def for_measurement(
    weights: InversePropensity,
    measurement: Traits,
    pairs: Pairs,
    everyone: Ints,
    measured: Ints,
    scratch: Scratch,
) -> InversePropensity:
    """Δ/(gπ) in place of 1/g, for one trait. The counts (m, K) are of the people in each cell."""
    pairs, x = replace(pairs, status=measurement.status), measurement.x
    start = np.nan_to_num(measurement.start[pairs.traits])
    curvature = None if measurement.curvature is None else measurement.curvature[pairs.traits]
    coefficients, _ = fit_logistic(pairs, x, everyone, measured, start, curvature, informed=False)
    converged = weights.converged.copy()
    converged[pairs.sets] &= np.isfinite(coefficients).all(axis=1)
    own = scratch("own, measured", *weights.own.shape)
    every = scratch("every, measured", *weights.every.shape)
    finite = np.nan_to_num(coefficients)
    weigh_measured(*pairs.arrays, x, finite, weights.own, weights.every, own, every)
    return InversePropensity(own, every, converged)
