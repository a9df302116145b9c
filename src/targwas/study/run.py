"""Run part of an analysis: its arrays go to the estimators, and labelled rows come back."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from targwas.arrays import Codes
from targwas.estimators.choice import Settings
from targwas.estimators.data import Outcome
from targwas.scan.engine import analyse_traits, analyse_variants
from targwas.study.data import AnalysisData, StudyData
from targwas.study.labels import Labeller, Results, Units
from targwas.study.model import Analysis, Variant
from targwas.study.permutations import Permutation

#: A scan hands over its results after about this many rows, so its memory does not grow with it.
BATCH_ROWS = 250_000


def run(
    analysis: Analysis,
    units: range,
    data: StudyData,
    settings: Settings,
    permutation: Permutation | None = None,
) -> Iterator[Results]:
    """`units` are places among a scan's variants, or else among the outcomes."""
    if permutation is not None:
        # A permutation makes effects zero, but not means.
        effects = tuple(estimand for estimand in analysis.estimands if estimand.type != "CM")
        analysis = replace(analysis, estimands=effects)
    if not analysis.estimands:
        return
    if analysis.scan is None:
        part = replace(analysis, outcomes=analysis.outcomes[units.start : units.stop])
        yield _over_traits(AnalysisData(part, data), settings, permutation)
    else:
        indices = analysis.scan.indices[units.start : units.stop]
        yield from _over_variants(AnalysisData(analysis, data), indices, settings, permutation)


def _over_traits(
    sample: AnalysisData, settings: Settings, permutation: Permutation | None
) -> Results:
    treatments = sample.treatments
    if permutation is not None:
        variants = (at for at, each in enumerate(sample.named) if isinstance(each, Variant))
        first = next(variants, 0)
        treatments[first] = permutation.of_calls(treatments[first])
    outcomes = _outcomes(sample, permutation)
    tables = analyse_traits(treatments, outcomes, sample.estimands, sample.adjustment, settings)
    return Labeller(sample.analysis, Units.single(sample.named)).results(tables)


def _over_variants(
    sample: AnalysisData, indices: np.ndarray, settings: Settings, permutation: Permutation | None
) -> Iterator[Results]:
    outcomes = list(_outcomes(sample, permutation))
    components = sum(len(estimand.components) + 1 for estimand in sample.estimands)
    step = max(1, BATCH_ROWS // (len(outcomes) * components * len(settings.estimators)))
    seen: list[pd.DataFrame] = []

    def calls(batch: np.ndarray) -> Iterator[Codes]:
        for block in sample.blocks(batch):
            seen.append(block.variants)
            yield block.calls if permutation is None else permutation.of_calls(block.calls)

    for start in range(0, len(indices), step):
        seen.clear()
        tables = analyse_variants(
            calls(indices[start : start + step]),
            outcomes,
            sample.estimands,
            sample.adjustment,
            settings,
            exposures=sample.treatments if sample.named else None,
        )
        units = Units.scanned(pd.concat(seen))
        yield Labeller(sample.analysis, units).results(tables)


def _outcomes(sample: AnalysisData, permutation: Permutation | None) -> Iterator[Outcome]:
    outcomes = map(sample.outcome, sample.analysis.outcomes)
    return outcomes if permutation is None else map(permutation.of_outcome, outcomes)
