"""The page of the `simulate` target."""

import math
from collections.abc import Iterator

import pandas as pd

from targwas.config.report import ReportConfig
from targwas.report.figures.simulation import simulation_plots
from targwas.report.page import (
    Block,
    Cell,
    Headline,
    Page,
    PageSection,
    PageTable,
    Warnings,
    number,
    text,
)
from targwas.results.display import counted, listed, treatments_text
from targwas.results.streaming import Row, trait_labels

_NOMINAL = 0.95

#: Clear undercoverage: even the upper end of the coverage's own interval lies below this.
_UNDERCOVERED = 0.93

_GENERATORS = {
    "null": "Null simulation: each treatment and outcome is resampled on its own",
    "realistic": "Realistic simulation: samples are drawn from densities fitted to the cohort",
}


def simulation_page(
    summary: pd.DataFrame, components: pd.DataFrame, densities: pd.DataFrame, report: ReportConfig
) -> Page:
    """The arguments are the tables `simulation`, and its `components` and `densities`."""
    if summary.empty:
        nothing = PageSection("summary", "Summary", [Warnings(["Nothing could be simulated."])])
        return Page(report.title, "Simulation", report.notice, [nothing])
    sections = [
        PageSection("summary", "Summary", list(_summary(summary))),
        PageSection("figures", "Figures", simulation_plots(summary, components, densities)),
        PageSection("scores", "Scores", [_scores_table(summary, report.top_results)]),
    ]
    return Page(report.title, _GENERATORS[summary["generator"].iloc[0]], report.notice, sections)


def _share(value: float) -> Cell:
    return number("" if math.isnan(value) else f"{value:.1%}", value)


def _amount(value: float) -> Cell:
    return number("" if math.isnan(value) else f"{value:.3g}", value)


def _count(value: int) -> Cell:
    return number(f"{value:,}", value)


def _summary(summary: pd.DataFrame) -> Iterator[Block]:
    failed, run = summary["n_failed"].sum(), summary["n_replicates"].sum()
    coverage = _share(summary["coverage"].mean()).lines[0] or "none"
    yield Headline(
        [
            (coverage, f"mean coverage; it should be {_NOMINAL:.0%}"),
            (f"{summary['estimand_id'].nunique():,}", "estimands"),
            (f"{summary['n_replicates'].max():,}", "replicates of each"),
            (f"{failed:,}", f"failed, of {run:,} fits"),
        ]
    )
    cautions = []
    if len(low := summary[summary["coverage_high"] < _UNDERCOVERED]):
        cautions.append(
            f"Coverage is clearly below {_NOMINAL:.0%} in {len(low):,} of {len(summary):,} "
            f"settings, with {listed(list(low['estimator'].unique()))}. They head the table."
        )
    if failed:
        reason = summary["failure"].iloc[summary["n_failed"].argmax()]
        cautions.append(
            f"The scores leave out {counted(failed, 'failed fit')}. One cause: {reason}"
        )
    if cautions:
        yield Warnings(cautions)
    means = summary.groupby(["estimator", "sample_size"], sort=False, as_index=False)[
        ["coverage", "power"]
    ].mean()
    rows = [
        [text(m["estimator"]), _count(m["sample_size"]), _share(m["coverage"]), _share(m["power"])]
        for m in means.to_dict("records")
    ]
    yield PageTable(
        "Means over the estimands", ["Estimator", "People", "Coverage", "p < 0.05"], rows
    )


def _scores_table(summary: pd.DataFrame, most: int) -> PageTable:
    worst = summary.assign(trait=trait_labels(summary)).sort_values("coverage", kind="stable")
    headings = [
        "Trait", "Treatments", "Estimator", "People", "Coverage", "p < 0.05", "Wald p < 0.05",
        "Bias²", "Variance", "Variance ratio", "Failed",
    ]  # fmt: skip
    caption = (
        f"{min(most, len(summary)):,} of {len(summary):,} settings, lowest coverage first. The "
        "share with p < 0.05 is the power or, where the truth is 0, the type I error. The variance "
        "ratio is the reported variance over the replicates' own: below 1, errors are too small."
    )
    rows = [_score_cells(row) for row in worst.head(most).to_dict("records")]
    return PageTable("", headings, rows, caption, "scores-table")


def _score_cells(row: Row) -> list[Cell]:
    return [
        text(row["trait"]),
        text(treatments_text(row["type"], row["treatments"])),
        text(row["estimator"]),
        _count(row["sample_size"]),
        *(_share(row[name]) for name in ("coverage", "power", "power_wald")),
        *(_amount(row[name]) for name in ("bias2", "variance", "variance_ratio")),
        _count(row["n_failed"]),
    ]
