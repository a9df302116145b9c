"""The expected time and memory of an analysis. They size jobs, and never change a result."""

from dataclasses import dataclass

from targwas.estimators.choice import EstimatorName
from targwas.learners.catalog import LEARNERS
from targwas.study.sizes import Size

#: The figures below are for this many people and columns, on one core.
PEOPLE = 500_000
COLUMNS = 8
FOLDS = 3
#: These tune on an estimator's own folds, so all the folds together cost about one fit.
TUNED_ONCE = ("tunedxgboost",)
#: A window is taken to hold this many variants for each neighbour that `ctmle` is offered.
WINDOW_READS = 10


@dataclass(frozen=True)
class AnalysisCost:
    """Seconds that each chunk of an analysis pays once, seconds a unit, and the peak memory."""

    setup: float
    unit: float
    memory_mb: float


@dataclass(frozen=True)
class Workload:
    """What the analyses of a stage have in common. `columns` counts the PCs too.

    `reading` is the seconds that a scan takes to read one variant of `PEOPLE` people.
    """

    people: int
    columns: int
    estimators: tuple[EstimatorName, ...]
    reading: float = 0.0

    @property
    def rows(self) -> float:
        return self.people / PEOPLE

    @property
    def volume(self) -> float:
        return self.rows * max(1, self.columns / COLUMNS)


def cost_of(size: Size, load: Workload) -> AnalysisCost:
    if size.per_allele:
        return _per_allele_cost(size, load)
    compiled = [name for name in load.estimators if name.compiled]
    others = [name for name in load.estimators if not name.compiled]
    shared, each = _readable_seconds(size, others, load)
    setup = 0.04 + 0.8 * load.volume
    if choosing := sum(name.record.collaborative for name in load.estimators):
        each += choosing * size.estimands * (0.1 + (7 + 0.035 * size.neighbours) * load.rows)
        shared += WINDOW_READS * size.neighbours * (load.reading + 0.003) * load.rows
    if compiled:
        continuous, binary = (0.0012, 0.009) if size.scan else (0.008, 0.025)
        fit = (continuous + (binary - continuous) * size.binary) * size.cells / 3 * load.volume
        each += (0.0002 if size.scan else 0.001) + fit * (1 + len(compiled)) / 2
        shared += 0.0002 + 0.0018 * size.cells * load.volume**0.75 * load.rows**0.25
    if not size.scan:
        return AnalysisCost(setup + shared, each, _memory_mb(size, load))
    reading = load.reading * load.rows
    setup += 0.03 * size.outcomes * load.volume
    return AnalysisCost(setup, reading + shared + each * size.outcomes, _memory_mb(size, load))


def _per_allele_cost(size: Size, load: Workload) -> AnalysisCost:
    """Q is fitted once a trait. With `glm` for g, the variants are a matrix product."""
    able = [name for name in load.estimators if not name.record.collaborative]

    def crossed(learners: set[str]) -> float:
        return sum(_fit_seconds(name, "outcome", True, load) for name in learners - {"glm"})

    trait = 0.01 + 0.2 * load.volume + crossed({name.outcome_learner for name in able})
    test = 0.00007 * len(able) + (0.00008 + 0.0006 * size.binary) * load.volume
    test += crossed({name.propensity_learner for name in able})
    setup, memory = 0.04 + 1.5 * load.volume, _memory_mb(size, load)
    if not size.scan:
        return AnalysisCost(setup, trait + test, memory)
    unit = 0.0001 + load.reading * load.rows + 0.0008 * load.volume + test * size.outcomes
    return AnalysisCost(setup + trait * size.outcomes, unit, memory)


def _readable_seconds(
    size: Size, estimators: list[EstimatorName], load: Workload
) -> tuple[float, float]:
    """Seconds for one set of treatments: those that its outcomes share, and those for each."""

    def fits(role: str) -> set[tuple[str, bool]]:
        return {(getattr(name, role), name.record.cross_validated) for name in estimators}

    shared, each = 0.0, len(estimators) * size.components * (0.001 + 0.04 * load.rows)
    for learner, folded in fits("outcome_learner"):
        each += _fit_seconds(learner, "outcome", folded, load)
    for learner, folded in fits("propensity_learner"):
        chain = size.treatments * _fit_seconds(learner, "propensity", folded, load)
        # Folds are drawn from an outcome's own rows, so a cross-validated g is not shared.
        shared, each = (shared, each + chain) if folded else (shared + chain, each)
    return shared, each


def _fit_seconds(learner: str, role: str, folded: bool, load: Workload) -> float:
    speed = LEARNERS[learner].speed
    count, share = (FOLDS, 1 - 1 / FOLDS) if folded and learner not in TUNED_ONCE else (1, 1)
    return count * (speed.fixed + getattr(speed, role) * (share * load.volume) ** speed.growth)


def _memory_mb(size: Size, load: Workload) -> float:
    fitting = (300 if all(name.compiled for name in load.estimators) else 700) * load.volume
    bytes_a_person = 48 * size.outcomes + 24 * (size.cells + size.components) + 12 * size.neighbours
    results_and_calls = 250
    return fitting + bytes_a_person * load.people / 1e6 + results_and_calls
