"""The scores, which join the covariates of their outcome's Q."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from targwas.analysis.numbered import Tables
from targwas.arrays import Floats
from targwas.inference.shrinkage import Shrinkage
from targwas.study.providers.base import Provider, Scope
from targwas.study.score_targets import (
    Mix,
    ScoreTarget,
    chromosomes_of,
    covariate_target,
    is_correctable,
)
from targwas.study.unshrinking import unshrunk


@dataclass(frozen=True)
class PolygenicScore:
    """`read` gives it for the cohort (N,), less some chromosomes.

    `shrinkage` is None where it shrinks nothing. Otherwise it serves only the mixes listed there.
    """

    read: Callable[[Collection[str]], Floats]
    shrinkage: Mapping[Mix, Shrinkage] | None


@dataclass(frozen=True)
class PolygenicProvider(Provider):
    """`found` is keyed by outcome and subgroup, and lacks the scores that predict nothing."""

    found: Mapping[tuple[str, str], PolygenicScore]

    def scores(self, scope: Scope, outcome: str) -> Floats | None:
        score = self._score(scope, outcome)
        if score is None:
            return None
        return score.read(chromosomes_of(scope.analysis.treatments))[scope.rows, None]

    def corrected(self, scope: Scope, tables: Tables) -> Tables:
        if scope.permutation is not None:  # relatives do not share a shuffled variant
            return tables
        analysis = scope.analysis
        scores = (self._score(scope, outcome) for outcome in analysis.outcomes)
        shrinkage = {
            place: score.shrinkage[Mix.of(analysis)]
            for place, score in enumerate(scores)
            if score and score.shrinkage
        }
        return unshrunk(tables, analysis, shrinkage, scope.maf)

    def _score(self, scope: Scope, outcome: str) -> PolygenicScore | None:
        analysis, mix = scope.analysis, Mix.of(scope.analysis)
        score = self.found.get((outcome, analysis.subgroup.name))
        if score is None or not mix.variants or _shuffles_the_trait(scope):
            return None
        correctable = all(is_correctable(each, analysis) for each in analysis.estimands)
        usable = score.shrinkage is None or (correctable and mix in score.shrinkage)
        return score if usable else None


@dataclass(frozen=True)
class CovariateScore:
    """`read` gives (N, 1 + L): the prediction at a person's own exposures, less their main effect,
    and then L columns that span those at each level of the exposures. With no exposure, L is 0."""

    read: Callable[[], Floats]
    binary: bool


@dataclass(frozen=True)
class CovariateProvider(Provider):
    found: Mapping[ScoreTarget, CovariateScore]

    def scores(self, scope: Scope, outcome: str) -> Floats | None:
        analysis = scope.analysis
        score = self.found.get(covariate_target(analysis, outcome))
        if score is None or _shuffles_the_trait(scope):
            return None
        columns = score.read()[scope.rows]
        own, by_level = columns[:, :1], columns[:, 1:]
        # Q is predicted at other levels of the exposure with this column held fixed. That leaves
        # an interaction with a variant as it is only if Q is linear.
        interacts = all(e.type == "AIE" and e.scale == "difference" for e in analysis.estimands)
        if not by_level.size or (interacts and Mix.of(analysis).variants and not score.binary):
            return own
        return by_level


def _shuffles_the_trait(scope: Scope) -> bool:
    """Nothing predicts a shuffled trait, so it has no score."""
    return scope.permutation is not None and scope.permutation.permuted == "trait"
