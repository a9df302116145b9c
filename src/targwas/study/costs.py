"""The expected time and memory of an analysis. They size jobs, and never change a result."""

from dataclasses import dataclass

from targwas.estimators.choice import EstimatorName
from targwas.study.sizes import Size

#: The figures below are for this many people and columns, on one core.
PEOPLE = 500_000
COLUMNS = 8
FOLDS = 3


@dataclass(frozen=True)
class Fit:
    """A learner's seconds at any size, and its further seconds for Q and for g.

    Those grow as the data to the power `growth`, which is below 1 for a learner that tunes itself
    on part of a large sample.
    """

    fixed: float
    outcome: float
    propensity: float
    growth: float = 1.0


FITS = {
    "glm": Fit(0.003, 0.15, 0.5),
    "glmnet": Fit(0.025, 2.3, 2.5),
    "xgboost": Fit(0.35, 5, 17),
    "tunedxgboost": Fit(0.5, 10, 18, growth=0.55),
    "hal": Fit(0.2, 3.5, 9),
    "sl": Fit(0.8, 12, 28, growth=0.55),
}


@dataclass(frozen=True)
class AnalysisCost:
    """Seconds that each chunk of an analysis pays once, seconds a unit, and the peak memory."""

    setup: float
    unit: float
    memory_mb: float


@dataclass(frozen=True)
class Workload:
    """What the analyses of a stage have in common. `columns` counts the PCs too."""

    people: int
    columns: int
    estimators: tuple[EstimatorName, ...]
    bgen: bool

    @property
    def rows(self) -> float:
        return self.people / PEOPLE

    @property
    def volume(self) -> float:
        return self.rows * max(1, self.columns / COLUMNS)


def cost_of(size: Size, load: Workload) -> AnalysisCost:
    compiled = [name for name in load.estimators if _is_compiled(name)]
    others = [name for name in load.estimators if not _is_compiled(name)]
    shared, each = _readable_seconds(size, others, load)
    setup = 0.04 + 0.3 * load.volume
    if compiled:
        each_compiled = (0.002 if size.scan else 0.025) * size.components / 2 * load.volume
        each += (0.0002 if size.scan else 0.005) + each_compiled * (1 + len(compiled)) / 2
        shared += 0.0002 + 0.008 * size.treatments**2 * load.volume
    if not size.scan:
        return AnalysisCost(setup + shared, each, _memory_mb(size, load))
    reading = (0.02 if load.bgen else 0.0005) * load.rows
    setup += 0.1 * size.outcomes * load.volume
    return AnalysisCost(setup, reading + shared + each * size.outcomes, _memory_mb(size, load))


def _is_compiled(name: EstimatorName) -> bool:
    glm = name.outcome_learner == name.propensity_learner == "glm"
    return glm and not name.method.startswith("cv")


def _readable_seconds(
    size: Size, estimators: list[EstimatorName], load: Workload
) -> tuple[float, float]:
    """Seconds for one set of treatments: those that its outcomes share, and those for each."""

    def seconds(fit: Fit, at_full_size: float, folded: bool) -> float:
        count, share = (FOLDS, 1 - 1 / FOLDS) if folded else (1, 1)
        return count * (fit.fixed + at_full_size * (share * load.volume) ** fit.growth)

    def fits(role: str) -> set[tuple[Fit, bool]]:
        return {(FITS[getattr(name, role)], name.method.startswith("cv")) for name in estimators}

    shared, each = 0.0, len(estimators) * size.components * (0.001 + 0.04 * load.rows)
    for fit, folded in fits("outcome_learner"):
        each += seconds(fit, fit.outcome, folded)
    for fit, folded in fits("propensity_learner"):
        chain = size.treatments * seconds(fit, fit.propensity, folded)
        # Folds are drawn from an outcome's own rows, so a cross-validated g is not shared.
        shared, each = (shared, each + chain) if folded else (shared + chain, each)
    return shared, each


def _memory_mb(size: Size, load: Workload) -> float:
    fitting = (300 if all(map(_is_compiled, load.estimators)) else 700) * load.volume
    bytes_a_person = 48 * size.outcomes + 24 * (size.cells + size.components)
    results_and_calls = 250
    return fitting + bytes_a_person * load.people / 1e6 + results_and_calls
