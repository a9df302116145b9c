"""Regional plots: the tests around a locus, coloured by their r² with its lead, above its genes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from targwas.formats.genes import Gene
from targwas.report.details import Neighbourhood
from targwas.report.figures.p_axis import set_p_axis
from targwas.report.figures.style import GREY, INK, PALE, VERMILION, Plot, label, new_figure
from targwas.results.display import position_text, shortened
from targwas.results.tallies import GENOME_WIDE

_WIDTH = 5.1

#: From r² = 0 to 1 in fifths, blue to red (ColorBrewer's RdYlBu, which the colour-blind can read).
_SHADES = ("#2C7BB6", "#ABD9E9", "#FFE97F", "#FDAE61", "#D7191C")
_LEAD = "#7B3294"
_GENE_ROWS = 5

#: The share of the panel's width that a letter of a gene's name takes.
_LETTER = 0.0165


def regional_plot(number: int, region: Neighbourhood, genes: Sequence[Gene] | None) -> Plot:
    """`genes` are the whole genome's, or None if the config names no file of them."""
    rows, hidden = ([], 0) if genes is None else gene_rows(genes, region)
    track = 0 if genes is None else 0.27 * max(len(rows), 1) + 0.1
    figure = new_figure(3.3 + track, _WIDTH)
    heights = [2.5, track] if track else [1]
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    _tests(grid[0], region)
    if track:
        _genes(grid[1], rows, region)
    grid[-1].set(xlabel=f"Chromosome {label(region.chromosome, 20)} (Mb)")
    grid[-1].set_xlim(region.span[0] / 1e6, region.span[1] / 1e6)
    grid[-1].ticklabel_format(axis="x", useOffset=False)
    grid[-1].locator_params(axis="x", nbins=6)
    at = {"chromosome": region.chromosome, "position": region.positions[region.lead_place]}
    title = f"{shortened(region.lead)} at {position_text(at)}"
    return Plot(
        f"locus_{number}", title, f"{hidden} more genes have no room." * bool(hidden), figure
    )


def _tests(axes: Axes, region: Neighbourhood) -> None:
    x, y = np.array(region.positions) / 1e6, np.array(region.strengths)
    r2 = np.array(region.r2, float)
    fifths = np.nan_to_num(np.minimum(r2 * 5, 4) // 1, nan=-1)
    for fifth, colour in enumerate([PALE, *_SHADES], -1):
        own = fifths == fifth
        axes.plot(
            x[own],
            y[own],
            "o",
            color=colour,
            mec=INK,
            mew=0.3,
            ms=4.5,
            rasterized=True,
            clip_on=not own.any(),
        )
    at = region.lead_place
    axes.plot(x[at], y[at], "D", color=_LEAD, mec="white", mew=0.5, ms=7)
    axes.annotate(
        label(shortened(region.lead), 28), (x[at], y[at]), xytext=(0, 6),
        textcoords="offset points", ha="center", fontsize=8,
    )  # fmt: skip
    axes.axhline(GENOME_WIDE, color=VERMILION, linestyle="--", linewidth=0.8, zorder=1)
    set_p_axis(axes, max(y.max(), GENOME_WIDE))
    axes.set_title(label(region.title, 48, lines=2), fontsize=9.5)
    keys = [Patch(color=c, label=f"{k / 5:g}–{(k + 1) / 5:g}") for k, c in enumerate(_SHADES)]
    axes.legend(
        handles=keys[::-1], title="r²", loc="upper left", bbox_to_anchor=(1, 1), fontsize=7.5,
        handlelength=0.9, handletextpad=0.4, labelspacing=0.2, borderaxespad=0,
    )  # fmt: skip


def gene_rows(genes: Sequence[Gene], region: Neighbourhood) -> tuple[list[list[Gene]], int]:
    """The genes in view, in rows in which no two overlap, and how many had no room.

    Those that code for a protein, and then those nearest to the lead, are placed first.
    """
    (low, high), lead = region.span, region.positions[region.lead_place]
    seen = [
        g for g in genes if g.chromosome == region.chromosome and g.start <= high and g.end >= low
    ]
    seen.sort(key=lambda gene: (not gene.coding, max(gene.start - lead, lead - gene.end, 0)))
    rows: list[list[Gene]] = [[] for _ in range(_GENE_ROWS)]
    for gene in seen:
        left, _, right = _room(gene, region)
        for row in rows:
            rooms = (_room(other, region) for other in row)
            if all(right < start or left > end for start, _, end in rooms):
                row.append(gene)
                break
    return [row for row in rows if row], len(seen) - sum(map(len, rows))


def _name(gene: Gene) -> str:
    name = label(gene.name, 18)
    return {"+": f"{name}→", "-": f"←{name}"}.get(gene.strand, name)


def _room(gene: Gene, region: Neighbourhood) -> tuple[float, float, float]:
    """Where a gene with its name starts, where the name is centred, and where they end."""
    low, high = region.span
    start, end = max(gene.start, low), min(gene.end, high)
    half = _LETTER * (high - low) * (len(_name(gene)) + 1) / 2
    centre = min(max((start + end) / 2, low + half), high - half)
    return min(start, centre - half), centre, max(end, centre + half)


def _genes(axes: Axes, rows: list[list[Gene]], region: Neighbourhood) -> None:
    for place, row in enumerate(rows):
        for gene in row:
            colour = INK if gene.coding else GREY
            ends = [gene.start / 1e6, gene.end / 1e6]
            axes.plot(ends, [place + 0.3] * 2, color=colour, linewidth=2.5)
            axes.text(
                _room(gene, region)[1] / 1e6, place + 0.15, _name(gene),
                ha="center", va="bottom", fontsize=6.5, style="italic", color=colour,
            )  # fmt: skip
    if not rows:
        axes.text(0.5, 0.5, "No gene here", transform=axes.transAxes, ha="center", color=GREY)
    axes.set(ylim=(max(len(rows), 1) - 0.4, -0.5), yticks=[])
    axes.spines["left"].set_visible(False)
