"""Gather a design's requests into analyses: each thing once, and sharing what can be shared."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from targwas.study.chromosome_x import is_on_x, split_by_sex
from targwas.study.flags import SEX_UNKNOWN, UNCERTAIN_CALLS, loses_people
from targwas.study.model import Analysis, Estimand, Exposure, Scan, Skip, Subgroup, Variant

__all__ = ["SCAN_VALUES", "SEX_UNKNOWN", "CohortFacts", "gather"]

#: A scan holds its outcomes in memory. Beyond this many values, they are scanned in turns.
SCAN_VALUES = 20_000_000


@dataclass(frozen=True)
class CohortFacts:
    """What planning needs to know of the people.

    `unusable` says why a trait is no outcome. `pcs` are the names by which the study lists PCs,
    and `conditioned` has the variants among its confounders. `is_uneven` says whether a trait is
    measured more often in one sex.
    """

    people: int
    subgroups: tuple[Subgroup, ...]
    unusable: Mapping[str, str]
    sex: str | None
    pcs: frozenset[str]
    binary: frozenset[str]
    conditioned: Mapping[str, Variant]
    is_uneven: Callable[[str], bool]


def gather(
    requests: Iterable[Analysis | Skip], cohort: CohortFacts
) -> tuple[list[Analysis], list[Skip]]:
    skips: list[Skip] = []
    asked: list[Analysis] = []
    for request in requests:
        if isinstance(request, Skip):
            skips.append(request)
        elif not request.estimands[0].changes:
            reason = "no contrast: a treatment has only one level"
            skips.append(Skip(reason, "", _names(request), request.estimands[0].type))
        else:
            kept, skipped = _on_its_scale(request, cohort)
            asked.append(kept)
            skips += skipped
    analyses = []
    for shared in _shared(_numbered(_distinct(asked))):
        for subgroup in cohort.subgroups:
            analysis = _adjusted(replace(shared, subgroup=subgroup), cohort)
            outcomes, skipped = _possible_outcomes(analysis, cohort.unusable)
            skips += skipped
            possible = replace(analysis, outcomes=outcomes)
            for part in split_by_sex(possible, cohort.sex, cohort.is_uneven):
                analyses += _in_turns(part, cohort.people)
    return analyses, list(dict.fromkeys(skips))


def _on_its_scale(request: Analysis, cohort: CohortFacts) -> tuple[Analysis, list[Skip]]:
    """Only a binary trait has risks and odds to compare."""
    (estimand,) = request.estimands
    if estimand.scale == "difference":
        return request, []
    others = [o for o in request.outcomes if o not in cohort.binary and o not in cohort.unusable]
    reason = f"no ratio scale: {estimand.scale} is for binary traits"
    skips = [Skip(reason, outcome, "", estimand.type, scale=estimand.scale) for outcome in others]
    left_out = set(others)
    return replace(request, outcomes=tuple(o for o in request.outcomes if o not in left_out)), skips


def _distinct(requests: Iterable[Analysis]) -> Iterator[Analysis]:
    """Without the outcomes for which the same was asked before, in any order of the treatments."""
    seen: dict[Hashable, list[tuple[str, ...]]] = defaultdict(list)
    for request in requests:
        earlier = seen[_meaning(request)]
        done = {outcome for outcomes in earlier for outcome in outcomes}
        new = tuple(o for o in request.outcomes if o not in done) if done else request.outcomes
        if new:
            earlier.append(new)
            yield replace(request, outcomes=new)


def _meaning(request: Analysis) -> Hashable:
    (estimand,) = request.estimands
    changes = frozenset(
        (
            frozenset(zip(request.treatments, change.control, strict=False)),
            frozenset(zip(request.treatments, change.case, strict=True)),
        )
        for change in estimand.changes
    )
    confounders = zip(request.treatments, map(frozenset, request.confounders), strict=True)
    kind = estimand.type, estimand.scale
    return kind, changes, frozenset(confounders), frozenset(request.covariates)


def _numbered(requests: Iterable[Analysis]) -> Iterator[Analysis]:
    """Number the estimands that would otherwise have the same ID."""
    earlier: dict[Hashable, list[Analysis]] = defaultdict(list)
    for request in requests:
        (estimand,) = request.estimands
        namesakes = earlier[estimand.type, estimand.scale, request.treatments]
        outcomes = set(request.outcomes) if namesakes else set()
        taken = [o.estimands[0].repeat for o in namesakes if not outcomes.isdisjoint(o.outcomes)]
        if taken:
            request = replace(request, estimands=(replace(estimand, repeat=max(taken) + 1),))
        namesakes.append(request)
        yield request


def _shared(requests: Iterable[Analysis]) -> Iterator[Analysis]:
    """One analysis for all the estimands of the same variables, so that each Q is fitted once."""
    by_variables: dict[tuple[Analysis, bool], list[Analysis]] = defaultdict(list)
    for request in requests:
        by_variables[replace(request, estimands=(), outcomes=()), request.per_allele].append(
            request
        )
    for (variables, _), alike in by_variables.items():
        if len(alike) == 1:
            yield alike[0]
            continue
        estimands_of: dict[str, tuple[Estimand, ...]] = defaultdict(tuple)
        for request in alike:
            for outcome in request.outcomes:
                estimands_of[outcome] += request.estimands
        outcomes_of: dict[tuple[Estimand, ...], list[str]] = defaultdict(list)
        for outcome, estimands in estimands_of.items():
            outcomes_of[estimands].append(outcome)
        for estimands, outcomes in outcomes_of.items():
            yield replace(variables, estimands=estimands, outcomes=tuple(outcomes))


def _adjusted(analysis: Analysis, cohort: CohortFacts) -> Analysis:
    """Give each variable one role, and make sex a confounder on X, where males have one allele.

    A lone variant that is conditioned on keeps both roles, and is skipped for that.
    """
    named = [each for each in analysis.treatments if not isinstance(each, Scan)]
    single = len(analysis.treatments) == 1
    treated = {each.name for each in named if isinstance(each, Exposure) or not single}
    fixed = {rule.trait for rule in analysis.subgroup.conditions if len(rule.values) == 1}
    taken, sex = treated | fixed | cohort.pcs, cohort.sex
    on_x = [is_on_x(each) for each in analysis.treatments]
    variants = cohort.conditioned
    spelled = [
        [variants[name].name if name in variants else name for name in names]
        for names in analysis.confounders
    ]
    confounders = tuple(
        _without((*names, sex) if x and sex else names, taken)
        for names, x in zip(spelled, on_x, strict=True)
    )
    adjusted = set[str]().union(*confounders)
    raised = {
        SEX_UNKNOWN: any(on_x) and sex is None,
        UNCERTAIN_CALLS: not analysis.per_allele
        and any(loses_people(v.call_rate, v.info) for v in named if isinstance(v, Variant)),
    }
    return replace(
        analysis,
        confounders=confounders,
        covariates=_without(analysis.covariates, taken | adjusted),
        flags=tuple(flag for flag, up in raised.items() if up),
        sex=sex if sex and any(on_x) else "",
        conditioned=tuple(dict.fromkeys(v for v in variants.values() if v.name in adjusted)),
    )


def _without(names: Sequence[str], taken: set[str]) -> tuple[str, ...]:
    return tuple(name for name in dict.fromkeys(names) if name not in taken)


def _possible_outcomes(
    analysis: Analysis, unusable: Mapping[str, str]
) -> tuple[tuple[str, ...], list[Skip]]:
    roles = dict.fromkeys(analysis.covariates, "covariate")
    for treatment, confounders in zip(analysis.treatments, analysis.confounders, strict=True):
        where = " on chromosome X" if is_on_x(treatment) else ""
        roles |= dict.fromkeys(confounders, f"confounder{where}")
    roles |= {each.name: "treatment" for each in analysis.treatments if isinstance(each, Exposure)}
    if unusable.keys().isdisjoint(analysis.outcomes) and roles.keys().isdisjoint(analysis.outcomes):
        return analysis.outcomes, []
    kept, skips = [], []
    for outcome in analysis.outcomes:
        if outcome in unusable:
            skips.append(Skip(unusable[outcome], outcome))
        elif outcome in roles:
            reason = f"outcome has another role: it is a {roles[outcome]}"
            skips.append(Skip(reason, outcome, _names(analysis), subgroup=analysis.subgroup.name))
        else:
            kept.append(outcome)
    return tuple(kept), skips


def _names(analysis: Analysis) -> str:
    """The treatments as `skipped` has them; `*` is every variant of a scan."""
    return ";".join("*" if isinstance(each, Scan) else each.name for each in analysis.treatments)


def _in_turns(analysis: Analysis, people: int) -> list[Analysis]:
    outcomes = analysis.outcomes
    step = max(1, len(outcomes) if analysis.scan is None else SCAN_VALUES // people)
    turns = (outcomes[start : start + step] for start in range(0, len(outcomes), step))
    return [replace(analysis, outcomes=turn) for turn in turns]
