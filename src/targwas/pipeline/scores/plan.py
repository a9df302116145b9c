"""Plan a study's scores: which there are, and which of them share a job."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from targwas.arrays import MISSING, Codes, Floats
from targwas.config.scores import ScoresConfig
from targwas.errors import InputError
from targwas.formats.predictions import listed_predictions, places_of
from targwas.formats.tables.headers import column_named
from targwas.formats.tables.trait import design_matrix
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.wording import some
from targwas.pipeline.scores.batches import FORMAT_VERSION, Batches, checked
from targwas.pipeline.scores.cost import covariate_batch_size, polygenic_batch_size
from targwas.study.data import StudyData
from targwas.study.exposures import members
from targwas.study.model import Exposure
from targwas.study.plan import Plan, sizes_of
from targwas.study.score_targets import ScoreTarget, apart, covariate_targets, polygenic_targets

#: The name of the one batch that reads another tool's predictions.
GIVEN = "given"

_TARGETS = TypeAdapter(dict[str, list[ScoreTarget]])


@dataclass(frozen=True)
class TargetData:
    """For the whole cohort. `values` are NaN outside the subgroup."""

    values: Floats
    binary: bool
    covariates: Floats

    @classmethod
    def of(cls, target: ScoreTarget, traits: TraitFile) -> "TargetData":
        trait, rows = traits.read(target.outcome), members(target.subgroup, traits)
        values = np.full(traits.n_people, np.nan)
        values[rows] = trait.numbers()[rows]
        adjusting = list(map(StudyData(traits, {}).trait, target.adjusting))
        return cls(values, trait.kind == "binary", design_matrix(adjusting, len(values)).matrix)

    def beside(self, *columns: Floats) -> "TargetData":
        return replace(self, covariates=np.hstack([self.covariates, *columns]))


def exposure_levels(exposures: Sequence[Exposure], traits: TraitFile) -> tuple[Codes, Floats]:
    """Their codes (k, N), and an indicator (N, L) of each joint level; NaN if one is missing."""
    codes = np.array(list(map(StudyData(traits, {}).codes, exposures)), np.int8)
    codes = codes.reshape(len(exposures), traits.n_people)
    known = (codes != MISSING).all(axis=0)
    cells = np.unique(codes[:, known], axis=1).T if exposures else codes[:0, :0]
    indicators = (codes.T[:, None] == cells).all(axis=2).astype(float)
    indicators[~known] = np.nan
    return codes, indicators


def arranged_for(config: ScoresConfig, plan: Plan) -> Plan:
    return replace(plan, analyses=apart(plan.analyses)) if config.polygenic is True else plan


def plan_scores(
    plan: Plan, traits: TraitFile, config: ScoresConfig, listing: Path | None, path: Path
) -> None:
    """Add the scores' plan to the study's sizes at `path`. `listing` is `config.given`'s file."""
    people = traits.n_people
    cohort = _digest(["\n".join(traits.people.keys().to_pylist()).encode()])
    wanted = polygenic_targets(plan.analyses) if config.polygenic else []
    polygenic, covariates, given = {}, {}, {}
    if listing and config.given:
        given = given_places(listing, config.given, [each.outcome for each in wanted])
    elif config.polygenic:
        polygenic = _batched(wanted, polygenic_batch_size(people), traits, f"polygenic {cohort}")
    if config.covariates:
        size = covariate_batch_size(people, config.covariates)
        covariates = _batched(covariate_targets(plan.analyses), size, traits, cohort, whole=True)
    sizes = ({name: len(own) for name, own in kind.items()} for kind in (polygenic, covariates))
    columns = sizes_of(plan.analyses, traits).columns
    batches = Batches(people, columns, cohort, next(sizes), next(sizes), given)
    targets = polygenic | covariates | ({GIVEN: wanted} if given else {})
    document = {
        "version": FORMAT_VERSION,
        "batches": asdict(batches),
        "targets": _TARGETS.dump_python(targets, mode="json"),
    }
    sized = json.loads(path.read_text(encoding="utf-8"))
    path.write_text(json.dumps(sized | {"scores": document}), encoding="utf-8")


def read_batch(path: Path, name: str) -> list[ScoreTarget]:
    document = checked(json.loads(path.read_text(encoding="utf-8"))["scores"], path)
    return _TARGETS.validate_python({name: document["targets"][name]})[name]


def given_places(listing: Path, location: str, outcomes: Sequence[str]) -> dict[str, list[str]]:
    """Where each outcome's predictions may be. `listing` is the local copy of `location`."""
    outcomes, listed = list(dict.fromkeys(outcomes)), listed_predictions(listing)
    if listed is None:
        if len(outcomes) > 1:
            raise InputError(
                f"{location} holds one trait's predictions, and the study has {len(outcomes)} "
                f"outcomes ({some(outcomes)}). Set scores.polygenic to a list with a line "
                "`trait path` for each, or name the one trait in traits.outcomes."
            )
        return dict.fromkeys(outcomes, [location])  # noqa: RUF024
    named = {column_named(name, outcomes): at for name, at in listed.items()}
    places = {name: places_of(named[name], location) for name in outcomes if name in named}
    if outcomes and not places:
        raise InputError(
            f"{location} lists {some(list(listed))}, and none of the study's outcomes "
            f"({some(outcomes)}). Give the traits the same names in both."
        )
    return places


def _batched(
    targets: Sequence[ScoreTarget], size: int, traits: TraitFile, salt: str, whole: bool = False
) -> dict[str, list[ScoreTarget]]:
    """Without `whole`, a batch's name does not depend on the treatments."""

    @cache
    def of_trait(name: str) -> bytes:
        trait = StudyData(traits, {}).trait(name)
        return _digest([trait.kind.encode(), trait.data.tobytes()]).encode()

    def contents(target: ScoreTarget) -> Iterable[bytes]:
        yield from map(of_trait, (target.outcome, *target.adjusting))
        yield members(target.subgroup, traits).tobytes()
        yield repr(target if whole else (target.outcome, target.subgroup.name)).encode()
        if whole:
            yield exposure_levels(target.mixes[0].exposures, traits)[0].tobytes()

    count = -(-len(targets) // size)
    edges = [at * len(targets) // max(count, 1) for at in range(count + 1)]
    batches = (list(targets[start:stop]) for start, stop in pairwise(edges))
    return {
        _digest([salt.encode(), *(_digest(contents(each)).encode() for each in batch)]): batch
        for batch in batches
    }


def _digest(parts: Iterable[bytes]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:16]
