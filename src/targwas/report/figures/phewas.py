"""The PheWAS plot: the tests of a few treatments over many traits."""

import numpy as np
from matplotlib.axes import Axes

from targwas.report.figures.p_axis import set_p_axis
from targwas.report.figures.style import BLUE, INK, VERMILION, Plot, label, new_figure
from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.display import scale_words, treatments_text
from targwas.results.tallies import Q_LEVEL, Key, Series

_NAMED = 20
_POINTS_A_TRAIT = 50
_WORDS = {
    "PER_ALLELE": ("Effects per allele across traits", "phewas_per_allele"),
    "ATE": ("Effects across traits", "phewas"),
    "AIE": ("Interactions across traits", "phewas_interactions"),
}


def phewas_plot(kind: str, scale: str, series: dict[Key, Series]) -> Plot:
    """`series` are those of one estimator, estimand type (`kind`) and scale."""
    named = sorted(series, key=lambda key: -series[key].best)[:_NAMED]
    overview = len(series) > _NAMED
    height = 0.9 + 0.24 * len(named)
    figure = new_figure(height + 2.8 * overview)
    heights = [2.8, height] if overview else [height]
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    if overview:
        _all_traits(parts[0].subplots(), series)
    _named_traits(parts[-1].subplots(), {key: series[key] for key in named})
    caption = (
        f"Each point is a test; orange triangles have q ≤ {Q_LEVEL}. "
        + (f"Above, all {len(series):,} traits; below, the {_NAMED} strongest. " * overview)
        + "The treatments named are those of each trait's strongest test."
    )
    title, name = _WORDS[kind]
    if kind != "PER_ALLELE" and scale != DIFFERENCE_SCALE:
        title, name = f"{title}, {scale_words(scale)}", f"{name}_{scale}"
    return Plot(name, f"{title} (PheWAS plot)", caption, figure)


def _points(series: list[Series]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each trait's place and −log10 p, for its strongest tests, and which are discoveries."""
    tops = [np.sort(s.strengths[~np.isnan(s.strengths)])[-_POINTS_A_TRAIT:] for s in series]
    place = np.repeat(np.arange(len(tops)), [len(top) for top in tops])
    strength, bars = np.concatenate(tops), np.array([s.weakest_discovery for s in series])
    return place, strength, strength >= bars[place]


def _all_traits(axes: Axes, series: dict[Key, Series]) -> None:
    place, strength, found = _points([series[key] for key in sorted(series)])
    axes.plot(place[~found] + 1, strength[~found], "o", color=BLUE, ms=3, mew=0, rasterized=True)
    axes.plot(place[found] + 1, strength[found], "^", color=VERMILION, mew=0, rasterized=True)
    axes.set_xlabel("Traits, in alphabetical order")
    set_p_axis(axes, max(axes.dataLim.ymax, 1))


def _named_traits(axes: Axes, series: dict[Key, Series]) -> None:
    place, strength, found = _points(list(series.values()))
    axes.plot(strength[~found], place[~found], "o", color=BLUE, mew=0, ms=5, clip_on=False)
    axes.plot(strength[found], place[found], "^", color=VERMILION, mew=0, ms=7)
    axes.set_yticks(range(len(series)), [label(key.trait, 48) for key in series])
    axes.set(xlabel="−log₁₀ p", xlim=0, ylim=(len(series) - 0.4, -0.6))
    axes.grid(axis="y")
    best = [treatments_text(key.type, own.best_treatments) for key, own in series.items()]
    if len(set(best)) > 1 or any(len(own) > 1 for own in series.values()):
        beside = axes.secondary_yaxis("right")
        beside.set_yticks(range(len(best)), [label(text, 36) for text in best], fontsize=8)
        beside.tick_params(length=0, labelcolor=INK)
        beside.spines["right"].set_visible(False)
    else:
        axes.set_title(label(best[0], 60))
