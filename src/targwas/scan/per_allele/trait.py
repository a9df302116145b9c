"""One trait's part in a scan: the sums that it needs, and its regression on each variant.

Sums of powers are taken of a dosage adjusted in everyone. The trait's own people, weights and
scores then correct the score and the information exactly, by small matrices.
"""

from dataclasses import dataclass, fields

import numpy as np
from scipy.special import expit

from targwas.analysis.per_allele.findings import MIN_SIZE, blank, flag, rare, rarity, shape
from targwas.analysis.per_allele.readable import SELECTING
from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.per_allele.baseline import Baseline
from targwas.estimators.per_allele.regression import gram, whitening
from targwas.scan.per_allele.columns import Summand
from targwas.scan.per_allele.gaps import GapColumns, Lacking
from targwas.scan.per_allele.people import Everyone, Measured, Sums
from targwas.variant_rows import VariantRows

#: If the corrections come to more than this share of a sum of squares, its powers are taken again.
#: A variance is then right to about a third of this.
SLIGHT = 2e-3


@dataclass(frozen=True)
class SlopeSums:
    """For m variants: Σ ω Ã r, Σ w Ã², Σ w, the dosage's `slopes` (m, p), and Σ ω r²."""

    score: Floats
    information: Floats
    weight: Floats
    slopes: Floats
    squares: Floats

    def take(self, chosen: Ints | Mask) -> "SlopeSums":
        return SlopeSums(*(getattr(self, each.name)[chosen] for each in fields(self)))


