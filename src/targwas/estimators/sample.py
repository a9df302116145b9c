"""The rows that one outcome is analysed on."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import MISSING, Codes, Floats, Ints, Mask
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import Cell
from targwas.learners.base import Features


@dataclass(frozen=True)
class Sample:
    """The n rows complete in Y, A, W and C. `rows` gives their places among the N people.

    Where missing outcomes are weighted for, the rows that lack only Y are here too: they are not
    `measured`, and their `outcome` is 0. `class_weights` are a control's and a case's weight in a
    case-control sample.
    """

    rows: Ints
    features: Features
    outcome: Floats
    measured: Mask
    binary: bool
    class_weights: tuple[float, float] | None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def weights(self) -> Floats:
        """Each row's weight in every fit and average; their mean is 1."""
        control, case = self.class_weights or (1.0, 1.0)
        return np.where(self.outcome == 1, case, control)

    def membership(self, cells: Sequence[Cell]) -> Mask:
        """(cells, n): 1{A = a}, for those who are measured."""
        wanted = np.array(cells, np.int8)[:, :, None]
        return np.asarray((self.features.treatments == wanted).all(axis=1) & self.measured)


def complete_in_treatments(treatments: Codes, adjustment: Adjustment) -> Mask:
    """(N,): the rows that the propensity is fitted on."""
    return (treatments != MISSING).all(axis=0) & ~np.isnan(adjustment.confounders).any(axis=1)


def select_sample(
    treatments: Codes,
    levels: tuple[int, ...],
    outcome: Outcome,
    adjustment: Adjustment,
    *,
    unmeasured: bool = False,
) -> Sample:
    adjustment = adjustment.of_outcome(outcome)
    rows = np.flatnonzero(
        complete_in_treatments(treatments, adjustment)
        & ~np.isnan(adjustment.covariates).any(axis=1)
        & (~np.isnan(outcome.values) | unmeasured)
    )
    numeric = np.hstack([adjustment.confounders[rows], adjustment.covariates[rows]], dtype=float)
    values = outcome.values[rows].astype(float)
    measured, class_weights = ~np.isnan(values), None
    if outcome.prevalence is not None and 0 < np.nansum(values) < measured.sum():
        share = np.nanmean(values)
        class_weights = ((1 - outcome.prevalence) / (1 - share), outcome.prevalence / share)
    features = Features(numeric, treatments[:, rows], levels)
    return Sample(rows, features, np.nan_to_num(values), measured, outcome.binary, class_weights)
