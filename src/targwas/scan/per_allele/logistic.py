"""A binary trait's per-allele log odds ratios, from sums and, if cases are few, from carriers."""

from functools import cached_property

import numpy as np
from scipy.special import expit, ndtri_exp

from targwas.analysis.per_allele.findings import LogisticScores, flag, is_separated, settle_interval
from targwas.arrays import Floats, Ints, Mask
from targwas.estimators.per_allele.baseline import Baseline
from targwas.estimators.per_allele.regression import gram, whitening
from targwas.inference.per_allele.tilt import ScoreLaw, group_sums
from targwas.scan.per_allele.columns import Summand
from targwas.scan.per_allele.people import Everyone
from targwas.scan.per_allele.trait import ScannedTrait, SlopeSums
from targwas.variant_rows import VariantRows

#: Four cumulants serve while no tilt within the interval moves a typical logit by more than this.
SMALL_TILT = 0.4
#: The covariates' coefficients may follow the variant's linearly while z⁴ is under this share of
#: the information in the trait, Σw. That changes z² by at most a quarter of it.
LINEAR_PATH = 0.2
#: Beyond this z, grouped carriers give way to the full fit.
GROUPED_UP_TO = 4.0
_BINS = 6


class LogisticTrait(ScannedTrait):
    def __init__(self, everyone: Everyone, baseline: Baseline) -> None:
        omega, risks = baseline.weights()[0], expit(baseline.predictor())
        variance, add = risks * (1 - risks) * baseline.measured, everyone.columns.add
        super().__init__(everyone, baseline, omega * variance)
        self._risks, self._cases = risks.astype(np.float32), add(baseline.values())
        self.first.append(Summand(1, self._cases))
        cumulants = {2: variance, 3: variance * (1 - 2 * risks), 4: variance * (1 - 6 * variance)}
        self._mean = [
            Summand(2, self.weight),
            *(Summand(k, add(omega * cumulants[k])) for k in (3, 4)),
        ]
        self._law = self._mean
        if self.weighted:
            self._law = [Summand(k, add(omega**k * each)) for k, each in cumulants.items()]
        self.higher += self._mean + self._law
        second = omega**2 @ variance
        self._effective = (omega @ variance) ** 2 / second
        self._reach = np.sqrt(omega**4 @ variance / second) * (omega @ variance) / second
        self._risk = omega * variance @ risks / (omega @ variance)
        rank = len(whitening(gram(baseline.design(), omega)))
        self.flags = flag("collinear_columns") * (rank < baseline.offered)
        self.flags |= flag("separation") * (self.rank < rank)
        self._case_count = baseline.values().sum()

    def fill(
        self,
        found: np.ndarray,
        fit: SlopeSums,
        terms: dict[Summand, Floats],
        block: VariantRows,
        variants: Ints,
    ) -> Mask:
        kept = fit.information / terms[Summand(2, self.weight)]
        mean, law = (
            np.column_stack([terms[term] * kept ** (term.power / 2) for term in each])
            for each in (self._mean, self._law)
        )
        found["case_copies"], found["plug_in"] = (
            terms[Summand(1, self._cases)],
            fit.score / mean[:, 0],
        )
        separated, few = is_separated(found, self._case_count)
        found["flags"] |= flag("no_cases") * separated | flag("few_cases") * few
        typical = np.sqrt(
            terms[Summand(4, self.measured.place)] / terms[Summand(2, self.measured.place)]
        )
        farthest = np.abs(found["plug_in"]) + 2 * np.sqrt(law[:, 0]) / mean[:, 0]
        small = (farthest * np.maximum(typical, 0.7) * self._reach < SMALL_TILT) & ~separated
        sandwich = terms[Summand(2, self.squares)] * kept
        for chosen in (small, ~small):
            if not chosen.any():
                continue
            if chosen is small:
                laws = [ScoreLaw.of_cumulants(each[chosen]) for each in (mean, law)]
            else:
                groups = self._grouped(block, variants[chosen], fit.take(chosen))
                laws = [
                    ScoreLaw.of_groups(sums, each[chosen, 0])
                    for sums, each in zip(groups, (mean, law), strict=False)
                ]
            own, tested = found[chosen], laws[1 if self.weighted else 0]
            LogisticScores(fit.score[chosen], tested, laws[0], separated[chosen]).fill(
                own, sandwich[chosen]
            )
            found[chosen] = own
        settle_interval(found, separated, fit.score)
        z = -ndtri_exp(found["log_p"] - np.log(2))
        linear = (z**4 < LINEAR_PATH * self._effective) & (np.abs(found["estimate"]) < 8)
        return linear & (small | (z < GROUPED_UP_TO))

    @cached_property
    def _omega(self) -> Floats:
        return self.baseline.weights()[0].astype(np.float32)

    def _grouped(self, block: VariantRows, variants: Ints, fit: SlopeSums) -> Floats:
        """The `group_sums` (1 or 2, m, 3, ·) of the carriers, and of all the others as one group.

        The first are for the score's mean; if there are weights, the second are for its law.
        """
        groups = np.zeros((1 + self.weighted, len(variants), 3, _BINS**2 + 1))
        rows, own = self.everyone.columns.by_person, self.baseline.own
        shared = len(self.everyone.design)
        for at, (variant, slopes) in enumerate(zip(variants, fit.slopes, strict=True)):
            row, usual = block.row(variant), np.clip(np.rint(slopes[0]), 0, 2)
            if row.dtype.kind == "f":
                carriers = np.flatnonzero(row > 0.1 if usual == 0 else np.abs(row - usual) > 0.1)
            else:
                carriers = np.flatnonzero(row > 0 if usual == 0 else (row != usual) & (row >= 0))
            if not len(carriers := carriers[self.baseline.measured[carriers]]):
                continue
            fitted = rows.take(carriers, axis=0)[:, :shared] @ slopes[:shared].astype(np.float32)
            adjusted = row[carriers] - fitted - slopes[shared:] @ own[:, carriers]
            risks, omega = self._risks[carriers].astype(float), self._omega[carriers]
            groups[0, at, :, :-1] = group_sums(adjusted, risks, omega, _BINS)
            if self.weighted:
                groups[1, at, :, :-1] = group_sums(omega * adjusted, risks, np.ones(1), _BINS)
        weight, _, steps = groups[0].sum(axis=2).T
        rest = fit.weight - weight
        # Σ w Ã is 0 over everyone.
        others = np.column_stack([rest, rest * self._risk, -steps])
        groups[0, :, :, -1] = others * (rest > 1e-3 * fit.weight)[:, None]
        return groups
