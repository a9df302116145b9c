"""This study's estimates beside published ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
from matplotlib.lines import Line2D

from targwas.config.report import PublishedConfig, PublishedEstimate
from targwas.report.figures.style import BLUE, GREY, VERMILION, Plot, label, new_figure
from targwas.report.page import Block, Cell, PageTable, number, text
from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.display import MINUS, change_text, interval_texts, treatments_text
from targwas.results.streaming import Row

_MOST_PANELS, _MOST_ROWS = 4, 12


@dataclass(frozen=True)
class Pair:
    """`ours` is a row of `estimates`, or None if this study has none to match."""

    theirs: PublishedEstimate
    ours: Row | None


def pair_up(published: Sequence[PublishedEstimate], estimates: pd.DataFrame) -> list[Pair]:
    pairs, estimates = [], estimates[estimates["scale"] == DIFFERENCE_SCALE]
    for theirs in published:
        named = theirs.model_dump(exclude={"estimate", "interval"}, exclude_none=True)
        matches = estimates[(estimates[list(named)] == list(named.values())).all(axis=1)]
        pairs += [Pair(theirs, ours) for ours in matches.to_dict("records")] or [Pair(theirs, None)]
    return pairs


def published_blocks(published: PublishedConfig, estimates: pd.DataFrame) -> list[Block]:
    """`estimates` are the main estimator's, for at least the published treatments."""
    blocks: list[Block] = [f"Source: {published.source}", *filter(None, [published.note])]
    pairs = pair_up(published.estimates, estimates)
    if pairs:
        headings = ["Trait", "Treatments", "Change", "Published (95% CI)", "This study (95% CI)"]
        caption = "The gap is this study's estimate less the published one, in our standard errors."
        blocks.append(PageTable("", [*headings, "Gap"], [_row(pair) for pair in pairs], caption))
    matched = [(pair.theirs, pair.ours) for pair in pairs if pair.ours]
    return [*blocks, _plot(matched)] if matched else blocks


def _row(pair: Pair) -> list[Cell]:
    theirs, ours = pair.theirs, pair.ours
    # As published: another rounding would be a misquotation.
    quoted = f"{theirs.estimate:g}" + ("" if theirs.interval is None else " ({:g}, {:g})")
    quoted = quoted.format(*theirs.interval or ()).replace("-", MINUS)
    if theirs.case is None:
        quoted += ", change not stated"
    treatments = text(treatments_text(theirs.type, theirs.treatments))
    if ours is None:
        change = change_text(theirs.type, theirs.control or "", theirs.case or "")
        missing = [text("not estimated"), number("", float("nan"))]
        return [text(theirs.outcome), treatments, text(change), text(quoted), *missing]
    gap = (ours["estimate"] - theirs.estimate) / (ours["std_error"] or float("nan"))
    return [
        text(ours["trait"]),
        treatments,
        text(change_text(ours["type"], ours["control"], ours["case"])),
        text(quoted),
        text(*interval_texts([ours])),
        number(f"{gap:+.1f}".replace("-", MINUS), gap),
    ]


def _plot(matched: list[tuple[PublishedEstimate, Row]]) -> Plot:
    traits = list(dict.fromkeys(ours["trait"] for _, ours in matched))[:_MOST_PANELS]
    groups = [[m for m in matched if m[1]["trait"] == trait][:_MOST_ROWS] for trait in traits]
    heights = [0.7 + 0.45 * len(group) for group in groups]
    figure = new_figure(0.4 + sum(heights), 8)
    grid = figure.subplots(len(groups), squeeze=False, height_ratios=heights)[:, 0]
    for axes, trait, group in zip(grid, traits, groups, strict=True):
        names = []
        for place, (theirs, ours) in enumerate(group):
            axes.plot(theirs.interval or [theirs.estimate] * 2, [place - 0.15] * 2, color=VERMILION)
            axes.plot(theirs.estimate, place - 0.15, "s", color=VERMILION)
            axes.plot([ours["ci_low"], ours["ci_high"]], [place + 0.15] * 2, color=BLUE)
            axes.plot(ours["estimate"], place + 0.15, "o", color=BLUE)
            change = change_text(ours["type"], ours["control"], ours["case"])
            treatments = treatments_text(ours["type"], ours["treatments"])
            names.append(f"{label(treatments)}\n{label(change)}")
        axes.axvline(0, color=GREY, linewidth=0.8)
        axes.set_yticks(range(len(group)), names, fontsize=8.5)
        axes.set(ylim=(len(group) - 0.4, -0.6), xlabel=label(trait, 60))
    keys = [Line2D([], [], color=c, marker=m) for c, m in ((VERMILION, "s"), (BLUE, "o"))]
    grid[0].legend(keys, ["Published", "This study"], loc=(1.02, 0.4))
    caption = "Estimates with their 95% intervals, where one was published."
    return Plot("published", "Side by side", caption, figure)
