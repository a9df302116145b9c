"""The look that all figures share, and how they become files.

Build a figure inside `figure_style()`, on `new_figure`; pyplot and its global state are not used.
"""

import io
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.style
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
INK, GREY, PALE = "#1F2933", "#7B8794", "#D9DEE4"

#: Inches: a figure as wide as the page's column.
WIDTH = 10.0
DOTS_PER_INCH = 150
#: With fewer points, a panel is smaller and quicker as shapes in a PDF than as an image.
_VECTOR_POINTS = 5000

_SETTINGS = {
    # A trait called "cost in $ or $k" is text, not a formula.
    "text.parse_math": False,
    "font.size": 9.5,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.axisbelow": True,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "grid.color": PALE,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4.5,
}


@dataclass(frozen=True)
class Plot:
    """A figure with the words that a reader needs. `name` is ours, never a user's: a file name."""

    name: str
    title: str
    caption: str
    figure: Figure


@contextmanager
def figure_style() -> Iterator[None]:
    """Our settings over matplotlib's defaults, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in a script that the bundled font lacks is still right in the page's text.
        warnings.filterwarnings("ignore", message="Glyph .* missing from font")
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(
        figsize=(width, height), dpi=DOTS_PER_INCH, layout=ConstrainedLayoutEngine(h_pad=0.08)
    )


def label(text: object, width: int = 40, lines: int = 1) -> str:
    """A user's name for something, cut to fit beside an axis."""
    words = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    wrapped = textwrap.wrap(words, width) if lines > 1 else [words]
    if len(wrapped) > lines or len(words) > width * lines:
        wrapped = [*wrapped[: lines - 1], " ".join(wrapped[lines - 1 :])[: width - 1] + "…"]
    return "\n".join(wrapped)


def settle(figure: Figure) -> None:
    """Solve the layout once. With any layout engine left, each saving would draw twice."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    for axes in figure.axes:
        if sum(np.size(line.get_xdata()) for line in axes.lines) < _VECTOR_POINTS:
            for line in axes.lines:
                line.set_rasterized(False)


def as_png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", metadata={"Software": None})
    return stream.getvalue()


def as_pdf(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="pdf", dpi=300, metadata={"CreationDate": None})
    return stream.getvalue()


def panel_grid(count: int, *, columns: int = 3, height: float = 3.0) -> tuple[Figure, list[Axes]]:
    """A figure of `count` panels, each `height` inches tall and as wide as in a full row."""
    used = min(count, columns)
    rows = -(-count // used)
    figure = new_figure(0.2 + height * rows, WIDTH * min(1, (used + 0.4) / columns))
    return figure, [figure.add_subplot(rows, used, place + 1) for place in range(count)]
