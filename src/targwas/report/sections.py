"""The sections of report.html. One that does not apply has no blocks, and is not shown."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from targwas.config.pca import PcaConfig
from targwas.report.details import Details
from targwas.report.figures import forest, manhattan, qq, relatedness
from targwas.report.figures.agreement import agreement_plot, paired_estimates
from targwas.report.figures.interactions import interaction_plot
from targwas.report.figures.phewas import phewas_plot
from targwas.report.figures.published import published_blocks
from targwas.report.figures.structure import pcs_by_genotype_plot, scree_plot
from targwas.report.findings import answer
from targwas.report.left_out import ShownStage, left_out_blocks
from targwas.report.methods_text import methods_blocks
from targwas.report.page import Block, Page, PageSection
from targwas.report.result_tables import (
    controls_table,
    estimators_table,
    flags_table,
    results_table,
    traits_table,
)
from targwas.results.display import listed, series_title
from targwas.results.finished import FinishedStudy
from targwas.results.streaming import rows_where
from targwas.results.tallies import Key, Series, pooled

_DESIGNS = {
    "gwas": "Genome-wide scan",
    "phewas": "Phenome-wide study",
    "flat": "Study of listed treatments",
    "groups": "Study of groups of variants",
    "Configuration": "Study of listed estimands",
}
_FEWEST_PHEWAS_TRAITS = 3
_FEWEST_QQ_TESTS = 10


@dataclass(frozen=True)
class CohortFindings:
    """What the stages before estimation found. `grm` is the GRM's summary, if there is one."""

    stages: Sequence[ShownStage]
    pca: PcaConfig
    components: int
    variance_shares: Sequence[float]
    grm: dict[str, Any] | None = None


def study_page(
    study: FinishedStudy,
    cohort: CohortFindings,
    details: Details,
    skipped: Path,
    curves: Path | None,
) -> Page:
    tests = study.tests
    kinds = {key.type for key in tests.digest.series}
    methods = methods_blocks(
        tests.design, tests.estimation, cohort.pca, study.sieve,
        kinds=kinds, components=cohort.components,
    )  # fmt: skip
    sections = [
        PageSection("summary", "Summary", answer(study, list(_cohort_warnings(study, cohort)))),
        PageSection("published", "Beside the published results", _published(study)),
        PageSection("overview", "Overview", list(_overview(study))),
        PageSection("results", "Results", _results(study)),
        PageSection("effects", "Effects", list(_effects(study, details))),
        PageSection("estimators", "Estimators", list(_estimators(study))),
        PageSection("structure", "Ancestry", list(_structure(cohort, details))),
        PageSection("relatedness", "Relatedness", list(_relatedness(study, cohort, curves))),
        PageSection(
            "left-out", "Left out", left_out_blocks(cohort.stages, skipped, study.disclosure)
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
    rows = study.estimates_where("treatments", {one.treatments for one in published.estimates})
    return published_blocks(published, rows[rows["estimator"] == study.tests.main])


def _overview(study: FinishedStudy) -> Iterator[Block]:
    tests, series = study.tests, study.tests.overview
    if not series:
        return
    if tests.estimation.screen:
        yield f"These figures show the first stage, in which {tests.complete[0]} made every test."
    if tests.is_scan:
        keys = sorted(series, key=lambda key: -series[key].best)
        if len(keys) > qq.MOST_PANELS:
            yield (
                f"Of {len(keys):,} scans, the strongest are drawn: up to {manhattan.MOST_PANELS} "
                f"as Manhattan plots and {qq.MOST_PANELS} as QQ plots."
            )
        drawn = keys[: manhattan.MOST_PANELS]
        yield from manhattan.manhattan_plots(tests.path, tests.digest, tests.p_values, drawn)
        panels = {series_title(k.trait, k.type): [k] for k in keys[: qq.MOST_PANELS]}
    else:
        panels = {}
        for kind, title in (("ATE", "Effects"), ("AIE", "Interactions")):
            own = {key: one for key, one in series.items() if key.type == kind}
            if len(own) >= _FEWEST_PHEWAS_TRAITS:
                yield phewas_plot(kind, own)
            if sum(map(len, own.values())) >= _FEWEST_QQ_TESTS or (own and study.controls):
                panels[title] = list(own)
    if panels:
        note = "λ is taken before the sieve, which corrects only the smaller p-values."
        curves = {title: list(_curves(study, keys)) for title, keys in panels.items()}
        yield qq.qq_plot(curves, note * (study.sieve.enabled and tests.is_scan))
    if tests.is_scan and len(series) > 1:
        yield traits_table(series)
    if study.controls:
        yield controls_table(study)


def _curves(study: FinishedStudy, keys: list[Key]) -> Iterator[qq.QQSeries]:
    def gathered(series: dict[Key, Series], estimator: str) -> list[Series]:
        wanted = (key._replace(estimator=estimator) for key in keys)
        found = [series[key] for key in wanted if key in series]
        return [pooled(found)] if len(found) > 1 else found

    def inflation(series: Series) -> float:
        """Over a few chosen variants, λ would measure their effects and not a fault."""
        return series.inflation if tests.is_scan else math.nan

    tests = study.tests
    for estimator in tests.complete[:3]:
        for own in gathered(tests.digest.series, estimator):
            yield qq.QQSeries(estimator, own.strengths, inflation(own))
    for kind, digest in study.controls.items():
        for own in gathered(digest.series, tests.complete[0]):
            yield qq.QQSeries(f"permuted {kind}", own.strengths, inflation(own), is_control=True)


def _results(study: FinishedStudy) -> list[Block]:
    tests = study.tests
    if not len(tests.top):
        return []
    total = sum(len(own) for key, own in tests.digest.series.items() if key.estimator == tests.main)
    extent = f"The top {len(tests.top):,} of {total:,}" if total > len(tests.top) else "All results"
    caption = (
        f"{extent} by {tests.main}; tests.tsv.gz and estimates.tsv.gz hold every estimator's. "
        "The joint p and q test all of a row's changes together. A difference is the second "
        "allele's effect less the first's. Click a heading to sort; a cell of several lines sorts "
        "by its first."
    )
    if tests.top["type"].eq("CM").any():
        caption += " Rows with no p-value are counterfactual means."
    return [results_table(study, tests.top, "", caption), *flags_table(study)]


def _effects(study: FinishedStudy, details: Details) -> Iterator[Block]:
    for kind in ("ATE", "AIE", "CM"):
        if featured := study.tests.featured([kind], forest.MOST_PANELS).to_dict("records"):
            yield forest.forest_plot(kind, featured, study.components)
        if kind == "AIE" and details.interactions:
            yield interaction_plot(details.interactions, study.disclosure)


def _estimators(study: FinishedStudy) -> Iterator[Block]:
    tests = study.tests
    if len(tests.estimators) > 1 and tests.overview:
        yield estimators_table(study)
    if pairs := paired_estimates(study.estimates, tests.main):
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
        rows = rows_where(curves, "estimand_id", set(ids))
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
