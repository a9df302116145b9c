"""Which estimator to run, with which learners. Light to import: the config reads it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

from targwas.errors import InputError
from targwas.estimators.methods import METHODS, Fluctuation, Method
from targwas.learners.catalog import LEARNERS

if TYPE_CHECKING:
    from targwas.learners.base import Learner


@dataclass(frozen=True)
class EstimatorName:
    """One estimator of an estimator string. `label` is how the results spell it."""

    label: str
    method: str
    outcome_learner: str
    propensity_learner: str

    @property
    def record(self) -> Method:
        return METHODS[self.method]

    @property
    def compiled(self) -> bool:
        """Does the compiled path run it, where an analysis is small enough for that?"""
        glm = self.outcome_learner == self.propensity_learner == "glm"
        return glm and self.record.compiled


@dataclass(frozen=True)
class Estimator:
    """One of `METHODS` with its learners. Estimators with equal learners share their fits."""

    label: str
    method: str
    outcome_learner: "Learner"
    propensity_learner: "Learner"

    @property
    def cross_validated(self) -> bool:
        return METHODS[self.method].cross_validated

    @property
    def collaborative(self) -> bool:
        return METHODS[self.method].collaborative

    @property
    def fluctuation(self) -> Fluctuation:
        return METHODS[self.method].fluctuation


@dataclass(frozen=True)
class Settings:
    """How to estimate.

    A component is estimated only if each of its cells holds at least `positivity` of the rows
    analysed. `propensity_bound` replaces the default floor of the propensity. With
    `missing_outcomes` at `weight`, people whose outcome is missing are averaged over too. Without
    `kernels`, the readable estimators do the work of the compiled path as well.
    """

    estimators: tuple[Estimator, ...]
    positivity: float = 0.01
    propensity_bound: float | None = None
    seed: int = 0
    missing_outcomes: Literal["drop", "weight"] = "drop"
    kernels: bool = True

    def for_work(self, analyses: int, people: int) -> "Settings":
        """Work that NumPy does in about a second does not wait for kernels to compile."""
        return replace(self, kernels=analyses * (people + 3000) > 300_000)


def parse_estimators(text: str) -> list[EstimatorName]:
    """Read `EST[-EST…][--Q[--G]]`, in any letter case."""
    if text.strip().lower().endswith(".jl"):
        raise InputError(
            f"{text!r} is a Julia estimator file, which cannot run here. Name the estimator and "
            "its learners instead: the paper's Super Learner set-up is 'tmle-wtmle-ose--sl'."
        )
    methods, *learners = text.strip().split("--")
    if len(learners) > 2:
        raise InputError(
            f"Estimator {text!r} names {len(learners)} learners. Write EST--Q--G, "
            "such as 'wtmle--tunedxgboost--glm'."
        )
    for words, known, kind in (
        (methods.split("-"), METHODS, "estimator"),
        (learners, LEARNERS, "learner"),
    ):
        for word in words:
            if word.lower() not in known:
                raise InputError(
                    f"Unknown {kind} {word!r} in {text!r}. Choose from {', '.join(known)}, "
                    "written as EST[-EST…][--Q[--G]], such as 'wtmle-ose--glm'."
                )
    names = [learner.lower() for learner in learners] or ["glmnet"]
    return [
        EstimatorName("--".join([method, *learners]), method.lower(), names[0], names[-1])
        for method in methods.split("-")
    ]
