"""One record for each estimator. The config, both paths, the costs and the report read it."""

from dataclasses import dataclass
from enum import Enum


class Fluctuation(Enum):
    """The direction in which the targeting step moves Q."""

    #: Q stays, and the mean of H (Y − Q) is added to the plug-in.
    NONE = "none"
    #: Along the clever covariate H.
    CLEVER = "clever"
    #: Along the sign of H, with weights |H|.
    SIGN = "sign"


@dataclass(frozen=True)
class Method:
    """`words` name the estimator in the report's paragraph on methods."""

    fluctuation: Fluctuation
    words: str
    cross_validated: bool = False
    #: Does it choose among the adjustment's candidates?
    collaborative: bool = False

    @property
    def compiled(self) -> bool:
        """Can the kernels run it with `glm`?"""
        return not (self.cross_validated or self.collaborative)


_TMLE = "targeted minimum loss-based estimation (TMLE)"
_WTMLE = "weighted targeted minimum loss-based estimation (wTMLE)"
_ONE_STEP = "the one-step estimator"

METHODS = {
    "tmle": Method(Fluctuation.CLEVER, _TMLE),
    "wtmle": Method(Fluctuation.SIGN, _WTMLE),
    "ose": Method(Fluctuation.NONE, _ONE_STEP),
    "cvtmle": Method(Fluctuation.CLEVER, _TMLE, cross_validated=True),
    "cvwtmle": Method(Fluctuation.SIGN, _WTMLE, cross_validated=True),
    "cvose": Method(Fluctuation.NONE, _ONE_STEP, cross_validated=True),
    "ctmle": Method(Fluctuation.CLEVER, f"collaborative {_TMLE}", collaborative=True),
}
