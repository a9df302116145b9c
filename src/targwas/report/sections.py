"""The sections of report.html. One that does not apply has no blocks, and is not shown."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from targwas.config.pca import PcaConfig
from targwas.formats.genes import Gene
from targwas.report.comparisons import additivity_blocks, loci_table, scale_blocks
from targwas.report.details import Details
from targwas.report.figures import forest, manhattan, qq, relatedness
from targwas.report.figures.agreement import agreement_plot, paired_estimates
from targwas.report.figures.interactions import interaction_plot
from targwas.report.figures.phewas import phewas_plot
from targwas.report.figures.published import published_blocks
from targwas.report.figures.regional import regional_plot
from targwas.report.figures.structure import pcs_by_genotype_plot, scree_plot
from targwas.report.findings import answer, units
from targwas.report.left_out import ShownStage, left_out_blocks
from targwas.report.methods_text import methods_blocks
from targwas.report.neighbours import neighbour_blocks
from targwas.report.page import Block, Gallery, Page, PageSection, Warnings
from targwas.report.result_tables import (
    controls_table,
    estimators_table,
    flags_table,
    results_table,
    traits_table,
)
from targwas.report.scores import score_blocks
from targwas.results.cautions import skip_warnings
from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.display import kind_words, listed, scale_words, shortened
from targwas.results.finished import FinishedStudy
from targwas.results.signals import showing_order
from targwas.results.skips import tally_skips
from targwas.results.streaming import rows_where
from targwas.results.tallies import Digest, Key, Series, pooled

_DESIGNS = {
    "gwas": "Genome-wide scan",
    "phewas": "Phenome-wide study",
    "flat": "Study of listed treatments",
    "groups": "Study of groups of variants",
    "Configuration": "Study of listed estimands",
}
_FEWEST_PHEWAS_TRAITS = 3
_FEWEST_QQ_TESTS = 10
_SAME_SIGNAL_R2 = 0.5


@dataclass(frozen=True)
class CohortFindings:
    """What the stages before estimation found. `grm` is the GRM's summary, if there is one.

    `filters` has the config's keys that left out people or variants, with any threshold.
    """

    stages: Sequence[ShownStage]
    pca: PcaConfig
    components: int
    variance_shares: Sequence[float]
    grm: dict[str, Any] | None = None
    filters: Mapping[str, float] = field(default_factory=dict)


def study_page(
    study: FinishedStudy,
    cohort: CohortFindings,
    details: Details,
    skipped: Path,
    curves: Path | None,
    genes: Sequence[Gene] | None = None,
) -> Page:
    tests = study.tests
    methods = methods_blocks(study, cohort.pca, cohort.components, cohort.filters)
    skips = tally_skips(skipped)
    cautions = [*skip_warnings(tests, skips), *_cohort_warnings(study, cohort)]
    sections = [
        PageSection("summary", "Summary", answer(study, cautions)),
        PageSection("published", "Beside the published results", _published(study)),
        PageSection("overview", "Overview", list(_overview(study))),
        PageSection("loci", "Loci", list(_loci(study, details, genes))),
        PageSection("neighbours", "Given the neighbours", list(neighbour_blocks(tests))),
        PageSection("results", "Results", _results(study)),
        PageSection("effects", "Effects", list(_effects(study, details))),
        PageSection("estimators", "Estimators", list(_estimators(study))),
        PageSection("scores", "Scores", list(score_blocks(study.scores))),
        PageSection("structure", "Ancestry", list(_structure(cohort, details))),
        PageSection("relatedness", "Relatedness", list(_relatedness(study, cohort, curves))),
        PageSection(
            "left-out", "Left out", left_out_blocks(cohort.stages, skips, study.disclosure)
        ),
        PageSection("methods", "Methods", methods),
    ]
    traits = list(dict.fromkeys(key.trait for key in tests.digest.series))
    subtitle = ": ".join(filter(None, [_DESIGNS[tests.design.type], listed(traits, 4)]))
    return Page(study.report.title, subtitle, study.report.notice, sections)


def _cohort_warnings(study: FinishedStudy, cohort: CohortFindings) -> Iterator[str]:
    if not cohort.components:
        yield "No principal components were adjusted for, so ancestry may confound every result."
    if cohort.grm:
        yield from map(study.disclosure.sentence, cohort.grm["warnings"])


def _published(study: FinishedStudy) -> list[Block]:
    published = study.report.published
    if published is None:
        return []
    rows = study.estimates_where({"treatments": [one.treatments for one in published.estimates]})
    return published_blocks(published, rows[rows["estimator"] == study.tests.main])


def _overview(study: FinishedStudy) -> Iterator[Block]:
    tests, series = study.tests, study.tests.overview
    if not series:
        return
    if tests.estimation.screen:
        yield f"These figures show the first stage, in which {tests.complete[0]} made every test."
    groups = _compared(series)
    if tests.is_scan:
        if len(series) > manhattan.MOST_PANELS or len(groups) > qq.MOST_PANELS:
            yield (
                f"Of {len(series):,} scans, the strongest are drawn: up to {manhattan.MOST_PANELS} "
                f"as Manhattan plots, in {qq.MOST_PANELS} QQ plots."
            )
        drawn = [key for group in groups for key in group][: manhattan.MOST_PANELS]
        yield from manhattan.manhattan_plots(tests, drawn, study.signals)
        panels = {
            tests.titles[keys[0]] if len(keys) == 1 else _group_title(keys[0]): keys
            for keys in groups[: qq.MOST_PANELS]
        }
    else:
        panels = {}
        for (kind, scale), keys in _by_test(series).items():
            if len({key.trait for key in keys}) >= _FEWEST_PHEWAS_TRAITS:
                yield phewas_plot(kind, scale, {key: series[key] for key in keys})
            if sum(len(series[key]) for key in keys) >= _FEWEST_QQ_TESTS or study.controls:
                panels.setdefault("Interactions" if kind == "AIE" else "Effects", []).extend(keys)
    if panels:
        note = "λ is taken before the sieve, which corrects only the smaller p-values."
        curves = {title: list(_curves(study, keys)) for title, keys in panels.items()}
        yield qq.qq_plot(curves, note * (study.sieve.enabled and tests.is_scan))
    if tests.is_scan and len(series) > 1:
        yield traits_table(series)
    if study.controls:
        yield controls_table(study)


def _compared(series: dict[Key, Series]) -> list[list[Key]]:
    """The series that answer one question about one trait, with the strongest group first."""
    groups: dict[tuple[str, str], list[Key]] = {}
    for key in sorted(series, key=lambda key: -series[key].best):
        groups.setdefault(manhattan.compared(key), []).append(key)
    return [sorted(keys, key=lambda k: showing_order(k.type, k.scale)) for keys in groups.values()]


def _group_title(key: Key) -> str:
    return key.trait + ": interaction" * (key.type == "AIE")


def _by_test(keys: Iterable[Key]) -> dict[tuple[str, str], list[Key]]:
    """By type and scale. The per-allele test is one test, whatever the scale of each trait."""
    found: dict[tuple[str, str], list[Key]] = {}
    for key in sorted(keys, key=lambda key: showing_order(key.type, key.scale)):
        scale = DIFFERENCE_SCALE if key.type == "PER_ALLELE" else key.scale
        found.setdefault((key.type, scale), []).append(key)
    return found


def _curves(study: FinishedStudy, keys: list[Key]) -> Iterator[qq.QQSeries]:
    """A curve for each test or, if there is one, for each estimator; then the controls."""

    def curve(name: str, found: list[Series], *, is_control: bool = False) -> list[qq.QQSeries]:
        if not found:
            return []
        own = pooled(found) if len(found) > 1 else found[0]
        # Over a few chosen variants, λ would measure their effects and not a fault.
        inflation = own.inflation if tests.is_scan else math.nan
        return [qq.QQSeries(name, own.strengths, inflation, is_control)]

    def among(digest: Digest, some: list[Key], estimator: str) -> list[Series]:
        wanted = (key._replace(estimator=estimator) for key in some)
        return [digest.series[key] for key in wanted if key in digest.series]

    tests, by_test = study.tests, _by_test(keys)
    for (kind, scale), some in by_test.items():
        for estimator in tests.complete[: 3 if len(by_test) == 1 else 1]:
            words = scale_words(scale) if kind == "AIE" else kind_words(kind, scale)
            name = estimator if len(by_test) == 1 else words
            yield from curve(name, among(tests.digest, some, estimator))
    for permuted, digest in study.controls.items():
        found = among(digest, keys, tests.complete[0])
        yield from curve(f"permuted {permuted}", found, is_control=True)


def _loci(study: FinishedStudy, details: Details, genes: Sequence[Gene] | None) -> Iterator[Block]:
    if not study.tests.locus_of:
        return
    yield loci_table(study, genes)
    if details.regions:
        yield (
            "Below, each point is a variant near one of the strongest loci, coloured by its r² "
            "with the lead (the diamond). The dashed line is p = 5e-8."
            + f" The p-values are the screen's, by {study.tests.complete[0]}."
            * (study.tests.main not in study.tests.complete)
            + (
                " Set report.genes to a GTF or GFF3 file to see the genes."
                if genes is None
                else " Genes that code for no protein are grey."
            )
        )
        if cautions := list(_loci_warnings(study, details, genes)):
            yield Warnings(cautions)
        yield Gallery([regional_plot(n, each, genes) for n, each in enumerate(details.regions, 1)])


def _loci_warnings(
    study: FinishedStudy, details: Details, genes: Sequence[Gene] | None
) -> Iterator[str]:
    rule = study.report.loci
    least = max(rule.r2, _SAME_SIGNAL_R2)
    linked = [r.lead for r in details.regions if r.follows_a_stronger(least, 1000 * rule.window_kb)]
    if linked:
        yield (
            f"LD reaches further than {rule.window_kb:,} kb here, so one signal may be counted as "
            f"several loci. A stronger variant beyond that has r² ≥ {least:g} with "
            f"{listed(list(dict.fromkeys(map(shortened, linked))), 4)}. "
            "Raise report.loci.window_kb."
        )
    known = {gene.chromosome for gene in genes or ()}
    if genes and (absent := sorted({region.chromosome for region in details.regions} - known)):
        yield f"The file in report.genes has no gene on chromosome {listed(absent)}."


def _results(study: FinishedStudy) -> list[Block]:
    tests = study.tests
    if not len(tests.top):
        return []
    total = sum(len(own) for key, own in tests.digest.series.items() if key.estimator == tests.main)
    extent = f"The top {len(tests.top):,} of {total:,}" if total > len(tests.top) else "All results"
    caption = (
        f"{extent} by {tests.main}; tests.tsv.gz and estimates.tsv.gz hold every estimator's. "
        "A test's p and q take all of a row's changes together. A difference is the second "
        "allele's effect less the first's or, for ratios, over it. Click a heading to sort; a cell "
        "of several lines sorts by its first. "
    ) + units(study)
    if tests.top["type"].eq("CM").any():
        caption += " Rows with no p-value are counterfactual means."
    return [results_table(study, tests.top, caption), *flags_table(study)]


def _effects(study: FinishedStudy, details: Details) -> Iterator[Block]:
    yield from additivity_blocks(study)
    yield from scale_blocks(study)
    for kind in ("PER_ALLELE", "ATE", "AIE", "CM"):
        if featured := study.tests.featured([kind], forest.MOST_PANELS).to_dict("records"):
            yield forest.forest_plot(kind, featured, study.components)
        if kind == "AIE" and details.interactions:
            yield interaction_plot(details.interactions, study.disclosure)


def _estimators(study: FinishedStudy) -> Iterator[Block]:
    tests = study.tests
    if len(tests.estimators) > 1 and tests.overview:
        yield estimators_table(study)
    # Given the neighbours an effect is another one, so there a gap is no fault.
    alike = ~study.estimates["estimator"].isin({*tests.collaborative} - {tests.main})
    if pairs := paired_estimates(study.estimates[alike], tests.main):
        yield agreement_plot(pairs, tests.main)


def _structure(cohort: CohortFindings, details: Details) -> Iterator[Block]:
    if cohort.variance_shares:
        yield scree_plot(cohort.variance_shares, cohort.components)
    if details.densities:
        yield pcs_by_genotype_plot(details.densities)


def _relatedness(
    study: FinishedStudy, cohort: CohortFindings, curves: Path | None
) -> Iterator[Block]:
    if curves is not None:
        ids = study.tests.leads["estimand_id"].head(relatedness.MOST_CURVES // 2)
        rows = rows_where(curves, {"estimand_id": ids})
        rows = rows[rows["estimator"] == study.tests.main].head(relatedness.MOST_CURVES)
        if len(rows):
            yield relatedness.sieve_plot(rows)
        else:
            yield f"No result had p ≤ {study.sieve.p_threshold:g}, so the sieve corrected none."
    if cohort.grm:
        histogram = cohort.grm["histogram"]
        yield relatedness.grm_plot(
            histogram["edges"], histogram["counts"], cohort.grm["cutoff"], study.disclosure
        )
