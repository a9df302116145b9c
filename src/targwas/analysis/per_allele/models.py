"""The learners' fits of one outcome and of one variant, each made once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from targwas.analysis.per_allele.findings import flag, rare
from targwas.analysis.per_allele.readable import estimate_variant
from targwas.arrays import Floats, Mask
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Outcome
from targwas.estimators.per_allele.baseline import Baseline, SharedDesign
from targwas.estimators.per_allele.bends import Bends
from targwas.estimators.per_allele.learned import predicted, with_learners
from targwas.estimators.per_allele.regression import gram, residual, whitening
from targwas.learners.base import Learner
from targwas.learners.glm import Glm

#: From this many standard errors, a learner evidently predicts the dosage.
PREDICTS = 2.0


def by_learners(estimators: Sequence[Estimator]) -> list[list[Estimator]]:
    """The per-allele effect depends on an estimator's learners, but not on its method."""
    groups = defaultdict(list)
    for estimator in estimators:
        groups[estimator.outcome_learner, estimator.propensity_learner].append(estimator)
    return list(groups.values())


@dataclass(frozen=True)
class DosageModel:
    """`dosages` (N,) with NaN. Their mean given W and C is fitted in everyone who has one."""

    shared: SharedDesign
    dosages: Floats
    learner: Learner
    seed: int

    @cached_property
    def called(self) -> Mask:
        return self.shared.complete & ~np.isnan(self.dosages)

    @cached_property
    def learned(self) -> Floats:
        return predicted(self.learner, self.shared.raw, self.dosages, self.called, False, self.seed)

    @cached_property
    def linear(self) -> tuple[Floats, Floats]:
        """The slopes (1, p) on the shared design, and the variance (1,) that they leave."""
        design, dosages = self.shared.rows, np.where(self.called, self.dosages, 0)
        axes = whitening(gram(design, self.called.astype(float)))
        slopes = axes.T @ (axes @ (design @ dosages))
        return slopes[None], (dosages - slopes @ design)[self.called].var()[None]


@dataclass(frozen=True)
class Models:
    baseline: Baseline
    bends: Bends

    @classmethod
    def of(
        cls, shared: SharedDesign, outcome: Outcome, estimator: Estimator, settings: Settings
    ) -> "Models":
        bare = Baseline.of(shared, outcome, weighted=settings.missing_outcomes == "weight")
        learners = estimator.outcome_learner, estimator.propensity_learner
        baseline = with_learners(bare, *learners, settings)
        return cls(baseline, Bends(baseline))

    def estimate(self, variant: DosageModel) -> tuple[np.ndarray, Floats]:
        """The finding (1,) and the influence curve (N,), by the readable path."""
        seen = variant.dosages[self.baseline.measured & variant.called]
        if rare(seen.sum(), np.array(len(seen))):
            return estimate_variant(self.baseline, variant.dosages)
        if not isinstance(variant.learner, Glm):
            return self._given_learned(variant)
        if not self.bends.confound(*variant.linear)[0]:
            return estimate_variant(self.baseline, variant.dosages)
        found, curve = estimate_variant(self.bends.straightened, variant.dosages)
        found["flags"] |= flag("curved_confounding")
        return found, curve

    def _given_learned(self, variant: DosageModel) -> tuple[np.ndarray, Floats]:
        """Regress on the learned dosage, unless that would shrink a prediction that has merit.

        Its noise would then leave some confounding in. So it is subtracted whole, and the slope
        is scaled up by as much as that noise has added to Ã².
        """
        baseline, dosages = self.baseline, variant.dosages
        people, design = (baseline.measured & variant.called).astype(float), baseline.design()
        axes = whitening(gram(design, people))
        for expected in variant.learned:
            a, g = (
                people * residual(np.nan_to_num(each), design, people, axes)
                for each in (dosages, expected)
            )
            if PREDICTS * np.sqrt(a**2 @ g**2) < a @ g < g @ g:
                found, curve = estimate_variant(baseline, dosages, expected)
                factor = (a - g) @ (a - g) / (a @ a - (a @ g) ** 2 / (g @ g))
                for name in ("estimate", "std_error", "plug_in", "low", "high", "unit"):
                    found[name] *= factor
                return found, factor * curve
        return estimate_variant(baseline.with_rows(variant.learned), dosages)
