"""The arrays that an analysis takes. All have one row for each of the same N people."""

from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import Floats


@dataclass(frozen=True)
class Candidate:
    """Something that `ctmle` may adjust for, or leave out.

    It is either some `columns` of W, for which every other estimator adjusts, or a neighbouring
    variant's allele counts, `values` (N,) with NaN where missing, which only `ctmle` sees.
    """

    name: str
    columns: tuple[int, ...] = ()
    values: Floats | None = None


@dataclass(frozen=True)
class Adjustment:
    """Confounders W (N, p) and covariates C (N, q), with NaN where missing; p or q may be 0.

    `confounders_of[j]` lists the columns of W that treatment j's propensity uses; by default, all.
    """

    confounders: Floats
    covariates: Floats
    confounders_of: tuple[tuple[int, ...], ...] | None = None
    candidates: tuple[Candidate, ...] = ()

    def columns_of(self, treatment: int) -> list[int]:
        if self.confounders_of is None:
            return list(range(self.confounders.shape[1]))
        return list(self.confounders_of[treatment])

    def of_outcome(self, outcome: "Outcome") -> "Adjustment":
        """With the outcome's scores as the last covariates."""
        if outcome.scores is None:
            return self
        return replace(self, covariates=np.hstack([self.covariates, outcome.scores]))


@dataclass(frozen=True)
class Outcome:
    """Y (N,), with NaN where missing; 0 or 1 if `binary`.

    `prevalence` is the population's share of cases, for a case-control sample. `scores` (N, s) are
    predictions of Y that enter its Q as further covariates.
    """

    values: Floats
    binary: bool
    prevalence: float | None = None
    scores: Floats | None = None
