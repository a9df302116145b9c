"""Keep only as much of an out-of-fold propensity as the treatments bear out.

An overfitted learner's predictions for new rows are mostly noise. Weights of 1/g then leave a cell
with the information of a few people, too few to tell its variance from the pooled one.
"""

import numpy as np
from scipy.special import expit, logit

from targwas.arrays import Floats, Mask
from targwas.estimators.sample import Sample
from targwas.learners.basis import orthonormal_basis
from targwas.learners.likelihood import multinomial


def recalibrated(sample: Sample, membership: Mask, propensity: Floats) -> Floats:
    """(K, n): for each cell, a logistic fit of being in it on W, C and logit g.

    The slope on logit g is held within 0 and 1. Where g is right, the fit tends to g.
    """
    numeric = sample.features.numeric
    linear = np.column_stack([np.ones(len(sample)), orthonormal_basis(numeric)(numeric)])
    fitted = np.empty(propensity.shape)
    for cell, logits in enumerate(logit(np.clip(propensity, 1e-9, 1 - 1e-9))):
        labels, learned = membership[cell].astype(int), logits - logits.mean()
        *own, slope = multinomial(np.column_stack([linear, learned]), labels, sample.weights)[0]
        offset = np.clip(slope, 0, 1) * learned
        if not 0 <= slope <= 1:
            own = multinomial(linear, labels, sample.weights, offset)[0].tolist()
        fitted[cell] = expit(offset + linear @ own)
    return fitted
