"""Take the polygenic scores from regenie's or LDAK's predictions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from targwas.arrays import Floats
from targwas.cohort.scores.response import Response
from targwas.errors import InputError
from targwas.formats.predictions import LDAK, REGENIE, LeftOut, read_predictions
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.wording import quoted
from targwas.pipeline.scores.files import (
    NOTHING,
    TOO_FEW,
    UNLISTED,
    ScoreRecord,
    store_score,
    write_records,
    writing_values,
)
from targwas.pipeline.scores.plan import TargetData
from targwas.pipeline.scores.responses import can_be_scored, response_of
from targwas.study.model import EVERYONE
from targwas.study.score_targets import ScoreTarget

#: Predictions that lack more than this share of those analysed were made for another cohort.
_MOST_ABSENT = 0.5
_LEAST_Z = 3.0


def take_given(
    targets: Sequence[ScoreTarget],
    paths: Mapping[str, Path],
    traits: TraitFile,
    pcs: Floats,
    values: Path,
    records: Path,
) -> None:
    """`paths` has the file of each outcome that has one."""
    found = []
    with writing_values(values, {}) as store:
        for place, target in enumerate(targets):
            record = ScoreRecord("polygenic", target, place)
            data = TargetData.of(target, traits).beside(pcs)
            if target.outcome not in paths:
                found.append(replace(record, dropped=UNLISTED))
                continue
            if not can_be_scored(data.values, data.binary, data.covariates):
                found.append(replace(record, dropped=TOO_FEW))
                continue
            path = paths[target.outcome]
            given = read_predictions(path, traits.people)
            response = response_of(data.values, data.binary, data.covariates)
            without = np.array(list(given.without.values()))
            known = ~np.isnan(without).any(axis=0)
            notes = _absences(target, response, known, path)
            without = np.where(known, without - without[:, known].mean(axis=1, keepdims=True), 0)
            if given.tool == LDAK:
                whole = TargetData.of(replace(target, subgroup=EVERYONE), traits).beside(pcs)
                own = np.where(known, whole.values, np.nan)
                notes += _hold_out(without, response_of(own, whole.binary, whole.covariates))
            total = without.sum(axis=0) / max(len(without) - 1, 1)
            store_score(store, place, total, _by_chromosome(given, total - without))
            explained = np.mean([response.explained_by(row)[1] for row in without])
            record = replace(record, model=given.tool, r2=response.explained_by(total)[1])
            dropped = "" if explained else NOTHING
            gain = 1 / max(1 - float(explained), 1e-6)
            found.append(replace(record, gain=gain, dropped=dropped, notes=tuple(notes)))
    write_records(records, found)


def _absences(target: ScoreTarget, response: Response, known: np.ndarray, path: Path) -> list[str]:
    absent = np.mean(~known[response.weights > 0])
    if absent > _MOST_ABSENT:
        raise InputError(
            f"{path} has no prediction for {absent:.0%} of the people who have "
            f"{quoted(target.outcome)}. Make the predictions for this cohort, or set "
            "scores.polygenic to true."
        )
    note = "Some people who have the trait lack a given prediction, and take the mean one."
    return [note] if absent else []


def _hold_out(without: Floats, response: Response) -> list[str]:
    """Take each person's own trait out of predictions that were fitted to it, as LDAK's are.

    Left in, it would shrink every effect by the mean leverage h. For a posterior mean s on the
    trait's scale, h = E[(y − s) s] / E[(y − s) y], and (s − h y) / (1 − h) is the held-out one.
    """
    trait, weights = response.values * (response.weights > 0), response.weights
    scores = response.adjusted(without.T).T
    products = weights * (trait - scores) * scores
    typical = products.mean(axis=0)
    if typical.sum() <= _LEAST_Z * np.linalg.norm(typical):
        return []
    leverage = products.sum(axis=1) / ((trait - scores) @ (weights * trait))
    leverage = leverage.clip(0, 0.95)[:, None]
    without[:] = (without - leverage * trait) / (1 - leverage)
    return ["LDAK's predictions were fitted to the same people, so their own share was taken out."]


def _by_chromosome(given: LeftOut, parts: Floats) -> dict[str, Floats]:
    """Both tools give X a number: regenie its last, and LDAK 23."""
    named = dict(zip(given.without, parts, strict=True))
    x = list(named)[-1] if given.tool == REGENIE and len(named) >= 23 else "23"
    return {"X": named[x], **named} if x in named else named
