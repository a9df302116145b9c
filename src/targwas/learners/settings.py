"""The learners' settings: the config key `estimation.learners`. Light to import."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Folds = Annotated[int, Field(ge=2, le=100)]
Rounds = Annotated[int, Field(ge=1)]
Depth = Annotated[int, Field(ge=1, le=30)]
LearningRate = Annotated[float, Field(gt=0, le=1)]
LeafPenalty = Annotated[float, Field(ge=0)]
Penalty = Annotated[float, Field(gt=0)]
Member = Literal["constant", "glm", "ridge", "glmnet", "xgboost", "tunedxgboost", "hal"]


class _Group(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, allow_inf_nan=False
    )


class GlmnetSettings(_Group):
    """The lasso on standardised columns. Q also gets each two-way product with a treatment."""

    penalty: Penalty | None = None
    """λ, on the scale of R's glmnet. By default it is chosen by cross-validation."""

    folds: Folds = 3
    """Folds of the cross-validation that chooses λ."""


class RidgeSettings(_Group):
    """Ridge regression on main terms, for the Super Learner's library."""

    penalty: Penalty = 1.0
    """λ in: mean loss + λ/2 × the sum of squared coefficients."""

    standardize: bool = True
    """Scale each column to unit variance first, so that the fit does not depend on its unit."""


class HalSettings(_Group):
    """The Highly Adaptive Lasso of degree 1 and smoothness 1: a sum of piecewise linear curves."""

    penalty: Penalty | None = None
    """λ, on the scale of R's glmnet. By default it is chosen by cross-validation."""

    folds: Folds = 3
    """Folds of the cross-validation that chooses λ."""

    knots: Annotated[int, Field(ge=1, le=200)] = 20
    """Most knots of a column. They stand at evenly spaced quantiles, from its minimum on."""

    standardize: bool = True
    """Scale each column to unit variance first, so that the fit does not depend on its unit."""


class XgboostSettings(_Group):
    """Boosted trees. The defaults are XGBoost's own."""

    rounds: Rounds = 100
    """Rounds of boosting."""

    learning_rate: LearningRate = 0.3
    """The factor by which each tree is shrunk."""

    max_depth: Depth = 6
    """Greatest depth of a tree."""

    l2_penalty: LeafPenalty = 1.0
    """L2 penalty on the values of leaves (XGBoost's `lambda`)."""


class TunedXgboostSettings(_Group):
    """Boosted trees whose depth, L2 penalty and rounds are chosen on held-out rows."""

    rounds: Rounds = 100
    """Most rounds of boosting."""

    learning_rate: LearningRate = 0.3
    """The factor by which each tree is shrunk."""

    max_depths: Annotated[tuple[Depth, ...], Field(min_length=1)] = (2, 3, 4, 5, 6)
    """The depths to choose from."""

    l2_penalties: Annotated[tuple[LeafPenalty, ...], Field(min_length=1)] = (1.0, 100.0)
    """The L2 penalties to choose from."""

    folds: Folds = 3
    """Folds of the cross-validation."""


class SuperLearnerSettings(_Group):
    """The convex mix of a library of learners that has the least cross-validated loss."""

    library: Annotated[tuple[Member, ...], Field(min_length=1)] = (
        "constant",
        "ridge",
        "xgboost",
        "hal",
    )
    """The learners to mix. Each takes the settings that stand under its own name."""

    folds: Folds | None = None
    """Folds of the cross-validation. By default from 20 to 3, as the effective sample grows."""

    early_stopping: bool = True
    """End the library's `xgboost` at the round with the least held-out loss. Unless `folds` is
    set, a sample of 150,000 or more then has one fold, a tenth of the people."""

    @field_validator("library")
    @classmethod
    def _each_once(cls, library: tuple[Member, ...]) -> tuple[Member, ...]:
        for name in library:
            if library.count(name) > 1:
                raise ValueError(f"{name} is in the library twice; name each learner once")
        return library


class LearnerSettings(_Group):
    """Settings of the learners. They hold for Q and g alike; `glm` has none."""

    glmnet: GlmnetSettings = GlmnetSettings()
    """The lasso."""

    xgboost: XgboostSettings = XgboostSettings()
    """Boosted trees with fixed settings."""

    tunedxgboost: TunedXgboostSettings = TunedXgboostSettings()
    """Boosted trees with settings chosen on held-out rows."""

    hal: HalSettings = HalSettings()
    """The Highly Adaptive Lasso."""

    ridge: RidgeSettings = RidgeSettings()
    """Ridge regression, in the Super Learner's library."""

    sl: SuperLearnerSettings = SuperLearnerSettings()
    """The Super Learner."""
