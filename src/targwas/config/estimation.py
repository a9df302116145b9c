"""The `estimation` section: how each estimand is estimated and tested."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from targwas.config.section import Section
from targwas.config.study import Name, Names, StudyConfig, listed
from targwas.estimators.choice import Estimator, EstimatorName, Settings, parse_estimators
from targwas.learners.settings import LearnerSettings

SCAN_DEFAULT = "wtmle--glm"
TARGETED_DEFAULT = "cvwtmle--tunedxgboost"


def _readable(text: str) -> str:
    parse_estimators(text)
    return text


EstimatorString = Annotated[str, AfterValidator(_readable)]
Permuted = Literal["trait", "variant"]


class ScreenConfig(Section):
    """Two stages: a light estimator tests everything, and `estimators` run on its hits only."""

    estimator: EstimatorString = SCAN_DEFAULT
    """The one estimator of the first stage."""

    q_threshold: float = Field(0.2, gt=0, le=1)
    """A test is a hit if its Benjamini–Hochberg q-value in the first stage is at most this."""

    by: Literal["smaller", "per_allele", "joint"] = "smaller"
    """Where a variant has both a PER_ALLELE and an ATE test on a trait, which one's q-value makes
    both hits: `per_allele`, the ATE's `joint` test, or the `smaller` of the two."""


class CtmleConfig(Section):
    """The candidates among which `ctmle` chooses what to adjust for. The PCs always stay."""

    candidates: Names | None = None
    """Those of the study's confounders that may be left out. By default all of them."""

    window_kb: float | None = Field(None, ge=0, le=1e6)
    """The variants within this distance of one under study are candidates too. By default 1000,
    or 0 if there is a variant among the `candidates`."""

    max_neighbours: int = Field(100, ge=1, le=2000)
    """Of a window's variants, only this many are candidates: the most correlated."""


class NegativeControlsConfig(Section):
    """Reruns of the study on permuted data, where every effect is zero."""

    permute: Annotated[tuple[Permuted, ...], BeforeValidator(listed)] = ()
    """`trait` shuffles each outcome among the people; `variant` shuffles the first variant of each
    estimand. Give either or both."""

    repeats: int = Field(1, ge=1, le=1000)
    """Permutations of each kind. Each costs as much as the study, or as its screen."""