class ScannedTrait:
    """w is the weight in the regression: ω, or for a binary outcome ω μ (1 − μ).

    A subclass adds its `higher` terms, and turns the sums into findings.
    """

    def __init__(self, everyone: Everyone, baseline: Baseline, weights: Floats) -> None:
        self.everyone, self.baseline = everyone, baseline
        add, (omega, self._capped) = everyone.columns.add, baseline.weights()
        self.measured, self.weighted = (
            Measured(everyone, baseline.measured),
            bool(baseline.measurement),
        )
        self._plain = not (self.weighted or baseline.outcome.binary)
        self.weight = self.measured.place if self._plain else add(weights)
        residuals = baseline.residuals()
        #: The residuals are held in this unit, so that single precision can hold their powers.
        self.unit = 1.0 if baseline.outcome.binary else max(residuals.std(), 1e-150)
        residuals = residuals / self.unit
        self.residual, self.squares = add(omega * residuals), add((omega * residuals) ** 2)
        self._own = [add(row * baseline.measured) for row in baseline.own]
        self._gram = gram(baseline.design(), weights)
        self._axes = whitening(self._gram)
        self.rank = len(self._axes)
        counted = [self.measured.place, self.squares, add(baseline.cohort) if self.weighted else 0]
        totals = [baseline.measured.sum(), (omega * residuals) @ (omega * residuals)]
        self._totals = [*totals, baseline.cohort.sum()]
        self._selection = []
        if baseline.measurement is not None:
            chance = expit(baseline.measurement.logits) * baseline.cohort
            self._selection = [add(baseline.measured - chance)]
            self._selection_variance = chance @ (1 - chance)
        self.gap = GapColumns(self.weight, self.residual, self._own, counted + self._selection)
        self.higher = [Summand(2, self.weight), Summand(2, self.squares)]
        self.first = [Summand(1, place) for place in (self.residual, *self._selection)]
        self.flags = flag("collinear_columns") * (self.rank < baseline.offered)

    def terms(self) -> list[Summand]:
        subtracted = self._plain and self.measured.subtracts
        own = [Summand(1, place, -1 if self._plain else self.weight) for place in self._own]
        shared = (
            [] if subtracted else [Summand(1, each, self.weight) for each in self.everyone.design]
        )
        higher = [term for term in self.higher if term.column != self.measured.place]
        return [*self.measured.terms(), *self.first, *own, *shared, *higher]

    def analyse(self, sums: Sums, lacking: Lacking, variance: Floats) -> tuple[np.ndarray, Mask]:
        """The findings (m,), and which of them need the readable path instead.

        `variance` is that of the dosages adjusted in everyone.
        """
        terms, found = self.measured.totals(sums, self._plain), blank(len(sums.variants))
        found["n"] = np.rint(self._totals[0] - lacking.plain[0])
        found["n_averaged"] = (
            np.rint(self._totals[2] - lacking.plain[2]) if self.weighted else found["n"]
        )
        found["copies"], found["capped"] = terms[Summand(1, self.measured.place)], self._capped
        found["flags"], few = self.flags, rare(found["copies"], found["n"])
        found["reason"][few] = [rarity(*each) for each in found[few][["copies", "n"]].tolist()]

        fit, moved, settled = self._regress(terms, lacking, sums.slopes)
        again = np.flatnonzero(~few & (moved > SLIGHT * terms[Summand(2, self.weight)]))
        if len(again):
            terms = self._powers_again(terms, sums, again, fit.slopes[again])
            fit.information[again] = terms[Summand(2, self.weight)][again]
        powers = [terms[Summand(power, self.measured.place)] for power in (2, 3, 4)]
        with np.errstate(divide="ignore", invalid="ignore"):
            found["size"], found["lean"] = shape(*powers)
        mean = sums.slopes[:, 0]
        sound = settled & (found["size"] > MIN_SIZE + 1) & (found["n"] > self.rank + 20)
        sound &= fit.information > np.maximum(1e-4 * fit.weight * mean * (2 - mean), 1e-4)
        if self.weighted:
            selection = terms[Summand(1, self._selection[0])] + mean * lacking.plain[3]
            sound &= selection**2 < 0.7 * SELECTING**2 * self._selection_variance * variance
        chosen = np.flatnonzero(sound & ~few)
        if len(chosen):
            own, terms = found[chosen], {term: each[chosen] for term, each in terms.items()}
            sound[chosen] = self.fill(
                own, fit.take(chosen), terms, sums.block, sums.variants[chosen]
            )
            found[chosen] = own
        return found, ~sound & ~few

    def fill(
        self,
        found: np.ndarray,
        fit: SlopeSums,
        terms: dict[Summand, Floats],
        block: VariantRows,
        variants: Ints,
    ) -> Mask:
        """Complete the findings, and say which of them can stand."""
        raise NotImplementedError

    def _regress(
        self, terms: dict[Summand, Floats], lacking: Lacking, shared: Floats
    ) -> tuple[SlopeSums, Floats, Mask]:
        """Also what refitting the dosage takes from Σ w Ã², and whether r hardly moves."""
        own = [Summand(1, place, -1 if self._plain else self.weight) for place in self._own]
        products = [Summand(1, place, self.weight) for place in self.everyone.design] + own
        target, axes = np.column_stack([terms[term] for term in products]), self._axes
        information = self._gram - lacking.gram
        left = target - (information[:, :, : shared.shape[1]] @ shared[..., None])[..., 0]
        right = axes @ np.stack([left, -lacking.moment], axis=2)
        solved = np.linalg.solve(axes @ information @ axes.T + 1e-7 * np.eye(self.rank), right)
        moved, shifted = (right * solved).sum(axis=1).T
        slopes = np.pad(shared, ((0, 0), (0, len(self._own)))) + solved[..., 0] @ axes
        score = terms[Summand(1, self.residual)] + (slopes * lacking.moment).sum(axis=1)
        weight, squares = information[:, 0, 0], self._totals[1] - lacking.plain[1]
        fit = SlopeSums(score, terms[Summand(2, self.weight)] - moved, weight, slopes, squares)
        # Taking out the person who has most of the squares leaves too few digits of the rest.
        settled = (shifted < SLIGHT * squares) & (squares > 0.01 * self._totals[1])
        return fit, moved, settled

    def _powers_again(
        self, terms: dict[Summand, Floats], sums: Sums, again: Ints, slopes: Floats
    ) -> dict[Summand, Floats]:
        wanted = self.higher + [Summand(power, self.measured.place) for power in (2, 3, 4)]
        design = self.everyone.design + self._own
        fresh = self.everyone.columns.sums(
            sums.block, sums.variants[again], wanted, design, slopes, compiled=sums.compiled
        )
        terms = terms | {term: terms[term].copy() for term in fresh}
        for term, values in fresh.items():
            terms[term][again] = values
        return terms
