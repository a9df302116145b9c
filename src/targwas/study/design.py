"""Expand a design into requests: one estimand of one set of treatments, for some outcomes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache

from targwas.config.study import ALL, ChangeConfig, ComponentConfig, EstimandConfig, StudyConfig
from targwas.errors import InputError
from targwas.formats.wording import quoted
from targwas.study.combinations import count_sets, name_sets, questions
from targwas.study.levels import (
    PER_ALLELE,
    all_levels,
    factorial,
    find_level,
    in_order,
    refuse_too_many_terms,
)
from targwas.study.linkage import SAME_VARIANT
from targwas.study.model import (
    Analysis,
    Change,
    Estimand,
    Exposure,
    Scan,
    Skip,
    Treatment,
    Variant,
)

#: The levels that `study.levels` picks.
Chosen = dict[Treatment, tuple[int, ...]]


@dataclass(frozen=True)
class Variables:
    """What a study's names stand for. Two names of one variant have the same `Variant`.

    `counted` has the columns whose per-allele effect is asked for, or why each has none.
    """

    treatments: Mapping[str, Variant | Exposure]
    scans: tuple[Scan, ...]
    outcomes: tuple[str, ...]
    counted: Mapping[str, Exposure | str] = field(default_factory=dict)


def requests(study: StudyConfig, variables: Variables) -> Iterator[Analysis | Skip]:
    """Analyses of one estimand each, in the study's order, repeats and all."""
    chosen = _chosen_levels(study, variables)
    if study.type != "Configuration":
        yield from _expanded(study, variables, chosen)
        return
    for number, estimand in enumerate(study.estimands, 1):
        try:
            yield _written_out(study, estimand, variables, chosen)
        except InputError as error:
            raise InputError(f"Estimand {number} of the study: {error}") from None


def _expanded(
    study: StudyConfig, variables: Variables, chosen: Chosen
) -> Iterator[Analysis | Skip]:
    estimand_of = cache(factorial)
    for kind, order, scale in questions(study):
        if kind == "PER_ALLELE":
            yield from _per_allele_requests(study, variables)
            continue
        if not count_sets(study, order):
            yield Skip(
                f"too few treatments: the design has no set of {order}", type=kind, scale=scale
            )
        for treatments in _treatment_sets(study, variables, order):
            yield Analysis(
                treatments,
                (estimand_of(kind, _levels(treatments, chosen), _variants(treatments), scale),),
                variables.outcomes,
                (study.extra_confounders,) * order,
                study.outcome_extra_covariates,
            )


def _per_allele_requests(study: StudyConfig, variables: Variables) -> Iterator[Analysis | Skip]:
    named = (name for names in name_sets(study, 1) for name in names)
    treatments = [*variables.scans, *(_counted(name, variables) for name in named)]
    for treatment in treatments:
        if isinstance(treatment, Skip):
            yield treatment
            continue
        adjusted = (study.extra_confounders,), study.outcome_extra_covariates
        yield Analysis((treatment,), (PER_ALLELE,), variables.outcomes, *adjusted)


def _counted(name: str, variables: Variables) -> Variant | Exposure | Skip:
    found = variables.counted[name] if name in variables.counted else variables.treatments[name]
    return Skip(found, "", name, "PER_ALLELE") if isinstance(found, str) else found


def _variants(treatments: tuple[Treatment, ...]) -> tuple[bool, ...]:
    return tuple(not isinstance(each, Exposure) for each in treatments)


def _levels(treatments: tuple[Treatment, ...], chosen: Chosen) -> tuple[tuple[int, ...], ...]:
    return tuple(chosen.get(each) or all_levels(each) for each in treatments)