class EstimationConfig(Section):
    """The estimators, and the rules that they follow."""

    estimators: Annotated[tuple[EstimatorString, ...], BeforeValidator(listed)] = ()
    """One or more of `EST[-EST…][--Q[--G]]`. EST is `tmle`, `wtmle`, `ose`, `cvtmle`, `cvwtmle`,
    `cvose` or `ctmle`; the learners Q and G are `glm`, `glmnet`, `xgboost`, `tunedxgboost`, `hal`
    or `sl`. By default `wtmle--glm` for a `gwas` with no screen, and otherwise
    `cvwtmle--tunedxgboost`."""

    positivity: float = Field(0.01, ge=0, lt=1)
    """A change is estimated only if each of its cells holds at least this share of the people
    analysed."""

    propensity_bound: float | None = Field(None, gt=0, lt=1)
    """The floor of a propensity. By default 5 / (√n ln n), or a tenth of the cell's share of the
    people if that is less."""

    learners: LearnerSettings = LearnerSettings()
    """The learners' own settings."""

    prevalence: dict[Name, Annotated[float, Field(gt=0, lt=1)]] = Field(default_factory=dict)
    """For a binary trait that was sampled by case status, its prevalence in the population. Cases
    and controls are weighted to match it."""

    missing_outcomes: Literal["drop", "weight"] = "drop"
    """`drop` estimates each effect among the people whose trait was measured. `weight` models who
    was measured, and estimates it in the whole cohort."""

    p_value: Literal["calibrated", "wald"] = "calibrated"
    """Which p-value drives `q_value`, the screen, the plots and the rankings: the column `p_value`
    or the column `p_wald`."""

    multiple_testing: Literal["fdr", "bonferroni"] = "fdr"
    """How `q_value` is adjusted: by Benjamini–Hochberg or by Bonferroni."""

    screen: ScreenConfig | None = None
    """Set this, even to `{}`, to run in two stages."""

    ctmle: CtmleConfig = CtmleConfig()
    """For the estimator `ctmle`."""

    negative_controls: NegativeControlsConfig = NegativeControlsConfig()
    """Reruns on permuted data. Their results are kept apart from the study's."""

    chunk_minutes: float | None = Field(None, gt=0)
    """The expected time of one job. By default it grows with the study, up to 15 minutes; past
    2,000 jobs it grows again, up to 2 hours. It does not change the results."""

    @model_validator(mode="after")
    def _stages_differ(self) -> Self:
        if self.screen is None:
            return self
        first, *others = parse_estimators(self.screen.estimator)
        if others:
            raise ValueError("`screen.estimator` names one estimator, such as 'wtmle--glm'")
        if _fit(first) in map(_fit, self.names):
            raise ValueError(
                f"{first.label!r} is the screen's estimator, and so runs on everything: "
                "remove it from `estimators`, or remove `screen`"
            )
        return self

    def for_study(self, study: StudyConfig) -> Self:
        """With the default estimator of this design filled in."""
        asked = {part.type for part in study.components} or {"ATE"}
        needed = {"per_allele": "PER_ALLELE", "joint": "ATE"}.get(
            self.screen.by if self.screen else ""
        )
        if needed and needed not in asked:
            raise ValueError(
                f"`screen.by` needs the {needed} test: add {{type: {needed}}} to study.estimands"
            )
        if strays := set(self.ctmle.candidates or ()) - set(study.confounder_names):
            raise ValueError(
                f"`ctmle.candidates` names {min(strays)!r}, which is not a confounder: "
                "list it in study.extra_confounders too"
            )
        if self.estimators:
            return self
        light = study.type == "gwas" and self.screen is None
        default = SCAN_DEFAULT if light else TARGETED_DEFAULT
        return self.model_copy(update={"estimators": (default,)})

    def first_stage(self) -> Self:
        """With the estimators that run on everything: the screen's, where there is one."""
        if self.screen is None:
            return self
        return self.model_copy(update={"estimators": (self.screen.estimator,), "screen": None})

    def for_fitting(self) -> Self:
        """With only the keys that can change an estimate, so that no other key makes one stale."""
        keys = (
            "estimators",
            "positivity",
            "propensity_bound",
            "learners",
            "prevalence",
            "missing_outcomes",
        )
        return type(self)(**{key: getattr(self, key) for key in keys})

    @property
    def names(self) -> tuple[EstimatorName, ...]:
        """The estimators one by one; of two spellings of the same, the first."""
        distinct: dict[tuple[str, str, str], EstimatorName] = {}
        for text in self.estimators or (TARGETED_DEFAULT,):
            for name in parse_estimators(text):
                distinct.setdefault(_fit(name), name)
        return tuple(distinct.values())

    @property
    def collaboration(self) -> CtmleConfig | None:
        """`ctmle`, if one of `estimators` has a use for it."""
        return self.ctmle if any(name.record.collaborative for name in self.names) else None

    @property
    def p_column(self) -> str:
        return "p_wald" if self.p_value == "wald" else "p_value"

    def settings(self, seed: int) -> Settings:
        """What the estimators need. This loads the learners' libraries."""
        from targwas.learners.catalog import make_learner

        estimators = tuple(
            Estimator(
                name.label,
                name.method,
                make_learner(name.outcome_learner, self.learners),
                make_learner(name.propensity_learner, self.learners),
            )
            for name in self.names
        )
        return Settings(
            estimators,
            self.positivity,
            self.propensity_bound,
            seed,
            missing_outcomes=self.missing_outcomes,
        )


def _fit(name: EstimatorName) -> tuple[str, str, str]:
    return name.method, name.outcome_learner, name.propensity_learner
