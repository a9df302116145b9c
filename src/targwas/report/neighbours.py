"""What is left of each result once `ctmle` has adjusted it for its neighbours."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from targwas.report.figures.p_axis import set_p_axis
from targwas.report.figures.style import BLUE, GREY, PALE, VERMILION, Plot, label, new_figure
from targwas.report.page import Block, Gallery, PageTable, text
from targwas.report.result_tables import p_cell, table_of
from targwas.results.display import kind_words, listed, position_text, shortened, treatments_text
from targwas.results.finished import Tests
from targwas.results.streaming import batches, is_placed, scanned_names, trait_labels
from targwas.results.tallies import GENOME_WIDE, LOCUS_BP

_MOST_ROWS, _MOST_PLOTS, _MOST_NAMED = 500, 4, 3
_SCAN = ["trait", "type", "scale", "partners", "chromosome"]
_READ = (
    "estimand_id", "type", "scale", "outcome", "transform", "subgroup", "treatments", "chromosome",
    "position", "ctmle_chosen", "ctmle_linked",
)  # fmt: skip


def before_and_after(tests: Tests) -> pd.DataFrame:
    """The first `ctmle`'s tests: its −log10 p is `after`, and another estimator's `before`."""
    after = next((name for name in tests.estimators if name in tests.collaborative), None)
    if after is None:
        return pd.DataFrame()
    read = batches(tests.path, [*_READ, *tests.p_values.columns], {"estimator": after})
    rows = pd.concat(read, ignore_index=True)
    rows = rows.assign(
        trait=trait_labels(rows),
        partners=scanned_names(rows)[1],
        after=tests.p_values.strength(rows),
        before=math.nan,
    ).dropna(subset="after")
    if before := _ordinary(tests):
        earlier = tests.where({"estimand_id": rows["estimand_id"]}, before)
        rows["before"] = rows["estimand_id"].map(earlier.set_index("estimand_id")["strength"])
    return rows.sort_values(["before", "after"], ascending=False, kind="stable")


def _ordinary(tests: Tests) -> str | None:
    return next((name for name in tests.estimators if name not in tests.collaborative), None)


def neighbour_blocks(tests: Tests) -> Iterator[Block]:
    rows = before_and_after(tests)
    if rows.empty:
        return
    compared = f", and “before” is by {_ordinary(tests)}" * bool(_ordinary(tests))
    yield (
        "Collaborative TMLE adjusts each variant for those of its candidates that bear on the "
        f"trait. “After” is its p-value{compared}. A variant that only tags another loses its "
        "signal. One that keeps it may still stand for a variant that is too tightly linked to be "
        "told from it, or that was not genotyped."
    )
    loci = list(_loci(rows[is_placed(rows) & rows["before"].notna()]))
    if loci:
        yield Gallery([_plot(number, locus) for number, locus in enumerate(loci, 1)])
    yield _table(rows)


def _loci(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The tests near the strongest, and near each other hit. A trait has each locus once."""
    for number in range(_MOST_PLOTS):
        if len(rows) and (not number or rows["before"].iloc[0] > GENOME_WIDE):
            lead = rows.iloc[0]
            near = (rows["position"] - lead["position"]).abs() < LOCUS_BP
            alike = rows[_SCAN] == lead[_SCAN]
            yield rows[near & alike.all(axis=1)]
            rows = rows[~(near & alike[["trait", "partners", "chromosome"]].all(axis=1))]


def _plot(number: int, locus: pd.DataFrame) -> Plot:
    lead = locus.iloc[0]
    figure = new_figure(3.3, 5.1)
    axes = figure.subplots()
    both = locus[["before", "after"]].to_numpy(float)
    top = both[np.isfinite(both)].max(initial=GENOME_WIDE)
    x, (before, after) = locus["position"].to_numpy() / 1e6, np.minimum(both, top).T
    axes.vlines(x, before, after, color=PALE, linewidth=1, zorder=1)
    axes.plot(x, before, "o", color=GREY, mfc="white", label="Before")
    axes.plot(x, after, "o", color=BLUE, mew=0, label="After", clip_on=False)
    axes.axhline(GENOME_WIDE, color=VERMILION, linestyle="--", linewidth=0.8, zorder=1)
    best = int(after.argmax())
    axes.annotate(
        label(shortened(locus["treatments"].iloc[best]), 28), (x[best], after[best]),
        xytext=(0, 5), textcoords="offset points", ha="center", fontsize=8,
    )  # fmt: skip
    set_p_axis(axes, top)
    axes.set_xlabel(f"Chromosome {label(lead['chromosome'], 20)} (Mb)")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    axes.margins(x=0.1)
    title = f"{lead['trait']}: {kind_words(lead['type'], lead['scale'])}"
    axes.set_title(label(title, 48, lines=2), fontsize=9.5)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), handletextpad=0, borderaxespad=0)
    named = treatments_text(lead["type"], lead["treatments"])
    return Plot(f"ctmle_{number}", f"Around {named}, before and after", "", figure)


def _table(rows: pd.DataFrame) -> PageTable:
    def names(joined: str) -> str:
        return listed(shortened(joined).split(";"), _MOST_NAMED)

    cells = [
        {
            "Trait": text(row["trait"]),
            "Treatments": text(treatments_text(row["type"], row["treatments"])),
            "Position": text(position_text(row)),
            "Test": text(kind_words(row["type"], row["scale"])),
            "p before": p_cell(row["before"]),
            "p after": p_cell(row["after"]),
            "Adjusted for": text(names(row["ctmle_chosen"])),
            "Cannot be told from": text(names(row["ctmle_linked"])),
        }
        for row in rows.head(_MOST_ROWS).to_dict("records")
    ]
    extent = f"The {_MOST_ROWS} strongest of {len(rows):,}. " * (len(rows) > _MOST_ROWS)
    return table_of(
        "Each test, before and after",
        cells,
        f"{extent}tests.tsv.gz names every candidate chosen.",
        "ctmle",
    )
