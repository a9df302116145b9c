"""Run part of an analysis: its arrays go to the estimators, and labelled rows come back."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from targwas.arrays import Codes, Ints
from targwas.estimators.choice import Settings
from targwas.scan.engine import analyse_traits, analyse_variants
from targwas.study.data import AnalysisData, StudyData
from targwas.study.labels import Labeller, Results, Units
from targwas.study.model import Analysis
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
        yield _over_traits(AnalysisData(part, data, permutation), settings)
    else:
        indices = analysis.scan.indices[units.start : units.stop]
        yield from _over_variants(AnalysisData(analysis, data, permutation), indices, settings)


def _over_traits(sample: AnalysisData, settings: Settings) -> Results:
    outcomes = map(sample.outcome, sample.analysis.outcomes)
    tables = analyse_traits(
        sample.treatments, outcomes, sample.estimands, sample.adjustment, settings
    )
    return Labeller(sample.analysis, Units.single(sample.named)).results(sample.corrected(tables))


def _over_variants(sample: AnalysisData, indices: Ints, settings: Settings) -> Iterator[Results]:
    outcomes = [sample.outcome(name) for name in sample.analysis.outcomes]
    components = sum(len(estimand.components) + 1 for estimand in sample.estimands)
    step = max(1, BATCH_ROWS // (len(outcomes) * components * len(settings.estimators)))
    seen: list[pd.DataFrame] = []

    def calls(batch: Ints) -> Iterator[Codes]:
        for block in sample.blocks(batch):
            seen.append(block.variants)
            yield block.calls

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
        yield Labeller(sample.analysis, units).results(sample.corrected(tables))
