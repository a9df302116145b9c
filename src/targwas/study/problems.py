"""One estimand of one outcome with its data, for what comes after the estimates."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import groupby

import numpy as np

from targwas.arrays import Ints
from targwas.config.study import EstimandType
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import Contrast, JointEstimand
from targwas.study.data import AnalysisData
from targwas.study.labels import allele_of, cell_label, estimand_id
from targwas.study.model import Exposure, Variant
from targwas.study.scans import as_variants

#: A test within its analysis: a scanned variant's row in its file, an outcome, an estimand's place.
Key = tuple[int, str, int]


@dataclass(frozen=True)
class Problem:
    """The arrays are for the n people in `rows`, of the cohort's `people`.

    `changes` holds each component's `control` and `case` as the results have them, and
    `substitutes` those of the estimand's substitutes. `treatments` (k, n) are the levels of the
    `sources` or, for PER_ALLELE, dosages. On chromosome X the last source may be sex, which the
    results do not name. The first `n_pcs` confounders are the PCs.
    """

    estimand_id: str
    type: EstimandType
    outcome_name: str
    subgroup: str
    sources: tuple[Variant | Exposure, ...]
    changes: tuple[tuple[str, str], ...]
    treatments: np.ndarray
    outcome: Outcome
    estimand: JointEstimand
    adjustment: Adjustment
    n_pcs: int
    rows: Ints
    people: int
    substitutes: tuple[tuple[str, str], ...] = ()

    @property
    def labels(self) -> tuple[tuple[str, ...], ...]:
        return tuple(source.labels for source in self.sources)

    @property
    def contrasts(self) -> dict[tuple[str, str], Contrast]:
        return dict(zip(self.changes + self.substitutes, self.estimand.contrasts, strict=True))


def problems(sample: AnalysisData, keys: Sequence[Key]) -> Iterator[Problem]:
    """In the order of `keys`, which keep each variant's tests together."""
    if sample.analysis.scan is None:
        treatments = sample.dosages if sample.analysis.per_allele else sample.treatments
        for name, alike in groupby(keys, lambda key: key[1]):
            outcome = sample.outcome(name)
            for key in alike:
                yield _problem(
                    sample, sample.sources, treatments, outcome, sample.with_neighbours, key
                )
        return
    outcome_of = cache(sample.outcome)
    keys_of = {variant: list(alike) for variant, alike in groupby(keys, lambda key: key[0])}
    for block in sample.blocks(np.array(list(keys_of))):
        variants = zip(block.variants.index, as_variants(block.variants), block.calls, strict=True)
        for (row, variant, calls), own in zip(variants, sample.adjustments(block), strict=True):
            sources, treatments = [variant, *sample.named], np.vstack([calls, sample.treatments])
            for key in keys_of[row]:
                yield _problem(sample, sources, treatments, outcome_of(key[1]), own, key)


def _problem(
    sample: AnalysisData,
    sources: Sequence[Variant | Exposure],
    treatments: np.ndarray,
    outcome: Outcome,
    adjustment: Adjustment,
    key: Key,
) -> Problem:
    _, name, place = key
    estimand, subgroup = sample.analysis.estimands[place], sample.analysis.subgroup.name
    shown = sources[: len(sample.analysis.shown)]
    changes = [(cell_label(c.control, shown), cell_label(c.case, shown)) for c in estimand.numbered]
    if sample.analysis.per_allele:
        changes = [(allele_of(sources[0].labels[0]), allele_of(sources[0].labels[2]))]
    return Problem(
        estimand_id(estimand, name, ";".join(source.name for source in shown), subgroup),
        estimand.type,
        name,
        subgroup,
        tuple(sources),
        tuple(changes[: len(estimand.changes)]),
        treatments,
        outcome,
        sample.estimands[place],
        adjustment,
        sample.n_pcs,
        sample.rows,
        sample.data.traits.n_people,
        tuple(changes[len(estimand.changes) :]),
    )
