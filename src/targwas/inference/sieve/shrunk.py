"""The variance curve of an estimate that was corrected for a polygenic score's shrinkage."""

import numpy as np

from targwas.arrays import Floats
from targwas.inference.sieve.curve import VarianceCurve


def beyond_the_score(curve: VarianceCurve, reported: Floats) -> VarianceCurve:
    """A refit's `curve`, as a rise over the corrected covariance `reported`.

    A score that takes out all that relatives share leaves their residuals opposed, so that the
    refit's curve falls to γ. The correction has counted on that fall. So it is added back, to each
    pair in proportion to its relatedness squared, and only what is left is a rise.
    """
    whitening = np.linalg.pinv(curve.loadings)
    ratios, axes = np.linalg.eigh(whitening @ reported @ whitening.T)
    ratios = ratios.clip(min=1)  # each is one over a γ
    root, fall = (axes * np.sqrt(ratios)) @ axes.T, (axes * (ratios - 1)) @ axes.T
    # The squared noise grows in proportion to the pairs.
    shares = np.cumsum(np.diff(curve.noise**2, prepend=0) * (1 - curve.tau) ** 2)
    shares /= shares[-1] or 1
    excess = root @ curve.excess @ root + shares[:, None, None] * fall
    return VarianceCurve(curve.tau, curve.loadings @ root, excess, curve.noise * ratios.mean())
