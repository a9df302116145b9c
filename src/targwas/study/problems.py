"""One estimand of one outcome with its data, for what comes after the estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np

from targwas.arrays import Codes, Ints
from targwas.config.study import EstimandType
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand
from targwas.study.data import AnalysisData
from targwas.study.labels import cell_label, estimand_id
from targwas.study.model import Exposure, Variant
from targwas.study.scans import as_variants

#: A test within its analysis: a scanned variant's row in its file, an outcome, an estimand's place.
Key = tuple[int, str, int]


@dataclass(frozen=True)
class Problem:
    """The arrays are for the n people in `rows`, of the cohort's `people`.

    `changes` holds each component's `control` and `case` as the results have them. The first
    `n_pcs` confounders are the PCs.
    """

    estimand_id: str
    type: EstimandType
    outcome_name: str
    subgroup: str
    sources: tuple[Variant | Exposure, ...]
    changes: tuple[tuple[str, str], ...]
    treatments: Codes
    outcome: Outcome
    estimand: JointEstimand
    adjustment: Adjustment
    n_pcs: int
    rows: Ints
    people: int

    @property
    def labels(self) -> tuple[tuple[str, ...], ...]:
        return tuple(source.labels for source in self.sources)


def problems(sample: AnalysisData, keys: Sequence[Key]) -> Iterator[Problem]:
    """In the order of `keys`, which keep each variant's tests together."""
    if sample.analysis.scan is None:
        for name, alike in groupby(keys, lambda key: key[1]):
            outcome = sample.outcome(name)
            for key in alike:
                yield _problem(sample, sample.named, sample.treatments, outcome, key)
        return
    outcome_of = cache(sample.outcome)
    keys_of = {variant: list(alike) for variant, alike in groupby(keys, lambda key: key[0])}
    for block in sample.blocks(np.array(list(keys_of))):
        variants = zip(block.variants.index, as_variants(block.variants), block.calls, strict=True)
        for row, variant, calls in variants:
            sources, treatments = [variant, *sample.named], np.vstack([calls, sample.treatments])
            for key in keys_of[row]:
                yield _problem(sample, sources, treatments, outcome_of(key[1]), key)


def _problem(
    sample: AnalysisData,
    sources: Sequence[Variant | Exposure],
    treatments: Codes,
    outcome: Outcome,
    key: Key,
) -> Problem:
    _, name, place = key
    estimand, subgroup = sample.analysis.estimands[place], sample.analysis.subgroup.name
    changes = ((change.control, change.case) for change in estimand.changes)
    return Problem(
        estimand_id(estimand, name, ";".join(source.name for source in sources), subgroup),
        estimand.type,
        name,
        subgroup,
        tuple(sources),
        tuple(
            (cell_label(control, sources), cell_label(case, sources)) for control, case in changes
        ),
        treatments,
        outcome,
        sample.estimands[place],
        sample.adjustment,
        sample.n_pcs,
        sample.rows,
        sample.data.traits.n_people,
    )
