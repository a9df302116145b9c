"""Forest plots: each change of an estimand with its interval, in the trait's own units."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, NullLocator

from targwas.report.figures.style import BLUE, GREY, VERMILION, Plot, label, panel_grid
from targwas.results.display import (
    change_text,
    effect_of,
    is_ratio,
    q_text,
    scale_words,
    treatments_text,
)
from targwas.results.streaming import Row

MOST_PANELS = 9
_MOST_ROWS = 9

_WORDS = {
    "PER_ALLELE": (
        "per_allele_effects",
        "Effects per allele",
        "The change in the trait's mean, or the odds ratio, for each copy of the minor allele, "
        "with its 95% interval.",
    ),
    "ATE": (
        "effects",
        "Effects of each change",
        "The change in the trait's mean, or risk, with its 95% interval. For a variant the "
        "difference is the second allele's effect less the first's: it is 0 if they add up.",
    ),
    "AIE": (
        "interaction_effects",
        "Interaction effects",
        "How far the effect of the changes together departs from the sum of their separate "
        "effects, with the 95% interval. It is 0 if they add up.",
    ),
    "CM": (
        "means",
        "Counterfactual means",
        "The trait's mean had everyone been at this level, with its 95% interval.",
    ),
}


def forest_plot(kind: str, tests: list[Row], components: dict[str, list[Row]]) -> Plot:
    """One panel for each of `tests`, from its rows of `estimates` in `components`."""
    columns = 2 if any(";" in test["treatments"] for test in tests) else 3
    tests = tests[: MOST_PANELS - MOST_PANELS % columns]
    estimands = [components[test["estimand_id"]] for test in tests]
    rows = min(max(map(len, estimands)), _MOST_ROWS)
    figure, grid = panel_grid(
        len(tests), columns=columns, height=1.0 + 0.24 * rows + 0.2 * any(map(is_ratio, tests))
    )
    for axes, test, own in zip(grid, tests, estimands, strict=True):
        _panel(axes, kind, own[:_MOST_ROWS])
        treatments = label(treatments_text(kind, test["treatments"]), 22 if columns == 3 else 36)
        q = "" if kind == "CM" else f", q = {q_text(test['q_value'])}".replace("= <", "< ")
        axes.set_title(f"{label(test['trait'], 36)}\n{treatments}{q}", fontsize=9)
    name, title, caption = _WORDS[kind]
    if kind != "PER_ALLELE" and any(is_ratio(test) for test in tests):
        caption += " On a ratio scale, read 1 for 0, and “multiply” for “add up”."
    if kind != "CM":
        caption += " These are the strongest results, and picking them tends to overstate them."
    if any(row["flags"] for own in estimands for row in own):
        caption += " An open marker is a flagged estimate."
    if any(len(e) > _MOST_ROWS for e in estimands):
        caption += f" Only the first {_MOST_ROWS} components of an estimand are drawn."
    return Plot(name, title, caption, figure)


def _panel(axes: Axes, kind: str, rows: list[Row]) -> None:
    names, ratio = [], is_ratio(rows[0])
    if ratio:
        axes.set_xscale("log")
    limits = _limits(rows, null=kind != "CM")
    for place, row in enumerate(rows):
        difference = row["type"] == "ALLELIC_DIFFERENCE"
        colour = VERMILION if difference else BLUE
        estimate, low, high = effect_of(row)
        axes.plot(np.clip([low, high], *limits), [place, place], color=colour)
        face = "white" if row["flags"] else colour
        axes.plot(estimate, place, "D" if difference else "o", color=colour, mfc=face)
        names.append(label(change_text(row["type"], row["control"], row["case"]), 36))
    if kind != "CM":
        axes.axvline(int(ratio), color=GREY, linewidth=0.8)
    axes.set_yticks(np.arange(len(rows)), names, fontsize=8.5)
    axes.set_ylim(len(rows) - 0.4, -0.6)
    axes.set_xlim(limits)
    if ratio:
        _ratio_ticks(axes, limits)
        axes.set_xlabel(scale_words(rows[0]["scale"]).capitalize(), fontsize=8.5, labelpad=1)
    else:
        axes.locator_params(axis="x", nbins=4)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def _limits(rows: list[Row], *, null: bool) -> tuple[float, float]:
    """The axis holds every finite value. An interval with no end runs to its edge."""
    values = [row[name] for row in rows for name in ("estimate", "ci_low", "ci_high")]
    finite = [value for value in [*values, *[0.0] * null] if np.isfinite(value)] or [0.0]
    margin = 0.06 * (max(finite) - min(finite)) or 1
    ends = np.array([min(finite) - margin, max(finite) + margin])
    low, high = np.exp(ends.clip(-30, 30)) if is_ratio(rows[0]) else ends
    return low, high


def _ratio_ticks(axes: Axes, limits: tuple[float, float]) -> None:
    low, high = limits
    if high / low < 4:
        step = np.diff(MaxNLocator(4).tick_values(low, high))[0]
        ticks = list(1 + step * np.arange(-6, 7))
    else:
        base = 2.0 if high / low < 64 else 10.0
        powers = MaxNLocator(4, integer=True).tick_values(*np.log(limits) / np.log(base))
        ticks = list(base ** np.asarray(powers))
    ticks = [tick for tick in ticks if low <= tick <= high]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
