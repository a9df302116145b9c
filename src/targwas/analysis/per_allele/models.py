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
from targwas.estimators.per_allele.regression import gram, whitening
from targwas.learners.base import Learner
from targwas.learners.glm import Glm


def by_learners(estimators: Sequence[Estimator]) -> list[list[Estimator]]:
    """The per-allele effect depends on an estimator's learners, but not on its method."""
    groups = defaultdict(list)
    for estimator in estimators:
        groups[estimator.outcome_learner, estimator.propensity_learner].append(estimator)
    return list(groups.values())


@dataclass(frozen=True)
class Variant:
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

    def estimate(self, variant: Variant) -> tuple[np.ndarray, Floats]:
        """The finding (1,) and the influence curve (N,), by the readable path."""
        seen = variant.dosages[self.baseline.measured & variant.called]
        if rare(seen.sum(), np.array(len(seen))):
            return estimate_variant(self.baseline, variant.dosages)
        if not isinstance(variant.learner, Glm):
            return estimate_variant(self.baseline.with_rows(variant.learned), variant.dosages)
        if not self.bends.confound(*variant.linear)[0]:
            return estimate_variant(self.baseline, variant.dosages)
        found, curve = estimate_variant(self.bends.straightened, variant.dosages)
        found["flags"] |= flag("curved_confounding")
        return found, curve
