"""Draw replicates, estimate on each, and set every estimate beside its truth."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from targwas.analysis.numbered import DIFFERENCE, WHOLE, Tables
from targwas.config.simulation import SimulationConfig
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Settings
from targwas.estimators.estimands import JointEstimand, independent_rows, named_cells, sign_matrix
from targwas.inference.wald import hotelling_log_p
from targwas.simulation.columns import REPLICATE_ESTIMATES, REPLICATE_TESTS
from targwas.simulation.generators import Dataset, Generator
from targwas.simulation.scoring import ALPHA
from targwas.simulation.seeds import stream
from targwas.simulation.truth import JointTruth, Truth, true_values
from targwas.study.engines import analyse_named
from targwas.study.labels import ALLELIC_DIFFERENCE
from targwas.study.model import RECORDED_SEX

MAX_DRAWS = 100

Row = dict[str, Any]
_UNKNOWN = Truth(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Target:
    """An estimand as the results name it. `changes` holds each component's control and case."""

    estimand: JointEstimand
    estimand_id: str
    type: str
    changes: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Scenario:
    """The estimands of one outcome and one set of treatments, which share their samples."""

    outcome: str
    treatments: tuple[str, ...]
    targets: tuple[Target, ...]
    subgroup: str = ""

    @property
    def names(self) -> dict[str, str]:
        treatments = ";".join(name for name in self.treatments if name != RECORDED_SEX)
        return {"outcome": self.outcome, "treatments": treatments, "subgroup": self.subgroup}


@dataclass(frozen=True)
class Replicates:
    """Rows of `REPLICATE_ESTIMATES` and `REPLICATE_TESTS`. A failure has its rows too."""

    estimates: pd.DataFrame
    tests: pd.DataFrame


def run_replicates(
    scenario: Scenario,
    generator: Generator | NotEstimableError,
    size: int,
    numbers: range,
    settings: Settings,
    config: SimulationConfig,
) -> Replicates:
    """The replicates with these `numbers`. All fail if there is an error for a generator."""
    estimands = [target.estimand for target in scenario.targets]
    if isinstance(generator, NotEstimableError):
        truths = [JointTruth((_UNKNOWN,) * len(each.contrasts), _UNKNOWN) for each in estimands]
        trials: Iterator[_Trial] = (_Trial(0, failure=str(generator)) for _ in numbers)
    else:
        rng = stream(settings.seed, "truth", scenario.names)
        truths = true_values(generator, estimands, config.truth_draws, rng)
        rule = _LevelRule.of(scenario, truths, settings.positivity, config.min_level_count)
        streams = (stream(settings.seed, "sample", scenario.names, size, each) for each in numbers)
        trials = (_trial(generator, size, rule, estimands, settings, rng) for rng in streams)

    estimates, tests = [], []
    for number, trial in zip(numbers, trials, strict=True):
        for place, (target, truth) in enumerate(zip(scenario.targets, truths, strict=True)):
            for estimator in settings.estimators:
                names: Row = {"estimand_id": target.estimand_id, "type": target.type}
                names |= {"estimator": estimator.label, "replicate": number}
                key = place, estimator.label
                estimates += [names | row for row in _component_rows(target, truth, trial, key)]
                tests.append(names | _test_row(target, truth, trial, key))
    shared = scenario.names | {"generator": config.generator, "sample_size": size}
    return Replicates(
        pd.DataFrame(estimates, columns=[c.name for c in REPLICATE_ESTIMATES]).assign(**shared),
        pd.DataFrame(tests, columns=[c.name for c in REPLICATE_TESTS]).assign(**shared),
    )


@dataclass(frozen=True)
class _LevelRule:
    """A sample needs `least` people at each of `levels[j]` of treatment j, and in each class."""

    names: tuple[str, ...]
    levels: tuple[list[int], ...]
    least: int

    @classmethod
    def of(
        cls, scenario: Scenario, truths: Sequence[JointTruth], positivity: float, least: int
    ) -> "_LevelRule":
        # A homozygote that positivity leaves out anyway must not cost the other component its runs.
        cells = named_cells(
            contrast
            for target, joint in zip(scenario.targets, truths, strict=True)
            for contrast, truth in zip(target.estimand.contrasts, joint.components, strict=True)
            if truth.min_cell_frequency > 0
            and truth.min_cell_frequency >= positivity
            and target.type != "PER_ALLELE"
        )
        levels = (sorted({cell[j] for cell in cells}) for j in range(len(scenario.treatments)))
        return cls(scenario.treatments, tuple(levels), least)

    def draw(self, generator: Generator, size: int, rng: np.random.Generator) -> Dataset | str:
        """A sample, or the variable that was too rare in it."""
        rows, treatments = generator.draw_treatments(size, rng)
        for name, codes, levels in zip(self.names, treatments, self.levels, strict=True):
            if any(np.count_nonzero(codes == level) < self.least for level in levels):
                return name
        sample = generator.draw_outcome(rows, treatments, rng)
        cases = sample.outcome.values.sum()
        if sample.outcome.binary and min(cases, size - cases) < self.least:
            return "the outcome"
        return sample


