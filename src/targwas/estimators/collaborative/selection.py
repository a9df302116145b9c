"""From an adjustment with candidates to the one that `ctmle` estimates with."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Codes, Floats
from targwas.estimators.choice import Settings
from targwas.estimators.collaborative.screening import screen
from targwas.estimators.collaborative.search import Propensities, choose_propensity
from targwas.estimators.collaborative.terms import CandidateTerm, Rows, list_terms
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import Cell
from targwas.estimators.nuisance import predict_outcome
from targwas.estimators.sample import Sample, select_sample
from targwas.learners.base import Features, Learner


@dataclass(frozen=True)
class ChosenAdjustment:
    """The candidates that g takes are among the `adjustment`'s confounders, and those that only Q
    takes among its covariates. `chosen` names both.
    """

    adjustment: Adjustment
    chosen: list[str]
    linked: list[str]


def select(
    treatments: Codes,
    levels: tuple[int, ...],
    outcome: Outcome,
    adjustment: Adjustment,
    *,
    cells: Sequence[Cell],
    signs: Floats,
    learner: Learner,
    settings: Settings,
) -> ChosenAdjustment:
    """For the contrasts `signs` (p, cells), with `learner` for Q. Everyone who has the treatments
    must have all of W.
    """
    bare = without_candidates(adjustment)
    sample = select_sample(treatments, levels, outcome, bare)
    rows = Rows.of(sample)
    terms = list_terms(adjustment, rows, sample.outcome if sample.binary else None)
    spread = np.zeros((len(signs), len(rows.observed)))
    spread[:, rows.places(cells)] = signs
    named = {j for j, each in enumerate(adjustment.candidates) if each.values is None}
    screened = screen(sample.outcome, sample.features.numeric, spread, terms, rows, named)

    squared = {term.owner for term in screened.terms if term.squared}
    for_g: dict[int, list[CandidateTerm]] = {owner: [] for owner in screened.order}
    for term in terms:
        if term.owner in for_g and (not term.squared or term.owner in squared):
            for_g[term.owner].append(term)
    in_g: Sequence[int] = ()
    if for_g:
        residuals, variances = _residuals(learner, sample, screened.terms, rows, settings.seed)
        propensities = Propensities(
            rows,
            np.flatnonzero(spread.any(axis=0)),
            sample.features.numeric[:, : bare.confounders.shape[1]],
            for_g,
            residuals=residuals,
            variances=variances,
            bound=settings.propensity_bound,
            seed=settings.seed,
        )
        in_g = choose_propensity(propensities, screened.order)
    confounding = [term for owner in in_g for term in for_g[owner]]
    predicting = [term for term in screened.terms if term.owner not in in_g]
    chosen = dict.fromkeys([*(term.owner for term in screened.terms), *in_g])
    return ChosenAdjustment(
        _adjusted(adjustment, confounding, predicting),
        [adjustment.candidates[owner].name for owner in chosen],
        [adjustment.candidates[owner].name for owner in screened.linked],
    )


def without_candidates(adjustment: Adjustment) -> Adjustment:
    return _adjusted(adjustment, [], [])


def _residuals(
    learner: Learner, sample: Sample, terms: list[CandidateTerm], rows: Rows, seed: int
) -> tuple[Floats, Floats]:
    """Y − Q out of fold, among the people as they were sampled; and its variance."""
    added = (term.filled(rows.people, rows.cells) for term in terms)
    numeric = np.column_stack([sample.features.numeric, *added])
    features = Features(numeric, sample.features.treatments, rows.levels)
    plain = Sample(sample.rows, features, sample.outcome, sample.measured, sample.binary, None)
    observed = list(zip(*np.unravel_index(rows.observed, rows.levels), strict=True))
    predictions = predict_outcome(learner, plain, observed, cross_validated=True, seed=seed)
    fitted = predictions[rows.cells, np.arange(len(sample))]
    residuals = sample.outcome - fitted
    # Any g removes an error in a cell's level, as where a learner shrinks the treatment's effect.
    # Left in, it would favour the g that leaves the most confounding in that effect.
    residuals -= (np.bincount(rows.cells, residuals) / np.bincount(rows.cells))[rows.cells]
    if sample.binary:
        return residuals, np.maximum(fitted * (1 - fitted), 1e-3 * sample.outcome.var())
    # In each cell's own standard deviations, or a wider cell's noise would pass for bias.
    squares = np.bincount(rows.cells, residuals**2) + np.mean(residuals**2)
    variances = np.maximum(squares / (np.bincount(rows.cells) + 1), 1e-20 * sample.outcome.var())
    return residuals / np.sqrt(variances)[rows.cells], np.ones(len(sample))


def _adjusted(
    adjustment: Adjustment, confounding: list[CandidateTerm], predicting: list[CandidateTerm]
) -> Adjustment:
    """Without the candidates, but for these terms."""
    optional = {column for each in adjustment.candidates for column in each.columns}
    kept = [j for j in range(adjustment.confounders.shape[1]) if j not in optional]
    confounders_of = None
    if adjustment.confounders_of is not None:
        # A neighbour has no column, and may confound any of the treatments.
        origins = [{j} for j in kept]
        origins += [set(adjustment.candidates[term.owner].columns) for term in confounding]
        confounders_of = tuple(
            tuple(place for place, origin in enumerate(origins) if origin <= set(own))
            for own in adjustment.confounders_of
        )
    everyone = slice(None)
    return Adjustment(
        np.column_stack([adjustment.confounders[:, kept], *(t.at(everyone) for t in confounding)]),
        np.column_stack([adjustment.covariates, *(t.at(everyone) for t in predicting)]),
        confounders_of,
    )
