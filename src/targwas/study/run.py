"""Run part of an analysis: its arrays go to the estimators, and labelled rows come back."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from targwas.analysis.numbered import Tables
from targwas.arrays import Ints
from targwas.estimators.choice import Settings
from targwas.estimators.data import Outcome
from targwas.study.analyses import SCAN_VALUES
from targwas.study.data import AnalysisData, StudyData
from targwas.study.engines import analyse_named, scanner
from targwas.study.flags import UNCERTAIN_CALLS, loses_people
from targwas.study.labels import Labeller, Results, Units
from targwas.study.linkage import judge
from targwas.study.model import Analysis, Variant
from targwas.study.permutations import Permutation
from targwas.study.scans import VariantBlock
from targwas.study.tables import all_skipped, joined, with_units
from targwas.variant_rows import VariantRows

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
    if analysis.scan is not None:
        indices = analysis.scan.indices[units.start : units.stop]
        yield from _over_variants(AnalysisData(analysis, data, permutation), indices, settings)
        return
    outcomes = analysis.outcomes[units.start : units.stop]
    # The per-allele effect takes all its outcomes at once, where the others take a stream.
    step = max(1, SCAN_VALUES // data.traits.n_people if analysis.per_allele else len(outcomes))
    for start in range(0, len(outcomes), step):
        part = replace(analysis, outcomes=outcomes[start : start + step])
        yield _over_traits(AnalysisData(part, data, permutation), settings)


def _over_traits(sample: AnalysisData, settings: Settings) -> Results:
    analysis, reason = sample.analysis, _proxy_reason(sample)
    if reason:
        tables = _skips(analysis, np.array([reason], object))
    else:
        outcomes = map(sample.outcome, analysis.outcomes)
        treatments = sample.dosages if analysis.per_allele else sample.treatments
        tables = sample.corrected(
            analyse_named(treatments, outcomes, sample.estimands, sample.with_neighbours, settings)
        )
    units = Units.single(sample.sources)
    return Labeller(analysis, units, sample.data.traits.info).results(tables)


def _proxy_reason(sample: AnalysisData) -> str:
    """Why an analysis of named variants is skipped, if it conditions on a proxy of one."""
    for at, each in enumerate(sample.named if sample.anchors else ()):
        if isinstance(each, Variant):
            values = (
                sample.dosages if sample.analysis.per_allele else sample.treatments[at : at + 1]
            )
            verdicts = judge(values, each.chromosome, np.array([each.position]), sample.anchors)
            if verdicts.reasons[0]:
                return str(verdicts.reasons[0])
    return ""


def _over_variants(sample: AnalysisData, indices: Ints, settings: Settings) -> Iterator[Results]:
    analysis = sample.analysis
    outcomes = [sample.outcome(name) for name in analysis.outcomes]
    components = sum(len(estimand.changes) + 1 for estimand in analysis.estimands)
    step = max(1, BATCH_ROWS // (len(outcomes) * components * len(settings.estimators)))
    exposures = sample.treatments if sample.named else None
    analyse = None
    if not analysis.candidates.window_bp:
        analyse = scanner(outcomes, sample.estimands, sample.adjustment, settings, exposures)
    for start in range(0, len(indices), step):
        batch = _ScanBatch(sample)
        blocks = batch.read(indices[start : start + step])
        if analyse is None:
            tables = _one_by_one(sample, blocks, outcomes, settings)
        else:
            tables = analyse(block.rows for block in blocks)
        units = batch.units()
        maf = units.facts["minor_allele_frequency"].to_numpy(zero_copy_only=False)
        tables = sample.corrected(batch.with_skipped(tables), maf)
        yield Labeller(analysis, units, sample.data.traits.info).results(tables)


def _one_by_one(
    sample: AnalysisData,
    blocks: Iterable[VariantBlock],
    outcomes: list[Outcome],
    settings: Settings,
) -> Tables:
    """A scan in which each variant has candidates of its own."""
    found = [
        analyse_named(
            np.vstack([calls, sample.treatments]), outcomes, sample.estimands, own, settings
        )
        for block in blocks
        for calls, own in zip(block.calls, sample.adjustments(block), strict=True)
    ]
    return joined([with_units(tables, np.array([unit])) for unit, tables in enumerate(found)])


@dataclass(frozen=True)
class _ScanBatch:
    """Passes on the variants that LD does not rule out, and remembers all that it has read."""

    sample: AnalysisData
    variants: list[pd.DataFrame] = field(default_factory=list)
    reasons: list[np.ndarray] = field(default_factory=list)
    flags: list[np.ndarray] = field(default_factory=list)

    def read(self, indices: Ints) -> Iterator[VariantBlock]:
        sample, scan = self.sample, self.sample.analysis.scan
        assert scan is not None
        for block in sample.blocks(indices):
            positions = block.variants["position"].to_numpy()
            verdicts = judge(block.rows, scan.chromosome, positions, sample.anchors)
            self.variants.append(block.variants)
            self.reasons.append(verdicts.reasons)
            self.flags.append(verdicts.flags)
            kept = verdicts.reasons == ""
            if kept.all():
                yield block
            elif kept.any():
                yield VariantBlock(VariantRows(block.calls[kept]), block.variants[kept])

    def units(self) -> Units:
        variants, flags = pd.concat(self.variants), np.concatenate(self.flags)
        if not self.sample.analysis.per_allele:
            lossy = loses_people(variants["call_rate"].to_numpy(), variants["info"].to_numpy())
            flags[lossy] = [f"{each};{UNCERTAIN_CALLS}".lstrip(";") for each in flags[lossy]]
        return Units.scanned(variants, flags)

    def with_skipped(self, tables: Tables) -> Tables:
        """With `unit` as a place among all the variants read, and rows for those ruled out."""
        reasons = np.concatenate(self.reasons)
        if not reasons.any():
            return tables
        kept = with_units(tables, np.flatnonzero(reasons == ""))
        return joined([kept, _skips(self.sample.analysis, reasons)])


def _skips(analysis: Analysis, reasons: np.ndarray) -> Tables:
    return all_skipped(reasons, len(analysis.outcomes), len(analysis.estimands))
