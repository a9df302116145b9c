"""Relatedness: the sieve's variance curves, and the histogram of the GRM."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, NullFormatter

from targwas.report.figures.style import BLUE, GREY, VERMILION, Plot, new_figure
from targwas.results.disclosure import SMALL, Disclosure

MOST_CURVES = 100


def sieve_plot(curves: pd.DataFrame) -> Plot:
    """`curves` are rows of `sieve_curves`, all on one grid."""
    figure = new_figure(3.2, 6.5)
    axes = figure.subplots()
    tau, ratios = np.asarray(curves["tau"].iloc[0]), np.stack(curves["variance_ratio"].tolist())
    axes.plot(tau, ratios.T, color=BLUE, linewidth=0.7, alpha=max(0.15, len(ratios) ** -0.4))
    chosen = np.abs(tau - curves["tau_sieve"].to_numpy()[:, None]).argmin(axis=1)
    read = ratios[np.arange(len(ratios)), chosen]
    axes.plot(tau[chosen], read, "o", color=VERMILION, ms=3.5, mew=0)
    axes.axhline(1, color=GREY, linewidth=0.8)
    axes.set(xlabel="Genetic distance τ", ylabel="Variance, over the uncorrected one")
    caption = (
        f"One curve for each of {len(ratios):,} top estimates: its variance if people closer than "
        "τ may be dependent. Identical twins lie at 0, siblings near 0.5 and first cousins near "
        "0.875. An orange point marks where a curve was read."
    )
    return Plot("sieve", "Sieve curves", caption, figure)


def grm_plot(
    edges: Sequence[float], counts: Sequence[int], cutoff: float, disclosure: Disclosure
) -> Plot:
    shown = np.array([0 if disclosure.hides(count) else count for count in counts])
    figure = new_figure(2.8, 6.5)
    axes = figure.subplots()
    axes.stairs(shown, edges, fill=True, color=BLUE)
    axes.axvline(cutoff, color=VERMILION, linestyle="--", linewidth=0.8)
    axes.set(ylim=(0.5, 2 * max(shown.max(), 10)), xlabel="Relatedness", ylabel="Pairs")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(FuncFormatter(lambda count, _: f"{count:,.0f}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_xlim(min([-0.1, *np.asarray(edges)[:-1][shown > 0]]) - 0.02, 1.02)
    caption = (
        "Pairs of people by their entry in the genetic relationship matrix (GRM). Those right of "
        "the dashed line may count as dependent."
        + f" Bars of 1 to {SMALL} pairs are hidden."
        * disclosure.hide_small
    )
    return Plot("grm", "Relatedness of all pairs", caption, figure)
