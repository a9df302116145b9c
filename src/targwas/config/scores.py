"""The `scores` section: predictions of each trait that are made once, and enter Q."""

from typing import Annotated

from pydantic import AfterValidator, StrictBool

from targwas.config.section import Location, Section
from targwas.learners.catalog import LEARNERS


def _a_learner(name: str) -> str:
    if name not in LEARNERS:
        raise ValueError(f"{name!r} is not a learner: choose from {', '.join(LEARNERS)}")
    return name


class ScoresConfig(Section):
    """Out-of-fold predictions of each outcome, which join the covariates of Q."""

    polygenic: StrictBool | Location = False
    """With `true`, predict each outcome from the whole genome, less the chromosomes under test.
    That adds power, and allows for relatives as a mixed model does. Or the path of predictions
    that you have: regenie's `_pred.list`, or LDAK's `.loco.prs`."""

    covariates: Annotated[str, AfterValidator(_a_learner)] | None = None
    """A learner, such as `tunedxgboost`, that predicts each outcome from the confounders and
    covariates. A `glm` scan then allows for their curves and interactions."""

    @property
    def given(self) -> str | None:
        """The path of another tool's predictions."""
        return self.polygenic if isinstance(self.polygenic, str) else None

    @property
    def wanted(self) -> bool:
        return bool(self.polygenic or self.covariates)
