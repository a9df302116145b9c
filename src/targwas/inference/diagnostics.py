"""What each estimate rests on, and the flags that say when to doubt its Wald interval."""

from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats, Ints, Mask
from targwas.inference.calibrated.means import CellMeans

FEW_CASES = 20
SMALL_CELL = 30

FLAGS = {
    "no_cases": "A cell has no cases, or no controls. The standard error, the interval and "
    "`p_wald` leave out that cell's uncertainty; rely on `p_value`.",
    "few_cases": f"A cell has fewer than {FEW_CASES} cases, or controls. The interval and "
    "`p_wald` can be too confident.",
    "small_cell": f"A cell has fewer than {SMALL_CELL} people. The interval and `p_wald` can be "
    "too confident.",
    "weak_overlap": "The confounders nearly rule a cell out for some people: a propensity was "
    "floored, the cell's effective size is under a third of its count, or its weights add up to "
    "far from the sample size. The estimate leans on the outcome model, and the interval and "
    "`p_wald` can be much too confident.",
    "skewed_outcome": "The trait is too skewed for the size of a cell (Cochran's rule: fewer than "
    "25 × skewness² people). The interval and `p_wald` can be too confident.",
    "separation": "The covariates predict some people's outcome without error. Those people add "
    "nothing to the estimate.",
    "collinear_columns": "A confounder or covariate is constant, or a combination of others, among "
    "the people analysed, and was left out. The estimate is not affected.",
    "extreme_weights": "Missing outcomes are weighted for, and some of those measured stand for "
    "very many others: a weight was capped, a cell's effective size is under a third of its "
    "count, or some kind of people is never measured. The estimate leans on the outcome model.",
    "curved_confounding": "The trait bends along the cline of the allele's frequency, which would "
    "bias a linear regression. The per-allele effect is adjusted for that bend too.",
}


@dataclass(frozen=True)
class Census:
    """People (m,) in each of m analyses, and people and cases (m, K) in each of K cells.

    Those count the people whose outcome is known. An estimate is a mean over `averaged` people.
    """

    n: Ints
    counts: Ints
    cases: Ints | None
    averaged: Ints

    def take(self, analyses: Ints | Mask) -> "Census":
        cases = None if self.cases is None else self.cases[analyses]
        return Census(self.n[analyses], self.counts[analyses], cases, self.averaged[analyses])


@dataclass(frozen=True)
class Overlap:
    """For each analysis and cell (m, K), with w = 1/g: (Σw)²/Σw², Σw/n and the people floored."""

    effective_size: Floats
    total_weight: Floats
    floored: Ints


def flag_cells(census: Census, overlap: Overlap, means: CellMeans, collinear: Mask) -> Ints:
    """(m, K): each cell's flags, as bits in the order of `FLAGS`."""
    counts, never = census.counts, np.zeros(census.counts.shape, bool)
    rarer = counts if census.cases is None else np.minimum(census.cases, counts - census.cases)
    binary, residuals = census.cases is not None, means.residuals
    uneven = (overlap.floored > 0) | (overlap.effective_size < counts / 3)
    uneven |= np.abs(overlap.total_weight - 1) > 1 / 3
    raised = {
        "no_cases": binary & (rarer == 0),
        "few_cases": binary & (rarer < FEW_CASES),
        "small_cell": counts < SMALL_CELL,
        "weak_overlap": uneven,
        "skewed_outcome": never
        if residuals is None
        else overlap.effective_size < 25 * residuals.skewness[:, None] ** 2,
        "separation": never | means.separated[:, None],
        "collinear_columns": never | collinear[:, None],
        "extreme_weights": uneven & (census.averaged > census.n)[:, None],
    }
    return np.sum([raised.get(name, never) << bit for bit, name in enumerate(FLAGS)], axis=0)


def flag_words(bits: Ints) -> list[str]:
    words = {
        value: ";".join(name for bit, name in enumerate(FLAGS) if value >> bit & 1)
        for value in np.unique(bits).tolist()
    }
    return [words[value] for value in bits.tolist()]