class _Trial:
    """What the engine made of one replicate, by estimand and estimator; or why it had none."""

    def __init__(self, draws: int, tables: Tables | None = None, failure: str = "") -> None:
        def rows(table: str, *key: str) -> Mapping[tuple, Row]:
            if tables is None:
                return {}
            # pandas' own `to_dict` takes as long as a small replicate's estimation.
            frame = getattr(tables, table)
            names = frame.columns.tolist()
            records = (dict(zip(names, row, strict=True)) for row in frame.to_numpy(object))
            return {tuple(row[name] for name in key): row for row in records}

        self.draws, self._failure = draws, failure
        self.tests = rows("tests", "estimand", "estimator")
        self.estimates = rows("estimates", "estimand", "estimator", "component")
        self._skipped = rows("skipped", "estimand", "estimator", "component")

    def reason(self, key: tuple[int, str], component: int) -> str:
        if self._failure:
            return self._failure
        estimand, estimator = key
        places = ((estimand, by, part) for part in (component, WHOLE) for by in (estimator, ""))
        return next(self._skipped[place]["reason"] for place in places if place in self._skipped)


def _trial(
    generator: Generator,
    size: int,
    rule: _LevelRule,
    estimands: Sequence[JointEstimand],
    settings: Settings,
    rng: np.random.Generator,
) -> _Trial:
    # Folds and learners vary from one replicate to the next, as they would between studies.
    settings = replace(settings, seed=int(rng.integers(2**31)))
    for draws in range(1, MAX_DRAWS + 1):
        sample = rule.draw(generator, size, rng)
        if isinstance(sample, Dataset):
            arguments = sample.treatments, [sample.outcome], estimands, sample.adjustment
            return _Trial(draws, analyse_named(*arguments, settings))
    failure = (
        f"rare level: {MAX_DRAWS} samples each had fewer than {rule.least} people at some level, "
        f"the last at one of {sample}; raise the sample size, or lower simulation.min_level_count"
    )
    return _Trial(MAX_DRAWS, failure=failure)


def _component_rows(
    target: Target, truths: JointTruth, trial: _Trial, key: tuple[int, str]
) -> Iterator[Row]:
    places = range(len(target.estimand.components))
    for place, ((control, case), truth) in enumerate(
        zip(target.changes, truths.components, strict=True)
    ):
        if place not in places and (*key, place) not in trial.estimates:
            continue  # a substitute that was not needed has not failed
        found = trial.estimates.get((*key, place)) or trial.reason(key, place)
        yield {"control": control, "case": case} | _component_row(found, truth)
    if target.estimand.difference and truths.difference:
        lacking = (place for place in places if (*key, place) not in trial.estimates)
        found = trial.estimates.get((*key, DIFFERENCE)) or trial.reason(key, next(lacking))
        control, case = map("->".join, target.changes[:2])
        names = {"type": ALLELIC_DIFFERENCE, "control": control, "case": case}
        yield names | _component_row(found, truths.difference)


def _component_row(found: Row | str, truth: Truth) -> Row:
    value, frequency = truth.value, truth.min_cell_frequency
    row = {"truth": value, "truth_error": truth.error, "min_cell_frequency": frequency}
    if isinstance(found, str):
        return row | {"failure": found, "flags": ""}
    kept = {name: found[name] for name in ("estimate", "std_error", "p_value", "p_wald", "flags")}
    return (
        row | kept | {"failure": "", "covered": int(found["ci_low"] <= value <= found["ci_high"])}
    )


def _test_row(target: Target, truths: JointTruth, trial: _Trial, key: tuple[int, str]) -> Row:
    if key not in trial.tests:
        return {"failure": trial.reason(key, WHOLE), "n_components": 0, "n_draws": trial.draws}
    test, contrasts = trial.tests[key], target.estimand.contrasts
    # The region is that of the components which this replicate has, so only their truths count.
    kept = [place for place in range(len(contrasts)) if (*key, place) in trial.estimates]
    errors = np.array(
        [
            trial.estimates[*key, place]["estimate"] - truths.components[place].value
            for place in kept
        ]
    )
    free = independent_rows(sign_matrix(contrasts, named_cells(contrasts))[kept])
    covariance = np.reshape(test["covariance"], (len(kept), len(kept)))[np.ix_(free, free)]
    (log_p,) = hotelling_log_p(errors[None, free], covariance[None], np.array([test["n"]]))
    row = {name: test[name] for name in ("p_value", "p_wald", "covariance")}
    row |= {"failure": "", "covered": int(log_p >= np.log(ALPHA))}
    return row | {"n_components": len(kept), "n_draws": trial.draws}
