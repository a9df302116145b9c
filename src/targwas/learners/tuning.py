"""`tunedxgboost`: the depth, the L2 penalty and the rounds with the least held-out loss."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil

import numpy as np

from targwas.arrays import Ints
from targwas.learners.base import Model
from targwas.learners.boosting import Booster, Split, Trial
from targwas.learners.constant import Constant
from targwas.learners.design import count_columns
from targwas.learners.settings import TunedXgboostSettings, XgboostSettings
from targwas.learners.task import Task, TaskLearner, Validated, held_out_rows

#: About this many rows are fitted to compare the settings in a large sample.
_SCREENING_ROWS = 25_000

#: The depth and the penalty are chosen on as many folds as hold this many rows, or a fifth as many
#: outside the commonest class. The rounds are chosen on all.
_JUDGING_ROWS = 1_500
#: On so few rows, deeper trees or a weaker penalty must gain this many people's mean loss.
_MARGIN = 3

#: A fit whose last fifth of rounds still gained this share of its loss has too shallow trees.
_UNFINISHED = 1e-3


@dataclass(frozen=True)
class TunedXgboost(TaskLearner):
    """XGBoost, tuned by cross-validation or, in a large sample, on one held-out tenth."""

    settings: TunedXgboostSettings

    def fit(self, task: Task) -> Model:
        if count_columns(task.features) and task.is_large:
            return self._fit_large(task)
        return self.cross_validate(task, task.split(self.settings.folds)).refit()

    def cross_validate(self, task: Task, folds: Ints) -> Validated:
        if not count_columns(task.features):
            return Constant().cross_validate(task, folds)
        booster = Booster(task)
        splits = [booster.split(~rows, rows) for rows in held_out_rows(folds)]
        judges = ceil(len(splits) * _JUDGING_ROWS / min(len(task), 5 * task.minority))
        if judges < len(splits):
            best = booster.try_out(self._search(booster, splits[:judges], _MARGIN).settings, splits)
        else:
            best = self._search(booster, splits)
        return Validated(best.models, lambda: booster.fit(best.settings, best.rounds))

    def fit_folds(self, task: Task, folds: Ints) -> tuple[Model, ...] | None:
        """One search, on the estimator's own folds, in place of a search within each of them.

        A row is in none of the trees that predict it. It has a say only in the depth, the penalty
        and the rounds, which all the folds share.
        """
        if task.take(folds != folds.max()).is_large:
            return None
        return self.cross_validate(task, folds).models

    def _search(self, booster: Booster, splits: Sequence[Split], margin: float = 0) -> Trial:
        """Try each depth, from the shallowest, until one brings no gain.

        Deeper trees have smaller leaves, so a penalty that was too weak is not tried again.
        """
        best, weakest, strongest = None, 0.0, max(self.settings.l2_penalties)
        handicap = 1 + margin / max(sum(len(split.target) for split in splits), 1)
        for depth in sorted(set(self.settings.max_depths)):
            trials = (
                booster.try_out(self._setting(depth, penalty), splits)
                for penalty in self.settings.l2_penalties
                if penalty >= weakest
            )
            trial = min(
                trials, key=lambda t: t.loss * handicap ** (t.settings.l2_penalty < strongest)
            )
            if best is not None and trial.loss * handicap >= best.loss:
                break
            best, weakest = trial, trial.settings.l2_penalty
        assert best is not None
        return best

    def _fit_large(self, task: Task) -> Model:
        """Choose on a subsample, then boost on nine tenths of the rows, judged by the rest.

        More rows bear deeper trees than a subsample does, so the depth rises for as long as the
        rounds run out before the loss has settled.
        """
        booster = Booster(task)
        parts = task.hundredths()
        held_out = parts >= 90
        screening = parts < 100 * _SCREENING_ROWS / len(task)
        screened = self._search(booster, [booster.split(screening, parts >= 95)])
        depths = sorted({d for d in self.settings.max_depths if d >= screened.settings.max_depth})
        if len(depths) > 1 and _is_unfinished(screened):
            del depths[0]

        split, best = booster.split(~held_out, held_out), None
        for depth in depths:
            trial = booster.try_out(self._setting(depth, screened.settings.l2_penalty), [split])
            if best is None or trial.loss < best.loss:
                best = trial
            if best is not trial or not _is_unfinished(trial):
                break
        assert best is not None
        return best.models[0]

    def _setting(self, depth: int, penalty: float) -> XgboostSettings:
        return XgboostSettings(
            rounds=self.settings.rounds,
            learning_rate=self.settings.learning_rate,
            max_depth=depth,
            l2_penalty=penalty,
        )


def _is_unfinished(trial: Trial) -> bool:
    measured = np.flatnonzero(np.isfinite(trial.losses))
    least_so_far = np.minimum.accumulate(trial.losses[measured])
    before_last_fifth = np.interp(0.8 * trial.settings.rounds, measured, least_so_far)
    return bool(before_last_fifth - trial.loss > _UNFINISHED * trial.loss)
