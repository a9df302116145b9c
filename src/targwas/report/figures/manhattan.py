"""Manhattan plots of a scan, thinned to what the eye can tell apart."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from targwas.arrays import Floats
from targwas.report.figures.p_axis import relative_height, set_p_axis
from targwas.report.figures.style import BLUE, GREY, INK, VERMILION, Plot, label, new_figure
from targwas.results.display import shortened
from targwas.results.finished import Tests
from targwas.results.signals import Signal
from targwas.results.streaming import PValues, batches, is_placed, trait_labels
from targwas.results.tallies import GENOME_WIDE, SAME_QUESTION, Key, places_by_key

PANELS_A_FIGURE = 6
MOST_PANELS = 24

#: Of the points in one cell of this grid over a panel, one is drawn. A cell is about a pixel.
_COLUMNS, _ROWS = 1400, 250
_GAP, _UNPLACED_WIDTH = 0.006, 0.03
_SHADES = (BLUE, "#7FB2D6")
_NAMES = ("outcome", "transform", "subgroup", "type", "scale", "estimator")
_LABELS = 7
_SPARSE = 5000
_MEANINGS = {
    "PER_ALLELE": "The per-allele test is that of a usual GWAS.",
    "ATE": "The joint test takes a variant's genotype changes together, and assumes no model.",
    "AIE": "The test of interaction takes all its changes together.",
}


@dataclass(frozen=True)
class Genome:
    """Chromosomes side by side on [0, 1]; variants with no position go in a strip after that."""

    spans: dict[str, tuple[float, float]]
    first_bp: dict[str, int]
    per_bp: float

    def place(self, rows: pd.DataFrame) -> Floats:
        origin = {c: self.spans[c][0] - self.first_bp[c] * self.per_bp for c in self.spans}
        x = rows["chromosome"].map(origin).to_numpy(float)
        x = x + rows["position"].to_numpy(float) * self.per_bp
        unplaced = ~is_placed(rows)
        # A hash of the name scatters them, and puts a variant at the same spot in every panel.
        spots = [zlib.crc32(name.encode()) / 2**32 for name in rows["treatments"][unplaced]]
        x[unplaced] = 1 + 2 * _GAP + _UNPLACED_WIDTH * np.array(spots)
        return x


def chromosome_order(name: str) -> tuple[int, str]:
    others = {"X": 1000, "Y": 1001, "XY": 1002, "MT": 1003}
    return (int(name) if name.isdecimal() else others.get(name, 2000), name)


def lay_out(extents: dict[str, tuple[int, int]]) -> Genome:
    names = sorted(extents, key=chromosome_order)
    gap = min(_GAP, 0.2 / max(len(names), 1))
    total = sum(high - low for low, high in extents.values())
    per_bp = (1 - gap * (len(names) - 1)) / max(total, 1)
    spans, start = {}, 0.0
    for name in names:
        spans[name] = (start, start + (extents[name][1] - extents[name][0]) * per_bp)
        start = spans[name][1] + gap
    return Genome(spans, {name: extents[name][0] for name in names}, per_bp)


def thinned_points(
    tests: Path, p_values: PValues, genome: Genome, ceilings: dict[Key, float]
) -> dict[Key, Floats]:
    """For each series, (x, −log10 p) of the strongest test in each occupied cell of the grid."""
    points: dict[Key, Floats] = {key: np.empty((0, 2)) for key in ceilings}
    columns = [*_NAMES, "treatments", "chromosome", "position"]
    for rows in batches(tests, [*columns, *p_values.columns]):
        rows["trait"] = trait_labels(rows)
        batch = np.column_stack([genome.place(rows), p_values.strength(rows)])
        for key, places in places_by_key(rows).items():
            if key in points:
                points[key] = _thin(np.vstack([points[key], batch[places]]), ceilings[key])
    return points


def _thin(points: Floats, ceiling: float) -> Floats:
    points = points[~np.isnan(points[:, 1])]
    points[:, 1] = np.clip(points[:, 1], 0, ceiling)
    rows = (_ROWS * relative_height(points[:, 1], ceiling)).astype(np.int64)
    cells = (_COLUMNS * points[:, 0]).astype(np.int64) * (_ROWS + 1) + rows
    tallest = np.full(cells.max(initial=0) + 1, -np.inf)
    np.maximum.at(tallest, cells, points[:, 1])
    best = points[:, 1] == tallest[cells]
    return points[best][np.unique(cells[best], return_index=True)[1]]


def manhattan_plots(tests: Tests, keys: Sequence[Key], signals: Sequence[Signal]) -> list[Plot]:
    """One panel for each of `keys`, a few to a figure. Those that compare share their height."""
    genome = lay_out(tests.digest.extents)
    tallest: dict[tuple[str, str], float] = {}
    for key in keys:
        own = _ceiling(tests.digest.series[key].strengths)
        tallest[compared(key)] = max(own, tallest.get(compared(key), own))
    ceilings = {key: tallest[compared(key)] for key in keys}
    points = thinned_points(tests.path, tests.p_values, genome, ceilings)
    plots = []
    for number, start in enumerate(range(0, len(keys), PANELS_A_FIGURE), 1):
        shown, ringed = keys[start : start + PANELS_A_FIGURE], False
        figure = new_figure(0.8 + 2.2 * len(shown))
        for axes, key in zip(figure.subplots(len(shown), squeeze=False).flat, shown, strict=True):
            _panel(axes, genome, points[key], ceilings[key])
            leads = _leads(tests, key, signals)
            _name_leads(axes, genome, leads, ceilings[key])
            ringed |= bool(leads["ringed"].any())
            axes.set_title(label(tests.titles[key], 100))
        figure.axes[-1].set_xlabel("Chromosome")
        meanings = dict.fromkeys(_MEANINGS[key.type] for key in shown)
        caption = (
            f"Each point is a variant. {' '.join(meanings)} The dashed line is p = 5e-8. The lead "
            "of a locus is named where there is room."
            + " An orange ring marks a lead whose effect is not additive."
            * ringed
        )
        if any((points[key][:, 0] > 1 + _GAP).any() for key in shown):
            caption += " Variants with no position stand under “?”."
        name = "manhattan" if number == 1 else f"manhattan_{number}"
        title = "Manhattan plot" + (", continued" if number > 1 else "")
        plots.append(Plot(name, title, caption, figure))
    return plots


def compared(key: Key) -> tuple[str, str]:
    """What the series that are drawn together have in common."""
    return key.trait, SAME_QUESTION.get(key.type, key.type)


def _leads(tests: Tests, key: Key, signals: Sequence[Signal]) -> pd.DataFrame:
    """This series' tests of the significant signals. For a screen's series, its own peaks."""
    rows = [
        answer.test | {"ringed": signal.additive is False}
        for signal in signals
        for answer in signal.answers
        if signal.significant and Key(*(answer.test[name] for name in Key._fields)) == key
    ]
    if rows:
        return pd.DataFrame(rows).sort_values("strength", ascending=False, kind="stable")
    peaks = tests.digest.leads
    own = (peaks[list(Key._fields)] == list(key)).all(axis=1)
    odd = {s.lead["treatments"] for s in signals if s.note and s.lead["trait"] == key.trait}
    hits = peaks[own & (peaks["strength"] > GENOME_WIDE)]
    return hits.assign(ringed=hits["treatments"].isin(odd))


def _ceiling(strengths: Floats) -> float:
    return float(strengths[np.isfinite(strengths)].max(initial=GENOME_WIDE))


def _panel(axes: Axes, genome: Genome, points: Floats, ceiling: float) -> None:
    x, y = points.T
    starts = np.array([span[0] for span in genome.spans.values()])
    unplaced = x > 1 + _GAP
    even = np.searchsorted(starts - 1e-9, x) % 2 == 1
    size = 7 if len(points) < _SPARSE else 4.5
    for chosen, colour in ((even & ~unplaced, _SHADES[0]), (~even & ~unplaced, _SHADES[1])):
        axes.plot(x[chosen], y[chosen], ".", color=colour, ms=size, mew=0, rasterized=True)
    axes.plot(x[unplaced], y[unplaced], ".", color=GREY, ms=size, mew=0, rasterized=True)
    axes.axhline(GENOME_WIDE, color=VERMILION, linestyle="--", linewidth=0.8)
    ticks = _spaced({name: (low + high) / 2 for name, (low, high) in genome.spans.items()})
    if unplaced.any():
        ticks["?"] = 1 + 2 * _GAP + _UNPLACED_WIDTH / 2
    axes.set_xticks(list(ticks.values()), [label(name, 6) for name in ticks], fontsize=8)
    axes.set_xlim(-0.01, 1.05 if unplaced.any() else 1.01)
    set_p_axis(axes, ceiling)


def _spaced(centres: dict[str, float]) -> dict[str, float]:
    """The chromosomes whose names have room."""
    kept, last = {}, -1.0
    for name, centre in centres.items():
        if centre - last >= 0.018:
            kept[name], last = centre, centre
    return kept


def _name_leads(axes: Axes, genome: Genome, leads: pd.DataFrame, ceiling: float) -> None:
    places, heights = genome.place(leads), np.minimum(leads["strength"].to_numpy(float), ceiling)
    ringed = leads["ringed"].to_numpy(bool)
    axes.plot(places[ringed], heights[ringed], "o", color=VERMILION, mfc="none", ms=8, mew=1.3)
    named: list[float] = []
    for name, x, y in zip(leads["treatments"], places, heights, strict=True):
        room = len(named) < _LABELS and all(abs(x - other) > 0.12 for other in named)
        if room and y > GENOME_WIDE:
            named.append(x)
            side = "left" if x < 0.06 else "right" if x > 0.94 else "center"
            axes.annotate(
                label(shortened(name.split(";")[0]), 24), (x, y), xytext=(0, 6.5),
                textcoords="offset points", ha=side, fontsize=8, color=INK,
            )  # fmt: skip
