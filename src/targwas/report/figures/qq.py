"""QQ plots: the p-values against those that chance alone would give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy.special import betaincinv

from targwas.arrays import Floats, Ints
from targwas.report.figures.p_axis import set_p_axis
from targwas.report.figures.style import GREY, MARKERS, PALE, PALETTE, Plot, label, panel_grid

MOST_PANELS = 12
_ALL_DRAWN = 1000


@dataclass(frozen=True)
class QQSeries:
    """A set of tests as −log10 p. `inflation` is NaN where it is not to be shown."""

    name: str
    strengths: Floats
    inflation: float
    is_control: bool = False


def drawn_ranks(tests: int) -> Ints:
    """Ranks from 1, strongest first: all of the top, then as many as can be told apart."""
    rest = np.geomspace(min(_ALL_DRAWN, tests), tests, _ALL_DRAWN).round().astype(int)
    return np.union1d(np.arange(1, min(_ALL_DRAWN, tests) + 1), rest)


def quantiles(strengths: Floats) -> tuple[Floats, Floats]:
    """Expected and observed −log10 p. The k-th smallest of n uniforms has mean k / (n + 1)."""
    observed = np.sort(strengths[~np.isnan(strengths)])[::-1]
    if not len(observed):
        return observed, observed
    ranks = drawn_ranks(len(observed))
    return -np.log10(ranks / (len(observed) + 1)), observed[ranks - 1]


def qq_plot(panels: Mapping[str, Sequence[QQSeries]], note: str = "") -> Plot:
    figure, grid = panel_grid(len(panels), height=3.3)
    for axes, (title, curves) in zip(grid, panels.items(), strict=True):
        _panel(axes, curves)
        axes.set_title(label(title, 38))
    caption = (
        "With no effects, points follow the diagonal, within the shaded 95% band if the tests are "
        "independent. Real effects lift the right end; a lift all along (λ well above 1) comes "
        f"from many small effects, or from structure or relatedness that is left. {note}"
    )
    return Plot("qq", "QQ plot", caption.strip(), figure)


def _panel(axes: Axes, curves: Sequence[QQSeries]) -> None:
    tests = max(len(curve.strengths) for curve in curves if not curve.is_control)
    ranks = drawn_ranks(tests)
    low, high = (-np.log10(betaincinv(ranks, tests + 1 - ranks, q)) for q in (0.975, 0.025))
    expected = -np.log10(ranks / (tests + 1))
    axes.fill_between(expected, low, high, color=PALE, linewidth=0)
    axes.plot([0, expected[0]], [0, expected[0]], color=GREY, linewidth=0.8)
    for place, curve in enumerate(curves):
        name = label(curve.name, 30)
        axes.plot(
            *quantiles(curve.strengths),
            linestyle="none",
            marker="x" if curve.is_control else MARKERS[place % len(MARKERS)],
            color=PALETTE[place % len(PALETTE)],
            markersize=3 if tests > 50 else 4.5,
            markeredgewidth=0.7 if curve.is_control else 0,
            zorder=3 - place / 100,
            rasterized=True,
            label=name if np.isnan(curve.inflation) else f"{name}, λ = {curve.inflation:.2f}",
        )
    axes.set(xlabel="Expected −log₁₀ p", xlim=0)
    set_p_axis(axes, axes.dataLim.ymax, "Observed −log₁₀ p")
    axes.legend(loc="upper left", fontsize=8, handletextpad=0.1, borderaxespad=0)
