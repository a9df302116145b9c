"""Which candidates g takes: those that lower the loss of the targeted Q.

Each cell's Q is fluctuated along H = 1{A = a} / g. With r = Y − Q and v its variance, the loss is
Σ (r − εvH)² / v: the squared loss, or the log loss to second order. So a g is summed up by ΣHr and
ΣH²v in each fold and cell, and its fall in loss, (ΣHr)² / ΣH²v, is the square of the bias that it
removes, in standard errors.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.collaborative.terms import CandidateTerm, Rows
from targwas.estimators.positivity import propensity_floor
from targwas.learners.basis import orthonormal_basis
from targwas.learners.folds import assign_folds
from targwas.learners.likelihood import log_probabilities, multinomial

FOLDS = 5
#: With no more candidates than this, each step tries them all.
GREEDY_UP_TO = 8
#: The pre-ordered search stops after this many candidates in a row that did not lower the loss.
PATIENCE = 10
#: What each candidate in g adds to the loss, as in Akaike's criterion.
CHARGE = 2.0
#: The search fits g to at most this many people of each cell, weighted to stand for the rest.
MOST_PER_CELL = 10_000

#: A neighbour often rules a genotype out, and then a fit gains the last of its deviance slowly.
_ROUGHLY = 1e-2

Chosen = tuple[int, ...]


@dataclass(frozen=True)
class Targeting:
    """One g: ΣHr and ΣH²v (folds, K), and the mean of v / g (K,), a cell mean's variance."""

    score: Floats
    information: Floats
    variance: Floats

    def loss(self, training: Mask, scored: Mask) -> float:
        """The change in loss on the folds `scored`, with ε from the folds `training`."""
        epsilon = (training @ self.score) / np.maximum(training @ self.information, 1e-300)
        return float(np.sum(scored @ (epsilon**2 * self.information - 2 * epsilon * self.score)))


class Propensities:
    """Multinomial fits of the cell on `fixed` (n, ·) and some candidates, each made once.

    g never sees the outcome, so one fit serves all folds. `residuals` (n,) are out of fold, and
    `variances` (n,) theirs. `places` are the K cells to target, among those of `rows`.
    """

    def __init__(
        self,
        rows: Rows,
        places: Ints,
        fixed: Floats,
        terms: Mapping[int, Sequence[CandidateTerm]],
        *,
        residuals: Floats,
        variances: Floats,
        bound: float | None,
        seed: int,
    ) -> None:
        self._rows, self._fixed, self._terms = rows, fixed, terms
        self._residuals, self._variances, self._cells = residuals, variances, len(places)
        labels = np.full(len(rows.observed), len(places))  # the other cells are one class
        labels[places] = np.arange(len(places))
        self._labels = labels[rows.cells]
        counts = np.bincount(self._labels)
        self._floor = propensity_floor(len(fixed), counts / len(fixed), bound)[:, None]
        self._groups = assign_folds(self._labels, FOLDS, seed) * len(counts) + self._labels
        shuffled = np.random.default_rng(seed).permutation(len(fixed))
        by_class = (shuffled[self._labels[shuffled] == label] for label in range(len(counts)))
        self._some = np.sort(np.concatenate([each[:MOST_PER_CELL] for each in by_class]))
        self._weights = np.maximum(counts / MOST_PER_CELL, 1)[self._labels[self._some]]
        self._done: dict[frozenset[int], Targeting] = {}

    def __call__(self, chosen: Chosen) -> Targeting:
        key = frozenset(chosen)
        if key not in self._done:
            self._done[key] = self._target(self._predict(sorted(chosen)))
        return self._done[key]

    def _predict(self, chosen: Sequence[int]) -> Floats:
        people, cells = self._rows.people, self._rows.cells
        added = [term.filled(people, cells) for owner in chosen for term in self._terms[owner]]
        columns = np.vstack([np.ones(len(people)), self._fixed.T, *added]).T
        some = columns[self._some]
        basis = orthonormal_basis(some)
        # The basis as one matrix, whose first row takes off the means.
        rotation = np.column_stack([np.zeros(len(basis.centre)), basis.rotation])
        rotation[0] = [1, *(-basis.centre @ basis.rotation)]
        labels = self._labels[self._some]
        coefficients = multinomial(some @ rotation, labels, self._weights, tolerance=_ROUGHLY)
        fitted = np.exp(log_probabilities(columns, coefficients @ rotation.T))
        return np.maximum(fitted[: len(self._floor)], self._floor)

    def _target(self, propensity: Floats) -> Targeting:
        clever = 1 / propensity[self._labels, np.arange(len(self._labels))]
        score, information = (
            np.bincount(self._groups, each, FOLDS * len(propensity)).reshape(FOLDS, -1) * 1.0
            for each in (clever * self._residuals, clever**2 * self._variances)
        )
        variance, targeted = (1 / propensity) @ self._variances / len(clever), self._cells
        return Targeting(score[:, :targeted], information[:, :targeted], variance[:targeted])


def choose_propensity(targeting: Callable[[Chosen], Targeting], order: Sequence[int]) -> Chosen:
    """The candidates for g: the path of all the folds, cut where cross-validation says."""
    every = np.ones(FOLDS, bool)

    def criterion(chosen: Chosen, training: Mask, scored: Mask) -> float:
        """The loss, and the variance on the same scale: together, a mean squared error."""
        own = targeting(chosen)
        penalty = np.sum(own.variance / targeting(()).variance) + CHARGE * len(chosen)
        return own.loss(training, scored) + float(penalty * scored.mean())

    def path(training: Mask) -> Chosen:
        grow = _greedy if len(order) <= GREEDY_UP_TO else _preordered
        return grow(lambda chosen: criterion(chosen, training, training), order)

    whole = path(every)
    if not whole:
        return ()
    losses = np.zeros(len(whole) + 1)
    for held_out in np.eye(FOLDS, dtype=bool):
        own = path(~held_out)
        losses += [criterion(own[:size], ~held_out, held_out) for size in range(len(losses))]
    return whole[: int(np.argmin(losses))]


def _greedy(loss: Callable[[Chosen], float], order: Sequence[int]) -> Chosen:
    chosen: Chosen = ()
    while True:
        best = min([chosen, *((*chosen, j) for j in order if j not in chosen)], key=loss)
        if best == chosen:
            return chosen
        chosen = best


def _preordered(loss: Callable[[Chosen], float], order: Sequence[int]) -> Chosen:
    chosen: Chosen = ()
    failures = 0
    for j in order:
        if loss((*chosen, j)) < loss(chosen):
            chosen, failures = (*chosen, j), 0
        elif (failures := failures + 1) == PATIENCE:
            break
    return chosen
