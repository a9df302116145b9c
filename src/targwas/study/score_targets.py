"""Which scores a study's analyses need."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from targwas.study.model import Analysis, Estimand, Exposure, Subgroup, Treatment


@dataclass(frozen=True)
class Mix:
    """What an analysis's treatments are: so many variants, and these exposures."""

    variants: int
    exposures: tuple[Exposure, ...] = ()

    @classmethod
    def of(cls, analysis: Analysis) -> "Mix":
        exposures = (each for each in analysis.shown if isinstance(each, Exposure))
        ordered = tuple(sorted(exposures, key=lambda each: each.name))
        return cls(len(analysis.shown) - len(ordered), ordered)


@dataclass(frozen=True)
class ScoreTarget:
    """An outcome among a subgroup's people, and the traits that all its analyses adjust for.

    A subgroup has its own scores: relatives outside it would bring in their own effects.
    """

    outcome: str
    subgroup: Subgroup
    adjusting: tuple[str, ...]
    mixes: tuple[Mix, ...] = ()


def polygenic_targets(analyses: Iterable[Analysis]) -> list[ScoreTarget]:
    """One for each outcome and subgroup that some variant is tested on."""
    found: dict[tuple[str, Subgroup], tuple[set[str], dict[Mix, None]]] = {}
    for (outcomes, subgroup, adjusting, mix), analysis in _kinds(analyses).items():
        for outcome in outcomes if mix.variants else ():
            shared, mixes = found.setdefault((outcome, subgroup), (set(adjusting), {}))
            shared.intersection_update(adjusting)
            if all(is_correctable(estimand, analysis) for estimand in analysis.estimands):
                mixes[mix] = None
    targets = (
        ScoreTarget(outcome, subgroup, tuple(sorted(shared)), tuple(mixes))
        for (outcome, subgroup), (shared, mixes) in found.items()
    )
    return sorted(targets, key=lambda each: (each.subgroup.name, each.outcome))


def covariate_target(analysis: Analysis, outcome: str) -> ScoreTarget:
    """Its one mix has the analysis's exposures, which the score is predicted from too."""
    exposures = tuple(each for each in Mix.of(analysis).exposures if not each.counts_alleles)
    return ScoreTarget(outcome, analysis.subgroup, _adjusting(analysis), (Mix(0, exposures),))


def covariate_targets(analyses: Iterable[Analysis]) -> list[ScoreTarget]:
    kinds = _kinds(analyses).values()
    targets = {covariate_target(each, outcome) for each in kinds for outcome in each.outcomes}
    return sorted(targets, key=repr)


def is_correctable(estimand: Estimand, analysis: Analysis) -> bool:
    """Whether shrinkage can be undone. A mean, or several treatments' joint change, adds up terms
    that shrink by different amounts and are not reported apart."""
    return estimand.type == "AIE" or (estimand.type != "CM" and len(analysis.shown) == 1)


def apart(analyses: Sequence[Analysis]) -> list[Analysis]:
    """With the estimands that among relatives get no polygenic score in analyses of their own."""
    parts = (
        (each, tuple(e for e in each.estimands if is_correctable(e, each) == correctable))
        for each in analyses
        for correctable in (True, False)
    )
    return [replace(each, estimands=estimands) for each, estimands in parts if estimands]


def chromosomes_of(treatments: Iterable[Treatment]) -> set[str]:
    return {each.chromosome for each in treatments if not isinstance(each, Exposure)}


def _kinds(
    analyses: Iterable[Analysis],
) -> dict[tuple[tuple[str, ...], Subgroup, tuple[str, ...], Mix], Analysis]:
    """One analysis for the many that differ only in their variants; a correctable one if any is."""
    ordered = sorted(analyses, key=lambda each: is_correctable(each.estimands[0], each))
    return {(a.outcomes, a.subgroup, _adjusting(a), Mix.of(a)): a for a in ordered}


def _adjusting(analysis: Analysis) -> tuple[str, ...]:
    """Traits only. A variant that is conditioned on enters Q by itself."""
    names = set(analysis.covariates).union(*analysis.confounders)
    return tuple(sorted(names - {each.name for each in analysis.conditioned}))
