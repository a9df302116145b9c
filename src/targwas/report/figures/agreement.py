"""Estimators against each other, and against the plug-in."""

import pandas as pd

from targwas.report.figures.style import BLUE, GREY, Plot, label, panel_grid

_MOST_OTHERS = 5
_COMPONENT = ["estimand_id", "control", "case"]


def paired_estimates(estimates: pd.DataFrame, main: str) -> dict[str, pd.DataFrame]:
    """For the plug-in and each other estimator: `x`, the main estimate, and `y`, the other one.

    Both are in the main estimator's standard errors, so that traits share a scale.
    """
    effects = estimates[
        estimates["type"].isin(["ATE", "AIE", "PER_ALLELE"]) & (estimates["std_error"] > 0)
    ]
    ours = effects[effects["estimator"] == main]
    others = {"Plug-in, before targeting": ours.assign(other=ours["plug_in"])}
    for name in [e for e in effects["estimator"].unique() if e != main][:_MOST_OTHERS]:
        theirs = effects.loc[effects["estimator"] == name, [*_COMPONENT, "estimate"]]
        others[name] = ours.merge(theirs.rename(columns={"estimate": "other"}), on=_COMPONENT)
    pairs = {
        name: pd.DataFrame({"x": rows["estimate"], "y": rows["other"]})
        .div(rows["std_error"], axis=0)
        .dropna()
        for name, rows in others.items()
    }
    return {name: pair for name, pair in pairs.items() if len(pair)}


def agreement_plot(pairs: dict[str, pd.DataFrame], main: str) -> Plot:
    figure, grid = panel_grid(len(pairs), height=3.2)
    for axes, (name, pair) in zip(grid, pairs.items(), strict=True):
        axes.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        axes.plot(pair["x"], pair["y"], "o", color=BLUE, ms=3.5, mew=0, alpha=0.7, rasterized=True)
        axes.set(xlabel=label(main, 36), ylabel=label(name, 36))
        gap = (pair["y"] - pair["x"]).abs()
        axes.set_title(f"Gap: median {gap.median():.2f}, largest {gap.max():.2f}")
    caption = (
        f"The components of the top results, in standard errors of {main}. Points on the diagonal "
        "agree. A gap to the plug-in is the bias that targeting removed; a wide gap between two "
        "estimators hints at a poor fit or at small cells."
    )
    return Plot("estimators", "Agreement between estimators", caption, figure)
