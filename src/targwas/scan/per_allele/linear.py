"""A continuous trait's per-allele effects, from sums."""

import numpy as np

from targwas.analysis.per_allele.findings import LinearSums
from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.per_allele.baseline import Baseline
from targwas.scan.per_allele.columns import Summand
from targwas.scan.per_allele.people import Everyone
from targwas.scan.per_allele.trait import ScannedTrait, SlopeSums
from targwas.variant_rows import VariantRows


class LinearTrait(ScannedTrait):
    def __init__(self, everyone: Everyone, baseline: Baseline) -> None:
        omega = baseline.weights()[0]
        super().__init__(everyone, baseline, omega)
        self._cross, self._fourth = Summand(3, self.residual), Summand(4, self.weight)
        if self.weighted:
            self._cross = Summand(
                3, everyone.columns.add(omega**2 * baseline.residuals() / self.unit)
            )
            self._fourth = Summand(4, everyone.columns.add(omega**2))
        self.higher += [self._cross, self._fourth]
        self._determined = self.unit < 1e-8 * baseline.outcome.values[baseline.measured].std()

    def fill(
        self,
        found: np.ndarray,
        fit: SlopeSums,
        terms: dict[Summand, Floats],
        block: VariantRows,
        variants: Ints,
    ) -> Mask:
        kept = fit.information / terms[Summand(2, self.weight)]
        squares, cross = terms[Summand(2, self.squares)] * kept, terms[self._cross] * kept**1.5
        pooled = fit.squares / found["n"] * terms[Summand(2, self.measured.place)] * kept
        fourth = terms[self._fourth] * kept**2
        LinearSums(fit.score, fit.information, squares, cross, fourth, pooled).fill(
            found, self.rank
        )
        # Where the variant explains nearly all of its carriers' residuals, too few digits are left.
        sound = (found["std_error"] * fit.information) ** 2 > 0.02 * squares
        found["squares"] = fit.squares * self.unit**2
        for name in ("estimate", "plug_in", "std_error", "unit"):
            found[name] *= self.unit
        return sound & ~self._determined
