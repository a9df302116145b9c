"""Run `ctmle`: choose among the candidates, then fit Q and g as for any other estimator."""

from dataclasses import replace

import numpy as np

from targwas.analysis.fits import Fits
from targwas.analysis.readable import OutcomeAnalysis, TreatmentSet
from targwas.arrays import MISSING, Floats
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Estimator
from targwas.estimators.collaborative.selection import select, without_candidates
from targwas.estimators.data import Outcome
from targwas.estimators.estimands import Cell
from targwas.estimators.positivity import both_classes_seen, frequent_enough
from targwas.estimators.sample import complete_in_treatments


def fit_collaboratively(
    treatments: TreatmentSet,
    outcome: Outcome,
    estimator: Estimator,
    cells: list[Cell],
    signs: Floats,
) -> Fits:
    """For the contrasts `signs` (p, cells)."""
    levels, adjustment, settings = treatments.levels, treatments.adjustment, treatments.settings
    # Those who lack a named confounder stay out, chosen or not, as for the other estimators.
    codes = treatments.codes.copy()
    codes[:, ~complete_in_treatments(codes, adjustment)] = MISSING
    bare = TreatmentSet(codes, levels, without_candidates(adjustment), settings)
    OutcomeAnalysis(bare, outcome).require_identified(cells, signs)
    selection = select(
        codes,
        levels,
        outcome,
        adjustment,
        cells=cells,
        signs=signs,
        learner=estimator.outcome_learner,
        settings=settings,
    )
    analysis = OutcomeAnalysis(TreatmentSet(codes, levels, selection.adjustment, settings), outcome)
    census = analysis.census(cells)
    enough = frequent_enough(np.eye(len(cells)), census.counts, census.n, 0).all()
    if not enough or not (
        census.cases is None or both_classes_seen(signs, census.counts, census.cases).all()
    ):
        raise NotEstimableError(
            f"positivity: too few people have a call for each of {', '.join(selection.chosen)}"
        )
    analysis.require_identified(cells, signs)
    names = {"ctmle_chosen": selection.chosen, "ctmle_linked": selection.linked}
    notes = {column: ";".join(each) for column, each in names.items()}
    return replace(analysis.fit(estimator, cells), notes=notes)
