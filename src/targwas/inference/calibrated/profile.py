"""Calibrated p-values and intervals for linear hypotheses L f(μ) = 0 about the cells' means.

The cells' deviates z(μ) are jointly normal at the true means. So the least zᵀR⁻¹z among the means
that satisfy a hypothesis is χ², as a profile likelihood ratio is. An interval holds the values of a
contrast for which that least sum is under 1.96².
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, ndtri

from targwas.arrays import Floats
from targwas.estimators.estimands import Cell, Scale
from targwas.inference.calibrated.binomial import binomial_deviates
from targwas.inference.calibrated.deviates import Deviates
from targwas.inference.calibrated.means import CellMeans
from targwas.inference.calibrated.student import student_deviates
from targwas.inference.wald import log_chi_square_tail

CRITICAL = float(ndtri(0.975))
MAX_STEPS = 40
#: A search ends once no deviate moves by more than this. Its result is off by about the square.
TOLERANCE = 0.01

#: f and its derivative, at the logit of a risk.
_LINKS: dict[Scale, Callable[[Floats], tuple[Floats, Floats]]] = {
    "difference": lambda x: (expit(x), expit(x) * expit(-x)),
    "risk_ratio": lambda x: (log_expit(x), expit(-x)),
    "odds_ratio": lambda x: (x, np.ones(x.shape)),
}

#: From the contrasts' estimates (·, d) and covariance (·, d, d): the multipliers, and a result.
_Goal = Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Profile:
    """m analyses of K cells."""

    deviates: Deviates
    scale: Scale

    @classmethod
    def of(cls, means: CellMeans, cells: Sequence[Cell], scale: Scale) -> "Profile":
        if means.residuals is not None:
            assert scale == "difference"
            return cls(student_deviates(means, np.array(cells)), scale)
        return cls(binomial_deviates(means), scale)

    def log_p(self, signs: Floats) -> Floats:
        """(m,), for the hypothesis that each of the independent contrasts `signs` (d, K) is 0."""
        return log_chi_square_tail(self._search(signs[None], _to_zero)[0], len(signs))

    def contrasts(self, signs: Floats) -> tuple[Floats, Floats, Floats]:
        """For each of `signs` (p, K) alone: log P and the 95% interval's ends; all (p, m)."""
        each = signs[:, None]
        statistic = self._search(each, _to_zero)
        low, high = self._search(np.vstack([-each, each]), _to_edge).reshape(2, len(signs), -1)
        return log_chi_square_tail(statistic, 1), *_agreeing(-low, high, np.sqrt(statistic))

    def _search(self, hypotheses: Floats, goal: _Goal) -> Floats:
        """(h, m): Gauss–Newton steps for each of h hypotheses (h, d, K), from where z is 0.

        Each step takes z and f as linear. The cells' f(μ) are then normal estimates, and the goal
        has a closed form.
        """
        h, m = len(hypotheses), len(self.deviates.places)
        result, active = np.empty(h * m), np.arange(h * m)
        everyone = self.deviates.take(active % m).for_testing(hypotheses[active // m])
        place = everyone.centre()
        for steps in range(MAX_STEPS):
            deviates = everyone if len(active) == h * m else everyone.take(active)
            signs, at = hypotheses[active // m], place[active]
            z, slope = deviates.at(at)
            value, derivative = (
                _LINKS[self.scale](at) if deviates.logits else (at, np.ones(at.shape))
            )
            gradient = signs * (derivative / slope)[:, None]
            towards = deviates.correlation @ gradient.mT
            estimate = (signs @ value[..., None] - gradient @ z[..., None])[..., 0]
            multiplier, result[active] = goal(estimate, gradient @ towards)
            move = (towards @ multiplier[..., None])[..., 0] - z
            step = move / slope * min(1, 4 / (1 + steps))  # shorter steps end any cycle
            if deviates.logits:
                step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
            place[active] += step
            active = active[np.abs(move).max(axis=1) > TOLERANCE * (1 + steps)]
            if not len(active):
                break
        return result.reshape(h, m)


def _to_zero(estimate: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The nearest point at which every contrast is 0, and its χ²."""
    scale = np.sqrt(np.abs(np.diagonal(covariance, axis1=1, axis2=2))) + 1e-150
    matrix = covariance / scale[:, :, None] / scale[:, None, :] + 1e-10 * np.eye(scale.shape[1])
    multiplier = -np.linalg.solve(matrix, (estimate / scale)[..., None])[..., 0] / scale
    return multiplier, np.abs((multiplier * estimate).sum(axis=1))


def _to_edge(estimate: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The greatest value of one contrast within 1.96 of the centre."""
    spread = np.sqrt(np.abs(covariance[:, 0])) + 1e-150
    return CRITICAL / spread, (estimate + CRITICAL * spread)[:, 0]


def _agreeing(low: Floats, high: Floats, z: Floats) -> tuple[Floats, Floats]:
    """The searches end a little apart. Where that puts the nearer end on the wrong side of 0, the
    test decides.
    """
    wrong, positive = (z > CRITICAL) != ((low > 0) | (high < 0)), low + high > 0
    gap = (high - low) * (z - CRITICAL) / (z + CRITICAL) / 2
    return np.where(wrong & positive, gap, low), np.where(wrong & ~positive, -gap, high)