def _chosen_levels(study: StudyConfig, variables: Variables) -> Chosen:
    chosen: Chosen = {}
    for name, words in study.levels.items():
        if name not in variables.treatments:
            raise InputError(
                f"study.levels names {quoted(name)}, but a gwas takes every variant from its major "
                "homozygote to its minor one. Remove it, or use `type: flat`."
            )
        treatment = variables.treatments[name]
        chosen[treatment] = tuple(find_level(treatment, word) for word in words)
        if len(set(chosen[treatment])) < len(words):
            raise InputError(f"study.levels lists a level of {quoted(name)} twice. Keep one.")
    return chosen


def _treatment_sets(
    study: StudyConfig, variables: Variables, order: int
) -> Iterator[tuple[Treatment, ...]]:
    for names in name_sets(study, order):
        named = tuple(variables.treatments[name] for name in names)
        if len(set(named)) < len(named):
            continue
        if study.type == "gwas":
            yield from ((scan, *named) for scan in variables.scans)
        else:
            yield named


def _written_out(
    study: StudyConfig, estimand: EstimandConfig, variables: Variables, chosen: Chosen
) -> Analysis | Skip:
    first, *others = estimand.components
    if any(_variables_of(other) != _variables_of(first) for other in others):
        raise InputError(
            "the `args` of a JointEstimand must agree in type, scale, outcome, treatments, "
            "confounders and covariates. List those that differ as estimands of their own."
        )
    names = first.treatment_names
    outcome = "" if first.outcome in (ALL, None) else str(first.outcome)
    asked = _listed_estimand(estimand, variables, chosen)
    if isinstance(asked, str):
        return Skip(asked, outcome, ";".join(names), first.type, scale=first.scale)
    return Analysis(
        asked[0],
        (asked[1],),
        (outcome,) if outcome else variables.outcomes,
        tuple(study.extra_confounders + _confounders(first, name) for name in names),
        study.outcome_extra_covariates + first.outcome_extra_covariates,
    )


def _listed_estimand(
    listed: EstimandConfig, variables: Variables, chosen: Chosen
) -> tuple[tuple[Treatment, ...], Estimand] | str:
    """Its treatments and changes, or why it is skipped."""
    first = listed.components[0]
    names = first.treatment_names
    if first.type == "PER_ALLELE":
        counted = _counted(names[0], variables)
        return counted.reason if isinstance(counted, Skip) else ((counted,), PER_ALLELE)
    treatments = tuple(variables.treatments[name] for name in names)
    if len(set(treatments)) < len(treatments):
        return SAME_VARIANT
    if first.treatments:
        levels = _levels(treatments, chosen)
        estimand = factorial(first.type, levels, _variants(treatments), first.scale)
    else:
        changes = in_order(dict.fromkeys(_change(p, names, variables) for p in listed.components))
        estimand = Estimand(first.type, changes, scale=first.scale)
    if not all(_moves(first, change) for change in estimand.changes):
        return "no change: control and case are the same level"
    refuse_too_many_terms(first.type, len(names), len(estimand.changes))
    return treatments, estimand


def _confounders(component: ComponentConfig, treatment: str) -> tuple[str, ...]:
    given = component.treatment_confounders
    return given.get(treatment, ()) if isinstance(given, dict) else given


def _variables_of(part: ComponentConfig) -> tuple[object, ...]:
    confounders = {name: set(_confounders(part, name)) for name in part.treatment_names}
    return part.type, part.scale, part.outcome, confounders, set(part.outcome_extra_covariates)


def _change(part: ComponentConfig, names: tuple[str, ...], variables: Variables) -> Change:
    control, case = [], []
    for name in names:
        treatment, value = variables.treatments[name], part.treatment_values[name]
        if isinstance(value, ChangeConfig):
            control.append(find_level(treatment, value.control))
            value = value.case
        case.append(find_level(treatment, value))
    return Change(tuple(control), tuple(case))


def _moves(part: ComponentConfig, change: Change) -> bool:
    """An ATE may hold some treatments fixed; an AIE with one held fixed is zero by definition."""
    if part.type == "AIE":
        return all(
            before != after for before, after in zip(change.control, change.case, strict=True)
        )
    return change.control != change.case
