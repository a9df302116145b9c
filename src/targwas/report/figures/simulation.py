"""The figures of the `simulate` target."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, NullFormatter

from targwas.report.figures.style import BLUE, GREY, MARKERS, PALE, PALETTE, Plot, label, new_figure

#: The most rows of a figure, and the most panels side by side.
MAX_ROWS = 30
MAX_PANELS = 4

_EFFECTS = ("ATE", "AIE")


def simulation_plots(
    summary: pd.DataFrame, components: pd.DataFrame, densities: pd.DataFrame
) -> list[Plot]:
    """From simulation.parquet, and simulation/{components,densities}.parquet.

    A figure with nothing to show is left out.
    """
    scored = summary[summary["coverage"].notna()]
    effects = components[components["coverage"].notna() & components["type"].isin(_EFFECTS)]
    drawings = (
        (_coverage_plot, scored),
        (_positivity_plot, effects),
        (_power_plot, scored[scored["type"].isin(_EFFECTS)]),
        (_density_plot, densities[densities["test_loss"].notna()]),
    )
    return [draw(table) for draw, table in drawings if len(table)]


def _coverage_plot(summary: pd.DataFrame) -> Plot:
    worst_first = summary.groupby("estimand_id")["coverage"].min().sort_values(kind="stable")
    shown, cut = _first_estimands(summary, worst_first.index, "lowest coverage")
    figure, panels = _estimand_panels(shown)
    for axes, rows, heights, style in panels:
        axes.hlines(heights, rows["coverage_low"], rows["coverage_high"], color=style["color"])
        axes.plot(rows["coverage"], heights, linestyle="", **style)
    lowest = min(0.88, shown["coverage_low"].min() - 0.01)
    _finish_rates(figure, "Coverage", 0.95, (lowest, 1 + (1 - lowest) / 30))
    caption = (
        "The share of replicates whose 95% Wald interval, or Hotelling region for several "
        "components, holds the truth. Bars are exact 95% binomial intervals: one that lies left of "
        "the dashed line marks an estimator that is too sure of itself."
    )
    title = "Coverage by estimator and sample size"
    return Plot("simulation_coverage", title, caption + cut + _left_out(summary), figure)


def _power_plot(summary: pd.DataFrame) -> Plot:
    null = bool(summary["type1_error"].notna().all())
    most = summary.groupby("estimand_id")[["power", "power_wald"]].max().max(axis=1)
    highest_first = most.sort_values(ascending=False, kind="stable")
    shown, cut = _first_estimands(summary, highest_first.index, "most rejections")
    figure, panels = _estimand_panels(shown)
    for axes, rows, heights, style in panels:
        axes.hlines(heights, rows["power"], rows["power_wald"], color=PALE)
        axes.plot(rows["power_wald"], heights, linestyle="", markerfacecolor="white", **style)
        axes.plot(rows["power"], heights, linestyle="", **style)
    top = max(0.12, 1.1 * most.max()) if null else 1.0
    name = "Type I error" if null else "Power"
    _finish_rates(figure, f"{name} (filled: calibrated; open: Wald)", 0.05, (-top / 30, top * 1.03))
    caption = "The share of replicates in which the joint test rejects at the 5% level. " + (
        "No effect exists here, so it should be near the dashed line."
        if null
        else "For an estimand whose true value is near zero, it should be near the dashed line."
    )
    return Plot("simulation_power", name, caption + cut + _left_out(summary), figure)


def _positivity_plot(components: pd.DataFrame) -> Plot:
    sizes, styles = _sizes(components), _styles(components)
    kinds = [kind for kind in _EFFECTS if (components["type"] == kind).any()]
    figure = new_figure(1.0 + 2.6 * len(kinds))
    grid = figure.subplots(len(kinds), len(sizes), sharex=True, sharey=True, squeeze=False)
    shown = components[components["sample_size"].isin(sizes)]
    thresholds = _thresholds(shown["min_cell_frequency"])
    for kind, row in zip(kinds, grid, strict=True):
        for size, axes in zip(sizes, row, strict=True):
            axes.set_title(f"{kind}, n = {size:,}")
            axes.axhline(0.95, color=GREY, linestyle="--", linewidth=0.8)
            panel = shown[(shown["type"] == kind) & (shown["sample_size"] == size)]
            # Estimators that agree would hide each other, so each is set off a little.
            for shift, (estimator, style) in zip(_shifts(styles), styles.items(), strict=True):
                rows = panel[panel["estimator"] == estimator]
                _draw_thresholds(axes, rows, thresholds, np.exp(0.35 * shift), style)
        row[0].set_ylabel("Coverage")
    first = grid[0, 0]
    first.set_xscale("log")
    first.set_xlim(thresholds[0] / 1.4, 1)
    first.set_ylim(min(0.85, shown["coverage"].min() - 0.02), 1.005)
    first.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    first.xaxis.set_minor_formatter(NullFormatter())
    first.yaxis.set_major_formatter(FuncFormatter(_percent))
    figure.supxlabel("Positivity threshold: frequency of the rarest cell", fontsize="medium")
    _legend(figure, styles)
    caption = (
        "Each faint dot is one component, at the frequency of its rarest cell. The line is the "
        "mean coverage of the components that each threshold would keep. Components below "
        "estimation.positivity are not estimated: lower it to see them."
    )
    title = "Coverage against the positivity threshold"
    return Plot("simulation_positivity", title, caption + _left_out(components), figure)


def _thresholds(frequencies: pd.Series) -> np.ndarray:
    """…, 0.01, 0.02, 0.05, …, from one that keeps every component; 0.01 is always among them."""
    steps = np.array([float(f"{digit}e{power}") for power in range(-12, 0) for digit in (1, 2, 5)])
    first = np.searchsorted(steps, min(frequencies.min(), 0.01), "right") - 1
    return steps[max(first, 0) :]


def _draw_thresholds(
    axes: Axes, rows: pd.DataFrame, thresholds: np.ndarray, shift: float, style: dict
) -> None:
    frequency, coverage = rows["min_cell_frequency"], rows["coverage"]
    means = [coverage[frequency >= threshold].mean() for threshold in thresholds]
    axes.plot(frequency * shift, coverage, ".", alpha=0.35, color=style["color"])
    axes.plot(thresholds * shift, means, linewidth=1.2, **style)


def _density_plot(densities: pd.DataFrame) -> Plot:
    parts = ("train", "validation", "test")
    gains = pd.DataFrame({p: densities[f"glm_{p}_loss"] - densities[f"{p}_loss"] for p in parts})
    largest = gains["test"].abs().nlargest(MAX_ROWS).index
    shown = densities[densities.index.isin(largest)]
    figure = new_figure(1.3 + 0.26 * len(shown))
    axes = figure.subplots()
    heights = np.arange(len(shown))
    styles: dict[str, dict] = {
        "training set": {"color": GREY, "marker": "o", "markerfacecolor": "white"},
        "validation set": {"color": GREY, "marker": "s"},
        "test set": {"color": BLUE, "marker": "D"},
    }
    for part, style in zip(parts, styles.values(), strict=True):
        axes.plot(gains.loc[shown.index, part], heights, linestyle="", **style)
    axes.axvline(0, color=GREY, linestyle="--", linewidth=0.8)
    names = shown[["variable", "given", "subgroup"]].itertuples(index=False)
    _name_rows(axes, [_named(name, given, subgroup) for name, given, subgroup in names])
    axes.set_xlabel(
        "GLM's loss less the network's, in nats a person (right: the network is better)"
    )
    _legend(figure, styles)
    caption = (
        "How much better each network fits than a GLM on the same predictors, by negative "
        "log-likelihood. Only the test set took no part in fitting or choosing the network."
    )
    if len(shown) < len(densities):
        caption += f" Shown are the {len(shown)} of {len(densities):,} that differ most."
    return Plot("simulation_densities", "Density loss against the GLM", caption, figure)


def _first_estimands(summary: pd.DataFrame, ranked: pd.Index, why: str) -> tuple[pd.DataFrame, str]:
    """The rows of the first of the `ranked` estimands, and a sentence if that is not all."""
    shown = summary[summary["estimand_id"].isin(ranked[:MAX_ROWS])]
    if len(ranked) <= MAX_ROWS:
        return shown, ""
    return shown, f" Shown are the {MAX_ROWS} of {len(ranked):,} estimands with the {why}."


def _estimand_panels(
    summary: pd.DataFrame,
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame, pd.Series, dict]]]:
    """A row for each estimand and a panel for each size; then what to draw where, by estimator."""
    estimands = summary.drop_duplicates("estimand_id")
    sizes, styles = _sizes(summary), _styles(summary)
    figure = new_figure(1.4 + len(estimands) * min(0.16 + 0.1 * len(styles), 0.7))
    grid = figure.subplots(1, len(sizes), sharex=True, sharey=True, squeeze=False)[0]
    names = estimands[["type", "outcome", "treatments", "subgroup"]].itertuples(index=False)
    _name_rows(grid[0], [f"{kind}  {_named(*rest)}" for kind, *rest in names])
    _legend(figure, styles)
    height_of = {name: place for place, name in enumerate(estimands["estimand_id"])}

    def panels() -> Iterator[tuple[Axes, pd.DataFrame, pd.Series, dict]]:
        for size, axes in zip(sizes, grid, strict=True):
            axes.set_title(f"n = {size:,}")
            axes.grid(axis="y", linewidth=0.4)
            for shift, (estimator, style) in zip(_shifts(styles), styles.items(), strict=True):
                rows = summary[
                    (summary["sample_size"] == size) & (summary["estimator"] == estimator)
                ]
                yield axes, rows, rows["estimand_id"].map(height_of) + shift, style

    return figure, panels()


def _finish_rates(figure: Figure, name: str, nominal: float, limits: tuple[float, float]) -> None:
    for axes in figure.axes:
        axes.axvline(nominal, color=GREY, linestyle="--", linewidth=0.8)
        axes.set_xlim(*limits)
        axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(FuncFormatter(_percent))
    figure.supxlabel(name, fontsize="medium")


def _name_rows(axes: Axes, names: list[str]) -> None:
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _named(variable: str, treatments: str, subgroup: str) -> str:
    given = f" | {label(treatments.replace(';', ', '), 32)}" if treatments else ""
    return label(variable, 24) + given + (f" ({label(subgroup, 12)})" if subgroup else "")


def _sizes(table: pd.DataFrame) -> list[int]:
    """All sample sizes or, of too many, some from the least to the greatest."""
    sizes = np.unique(table["sample_size"])
    places = np.linspace(0, len(sizes) - 1, min(len(sizes), MAX_PANELS)).round().astype(int)
    return sizes[places].tolist()


def _left_out(table: pd.DataFrame) -> str:
    count, failed = table["sample_size"].nunique(), table["n_failed"].any()
    sizes = f" {MAX_PANELS} of the {count} sample sizes are shown." if count > MAX_PANELS else ""
    failures = " Replicates without an estimate are left out; see n_failed in the table."
    return sizes + (failures if failed else "")


def _styles(table: pd.DataFrame) -> dict[str, dict]:
    """Colours repeat after seven estimators, each time with other markers."""
    return {
        estimator: {
            "color": PALETTE[place % len(PALETTE)],
            "marker": MARKERS[(place + place // len(PALETTE)) % len(MARKERS)],
        }
        for place, estimator in enumerate(table["estimator"].unique())
    }


def _shifts(styles: dict[str, dict]) -> np.ndarray:
    return (np.arange(len(styles)) - (len(styles) - 1) / 2) * 0.7 / len(styles)


def _percent(share: float, _: object) -> str:
    return f"{100 * share:g}%"


def _legend(figure: Figure, styles: dict[str, dict]) -> None:
    handles = [Line2D([], [], linestyle="", **style) for style in styles.values()]
    figure.legend(handles, list(styles), loc="outside upper center", ncols=min(len(styles), 4))
