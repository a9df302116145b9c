"""Which candidates the initial Q takes: those that predict the outcome, and the likeliest rival.

A neighbour that is the true cause can look useless beside its own tag. So unless the data rule it
out, Q takes the one candidate that leaves the least evidence for the treatment. The test then
rejects only if it would given each candidate in turn, and so given the true one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from targwas.arrays import Floats
from targwas.estimators.collaborative.regression import ALIASED, OUTCOME, Regression
from targwas.estimators.collaborative.terms import CandidateTerm, Rows, mean_products
from targwas.learners.basis import orthonormal_basis

#: A candidate with at least this r² to the treatments cannot be told from them.
LINKED = 0.95
#: A predictor enters Q at this level, divided by the number of candidates.
ENTRY = 0.1
#: Q takes all the named confounders if, at this level, they move the estimate together.
TOGETHER = 0.01
#: A rival is sought if the treatment's p-value is below this,
WORTH_EXPLAINING = 0.05
#: and taken unless the treatment's p-value stays below this beside it,
RULED_OUT = 5e-8
#: or it explains less than this share of the treatment's χ².
NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Screened:
    """The `terms` that Q takes, and candidates by number: the `linked`, and the rest in `order`.

    The order starts with those in Q, and goes on by partial correlation with the outcome.
    """

    terms: list[CandidateTerm]
    linked: list[int]
    order: list[int]


def screen(
    outcome: Floats,
    fixed: Floats,
    signs: Floats,
    terms: list[CandidateTerm],
    rows: Rows,
    named: set[int],
) -> Screened:
    """`fixed` (n, ·) is in every model. `signs` has a column for each of the observed cells.

    `named` are the numbers of the candidates that are confounders and not neighbours.
    """
    base, free, tested, first = _regression(outcome, fixed, signs, terms, rows)
    straight: dict[int, list[int]] = {}
    for column, term in enumerate(terms, first):
        if not term.squared:
            straight.setdefault(term.owner, []).append(column)
    cells = [*free, *tested]
    linked = [j for j, own in straight.items() if base.share_left(own, cells) <= 1 - LINKED]
    straight = {j: own for j, own in straight.items() if j not in linked}
    null = base.given(free)
    options = list(straight.items())
    for column, term in enumerate(terms, first):
        if term.squared and term.owner in straight:
            both = [*straight[term.owner], column]
            if null.share_left(tested, both) > 1 - LINKED:
                options.append((term.owner, both))

    full = null.given(tested)
    strength = {j: full.test(own) for j, own in straight.items()}
    taken = _predictors(full, [own for _, own in options], ENTRY / max(len(straight), 1))
    confounders = [column for j in straight if j in named for column in straight[j]]
    taken += _needed_together(null.given(taken), tested, confounders)
    if not signs.sum(axis=1).any():  # a mean's level is no signal for a rival to explain
        rival, inseparable = _rival(null.given(taken), tested, options)
        taken += [column for column in rival if column not in taken]
        linked += inseparable
    in_q = [terms[column - first] for column in taken]
    ranked = sorted(strength, key=lambda j: (strength[j][0], -strength[j][1]))
    order = dict.fromkeys([*(term.owner for term in in_q), *ranked])
    return Screened(in_q, sorted(linked), [j for j in order if j not in linked])


def _regression(
    outcome: Floats, fixed: Floats, signs: Floats, terms: list[CandidateTerm], rows: Rows
) -> tuple[Regression, range, range, int]:
    """The regression on `fixed`; the columns for the cells' means that the null leaves free, and
    for those that it sets to zero; and the first term's column.
    """
    rank = np.linalg.matrix_rank(signs)
    directions = np.linalg.svd(signs)[2][::-1].T[rows.cells]
    directions /= np.sqrt(np.mean(directions**2, axis=0))
    standard = (outcome - outcome.mean()) / outcome.std()
    always = np.column_stack([np.ones(len(outcome)), orthonormal_basis(fixed)(fixed)])
    leading = np.column_stack([standard, directions, always])
    end, first = 1 + directions.shape[1], leading.shape[1]
    regression = Regression(mean_products(leading, terms, rows), len(outcome))
    return regression.given(range(end, first)), range(1, end - rank), range(end - rank, end), first


def _predictors(model: Regression, options: list[list[int]], level: float) -> list[int]:
    """Forward selection, with the treatments in the model."""
    taken: list[int] = []
    while options:
        tests = [model.test(option) for option in options]
        best = min(range(len(options)), key=lambda j: (tests[j][0], -tests[j][1]))
        if tests[best][0] >= level:
            break
        model, entered = model.entering(options.pop(best))
        taken += entered
    return taken


def _needed_together(model: Regression, tested: Sequence[int], columns: list[int]) -> list[int]:
    """`columns`, if many small effects add up to a bias by Hausman's test; otherwise none."""
    small, (own, others) = model.only(tested, columns)
    full, entered = small.given(own).entering(others)
    if not entered or full.df < 1:
        return []
    few, narrow = small.coefficients(own)
    every, wide = small.given(entered).coefficients(own)
    spread, axes = np.linalg.eigh(wide - narrow)
    moves = spread > ALIASED * np.trace(wide)
    noise = max(full.products[OUTCOME, OUTCOME], ALIASED) / full.df
    statistic = np.sum(((every - few) @ axes[:, moves]) ** 2 / spread[moves]) / noise
    if not moves.any() or chdtrc(moves.sum(), statistic) >= TOGETHER:
        return []
    return [columns[place - others.start] for place in entered]


def _rival(
    model: Regression, tested: Sequence[int], options: list[tuple[int, list[int]]]
) -> tuple[list[int], list[int]]:
    """The columns of the rival, if any; and the candidates that, with those already in Q,
    determine the treatment.
    """
    p_value, statistic = model.test(tested)
    if p_value >= WORTH_EXPLAINING:
        return [], []
    rivals, inseparable, seen = [], [], set()
    for owner, columns in options:
        if model.share_left(tested, columns) > np.sqrt(ALIASED):
            rivals.append((*model.test(tested, columns), columns))
        elif owner not in seen:  # a candidate's first option is its columns without the square
            inseparable.append(owner)
        seen.add(owner)
    p_value, left, columns = min(rivals, key=lambda rival: rival[1], default=(0.0, 0.0, []))
    matters = p_value > RULED_OUT and left < (1 - NEGLIGIBLE) * statistic
    return columns if matters else [], inseparable
