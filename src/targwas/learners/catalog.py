"""One record for each learner. Its code is imported only on use: XGBoost and numba load slowly."""

from dataclasses import dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from targwas.errors import InputError

if TYPE_CHECKING:
    from targwas.learners.base import Learner
    from targwas.learners.settings import LearnerSettings


@dataclass(frozen=True)
class Speed:
    """A learner's seconds at any size, and its further seconds for Q and for g.

    Those are for 500,000 people and 8 columns on one core. They grow as the data to the power
    `growth`, which is below 1 for a learner that tunes itself on part of a large sample.
    """

    fixed: float
    outcome: float
    propensity: float
    growth: float = 1.0


@dataclass(frozen=True)
class LearnerEntry:
    """`home` is `module:Class` within this package. The class takes the learner's own group of
    `LearnerSettings`, if there is one. `words` and `source` describe and cite it in the report.
    """

    home: str
    words: str
    speed: Speed
    source: str = ""


#: The learners that an estimator string may name.
LEARNERS = {
    "glm": LearnerEntry("glm:Glm", "a generalised linear model", Speed(0.003, 0.15, 0.5)),
    "glmnet": LearnerEntry("penalised:Glmnet", "the lasso", Speed(0.025, 2.3, 2.5)),
    "xgboost": LearnerEntry(
        "boosting:Xgboost", "gradient-boosted trees", Speed(0.35, 5, 17), "xgboost"
    ),
    "tunedxgboost": LearnerEntry(
        "tuning:TunedXgboost",
        "gradient-boosted trees tuned on held-out data",
        Speed(0.1, 6, 11, growth=0.7),
        "xgboost",
    ),
    "hal": LearnerEntry("penalised:Hal", "the highly adaptive lasso", Speed(0.2, 3.5, 9), "hal"),
    "sl": LearnerEntry(
        "superlearner:SuperLearner", "a Super Learner", Speed(0.8, 12, 28, growth=0.55), "sl"
    ),
}

#: These serve only in the Super Learner's library.
_LIBRARY_ONLY = {"constant": "constant:Constant", "ridge": "penalised:Ridge"}


def make_learner(name: str, settings: "LearnerSettings") -> "Learner":
    """The learner that an estimator string or the Super Learner's library calls `name`.

    Learners are hashable, and equal when their settings are.
    """
    home = LEARNERS[name].home if name in LEARNERS else _LIBRARY_ONLY.get(name)
    if home is None:
        *first, last = LEARNERS
        raise InputError(f"Unknown learner {name!r}. Choose from {', '.join(first)} and {last}.")
    make = resolve_name(f"targwas.learners.{home}")
    if name == "sl":
        library = tuple(make_learner(member, settings) for member in settings.sl.library)
        return make(library, settings.sl.folds, settings.sl.early_stopping)
    return make(getattr(settings, name)) if hasattr(settings, name) else make()
