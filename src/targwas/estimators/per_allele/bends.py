"""Guard a linear model of the dosage against an outcome that bends along the variant's cline.

If the allele's log odds are linear in W, its mean dosage is not: with f the linear fit less its
mean ā, the next term is c f², where c = (1 − ā) / (ā (2 − ā)). The score Σ Ã r then has the bias
c Σ f² r. It is removed by regressing on the squares along which the residuals r evidently bend:
the leading eigenvectors of Σ r x xᵀ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from targwas.arrays import Floats, Mask
from targwas.estimators.per_allele.baseline import Baseline
from targwas.estimators.per_allele.regression import gram, residual, whitening

#: A bend is evident from this many standard errors, beyond what picking the largest explains.
EVIDENT = 1.5
MOST_BENDS = 4
#: A bias of fewer standard errors than this is left alone.
NEGLIGIBLE = 0.1
#: Bends are sought with this share of the residuals clipped at each end.
_CLIPPED = 0.002


@dataclass(frozen=True)
class Bends:
    baseline: Baseline

    def confound(self, slopes: Floats, variance: Floats) -> Mask:
        """(m,): which variants need the `straightened` baseline.

        `slopes` (m, p) are their coefficients on the shared design, and `variance` what that
        leaves of their variance.
        """
        mean, cline = slopes[:, 0], slopes[:, 1:]
        directions, sizes = self._found
        curvature = (1 - mean) / np.maximum(mean * (2 - mean), 1e-9)
        bias = curvature * ((cline @ directions.T) ** 2 @ sizes)
        return np.abs(bias) > NEGLIGIBLE * np.sqrt(variance)

    @cached_property
    def straightened(self) -> Baseline:
        return self.baseline.with_rows((self._found[0] @ self.baseline.shared.rows[1:]) ** 2)

    @cached_property
    def _found(self) -> tuple[Floats, Floats]:
        """Directions v (k, p − 1), and for each Σ (v·x)² r / √Σr²."""
        basis, (weights, _) = self.baseline.shared.rows[1:], self.baseline.weights()
        residuals, design = weights * self.baseline.residuals(), self.baseline.design()
        if not self.baseline.outcome.binary:  # one outlier would hide a bend
            ends = np.quantile(residuals[weights > 0], [_CLIPPED, 1 - _CLIPPED])
            residuals = np.clip(residuals, min(ends[0], 0), max(ends[1], 0))
        axes = whitening(gram(design, weights))
        residuals = weights * residual(residuals / np.maximum(weights, 1e-9), design, weights, axes)
        residuals /= max(float(np.linalg.norm(residuals)), 1e-300)
        sizes, vectors = np.linalg.eigh(gram(basis, residuals))
        largest = np.argsort(-np.abs(sizes))[:MOST_BENDS]
        # By Wigner's law, noise alone gives a largest eigenvalue of √(2p) standard errors.
        needed, evident = EVIDENT + np.sqrt(2 * len(basis)), []
        for at in largest:
            square = residual((vectors[:, at] @ basis) ** 2, design, weights, axes)
            # An outlier in either the square or the residual must not pass for a bend.
            spread = max(np.linalg.norm(square * residuals), square[weights > 0].std(), 1e-6)
            if abs(sizes[at]) > needed * spread:
                evident.append(at)
        return vectors[:, evident].T, sizes[evident]
