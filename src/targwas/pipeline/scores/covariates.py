"""Fit one batch of scores from the confounders, the covariates and any exposures."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from targwas.arrays import Floats
from targwas.formats.tables.trait_file import TraitFile
from targwas.learners.base import Features
from targwas.learners.catalog import make_learner
from targwas.learners.settings import LearnerSettings
from targwas.pipeline.scores.files import (
    NOTHING,
    TOO_FEW,
    ScoreRecord,
    write_records,
    writing_values,
)
from targwas.pipeline.scores.plan import TargetData, exposure_levels
from targwas.pipeline.scores.responses import can_be_scored, predicted_from_covariates, response_of
from targwas.study.score_targets import ScoreTarget

#: A score is kept if its z-score beside the linear terms is above this.
_LEAST_Z = 2.0
#: The predictions at the exposures' levels are cut to so many columns, each with such a share.
_MOST_COLUMNS, _LEAST_SHARE = 3, 0.01
#: With so many people, a level's own regression fits at most 1% of its noise.
_PEOPLE_A_COLUMN = 100


def fit_covariates(
    targets: Sequence[ScoreTarget],
    traits: TraitFile,
    pcs: Floats,
    values: Path,
    records: Path,
    *,
    learner: str,
    settings: LearnerSettings,
    seed: int,
) -> None:
    fitter, found = make_learner(learner, settings), []
    with writing_values(values, {}) as store:
        for place, target in enumerate(targets):
            record = ScoreRecord("covariates", target, place, learner)
            data, exposures = TargetData.of(target, traits).beside(pcs), target.mixes[0].exposures
            codes, levels = exposure_levels(exposures, traits)
            linear = data.beside(levels[:, 1:]).covariates
            known = ~np.isnan(np.hstack([linear, levels])).any(axis=1)
            outcome = np.where(known, data.values, np.nan)
            if not data.covariates.size or not can_be_scored(outcome, data.binary, linear):
                found.append(replace(record, dropped=TOO_FEW if data.covariates.size else NOTHING))
                continue
            counts = tuple(len(each.labels) for each in exposures)
            features = Features(data.covariates[known], codes[:, known], counts)
            predicted = predicted_from_covariates(
                fitter, outcome[known], data.binary, features, seed
            )
            columns = np.zeros((len(known), 1))
            # Q has the linear terms already. Left in, they would bring the tested chromosome's PCs.
            columns[known] = _beyond(predicted[:, :1], linear[known])
            response = response_of(outcome, data.binary, linear)
            slope, r2 = response.explained_by(columns[:, 0])
            if slope <= 0 or r2 * response.people <= _LEAST_Z**2:
                found.append(replace(record, r2=r2 if slope > 0 else 0.0, dropped=NOTHING))
                continue
            if exposures:
                by_level = _leading(_beyond(predicted[:, 1:], features.numeric))
                columns = np.pad(columns, ((0, 0), (0, by_level.shape[1])))
                columns[known, 1:] = by_level
            if exposures and not data.binary:
                own = _refitted_by_level(predicted[:, 0], by_level, outcome[known], features)
                columns[known, :1] = _beyond(own[:, None], linear[known])
            store(f"{place}/columns", columns.astype(np.float32))
            found.append(replace(record, r2=r2, gain=1 / max(1 - r2, 1e-6)))
    write_records(records, found)


def _refitted_by_level(
    own: Floats, by_level: Floats, outcome: Floats, features: Features
) -> Floats:
    """Each large level's own regression on the predictions and the covariates.

    A learner draws the levels' curves towards each other. Q has one slope for all of them, so what
    is left of their difference would pass for an interaction with a variant.
    """
    design = _with_intercept(np.column_stack([own, by_level, features.numeric]))
    cells, refitted = np.ravel_multi_index(tuple(features.treatments), features.levels), own.copy()
    for cell in np.unique(cells):
        seen = (cells == cell) & ~np.isnan(outcome)
        if seen.sum() >= _PEOPLE_A_COLUMN * design.shape[1]:
            slopes = np.linalg.lstsq(design[seen], outcome[seen], rcond=1e-6)[0]
            refitted[cells == cell] = design[cells == cell] @ slopes
    return refitted


def _with_intercept(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    return np.column_stack([np.ones(len(columns)), centred / centred.std(axis=0).clip(min=1e-300)])


def _beyond(columns: Floats, linear: Floats) -> Floats:
    design = _with_intercept(linear)
    return columns - design @ np.linalg.lstsq(design, columns, rcond=1e-9)[0]


def _leading(columns: Floats) -> Floats:
    squares, turn = np.linalg.eigh(columns.T @ columns)
    kept = np.flatnonzero(squares >= _LEAST_SHARE * squares.sum())[::-1][:_MOST_COLUMNS]
    return columns @ turn[:, kept]
