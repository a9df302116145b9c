"""Ratio scales: Ψ = Σ sign(a) f(μ(a)), with f the logarithm or the logit of a cell's risk."""

import numpy as np
from scipy.special import logit

from targwas.arrays import Floats
from targwas.estimators.estimands import Scale


def linked(risks: Floats, scale: Scale) -> tuple[Floats, Floats]:
    """f(μ) and its derivative."""
    if scale == "risk_ratio":
        return np.log(risks), 1 / risks
    return logit(risks), 1 / (risks * (1 - risks))


def off_the_bounds(risks: Floats, half_a_case: Floats, half_a_control: Floats) -> Floats:
    """A cell without cases has no logarithm, so it gets half a case, as in Haldane's correction.

    The same goes for controls, and for an estimate that falls outside (0, 1).
    """
    low, high = np.minimum(half_a_case, 0.25), 1 - np.minimum(half_a_control, 0.25)
    return np.where(risks < low / 50, low, np.where(1 - risks < (1 - high) / 50, high, risks))
