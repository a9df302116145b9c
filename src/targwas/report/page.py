"""A page as plain values, and how it becomes one HTML file and an archive of figures."""

import base64
import gc
import hashlib
import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2
from markupsafe import Markup
from PIL import Image

from targwas.report.figures.style import (
    DOTS_PER_INCH,
    VERMILION,
    Plot,
    as_pdf,
    as_png,
    label,
    settle,
)

_SQUARE_INCHES_HELD = 100


@dataclass(frozen=True)
class Cell:
    """Lines of text. A cell with a `number` stands right and sorts by it; NaN sorts last."""

    lines: tuple[str, ...]
    number: float | None = None

    @property
    def sort_key(self) -> str:
        if self.number is None or math.isnan(self.number):
            return ""
        return repr(max(min(float(self.number), 1e308), -1e308))


def text(*lines: str) -> Cell:
    return Cell(lines)


def number(shown: str, value: float) -> Cell:
    return Cell((shown,), value)


@dataclass(frozen=True)
class PageTable:
    """A table with a `name` can be searched, and scrolls if it is long."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    caption: str = ""
    name: str = ""


@dataclass(frozen=True)
class Notes:
    title: str
    items: Sequence[str]
    numbered: bool = False


@dataclass(frozen=True)
class Warnings:
    items: Sequence[str]


@dataclass(frozen=True)
class Headline:
    """The few numbers that the page opens with, as (value, meaning)."""

    items: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Gallery:
    """Narrow figures that stand side by side where there is room."""

    plots: Sequence[Plot]


#: A `str` is a paragraph.
Block = str | Plot | Gallery | PageTable | Notes | Warnings | Headline


@dataclass(frozen=True)
class PageSection:
    name: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    notice: str | None
    sections: Sequence[PageSection]

    def plots(self) -> Iterator[Plot]:
        for block in (block for section in self.sections for block in section.blocks):
            if isinstance(block, Gallery):
                yield from block.plots
            elif isinstance(block, Plot):
                yield block


def write_page(page: Page, html: Path, archive: Path) -> dict[str, bytes]:
    """Write the page, and its figures as PNG and PDF. Returns each figure's PNG by its name.

    The figures are left empty.
    """
    images, drawn = {}, 0.0
    with zipfile.ZipFile(archive, "w") as figures:
        for plot in page.plots():
            if page.notice:
                # At the left, since a figure's own legend may stand at the top centre.
                notice = label(page.notice, 100)
                plot.figure.suptitle(notice, x=0.005, ha="left", color=VERMILION, fontsize=8)
            settle(plot.figure)
            images[plot.name] = as_png(plot.figure)
            figures.writestr(zipfile.ZipInfo(f"{plot.name}.png"), images[plot.name])
            figures.writestr(zipfile.ZipInfo(f"{plot.name}.pdf"), as_pdf(plot.figure))
            # A drawn figure holds its canvases, tens of MB, in cycles of references.
            drawn += plot.figure.get_figwidth() * plot.figure.get_figheight()
            plot.figure.clear()
            if drawn > _SQUARE_INCHES_HELD:
                drawn = 0
                gc.collect()
    html.write_text(_render(page, images), encoding="utf-8")
    return images


def _render(page: Page, images: dict[str, bytes]) -> str:
    folder = files("targwas.report") / "templates"
    source, style, script = (
        (folder / name).read_text(encoding="utf-8") for name in ("page.html", "page.css", "page.js")
    )
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(source).render(
        page=page,
        sections=[section for section in page.sections if section.blocks],
        images={name: _inline(png) for name, png in images.items()},
        kind_of=lambda block: type(block).__name__,
        style=Markup(style),
        script=Markup(script),
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        version=version("targwas"),
    )


def _inline(png: bytes) -> dict[str, object]:
    """The image for an <img> tag. A palette of 256 colours makes it a third of the size."""
    with Image.open(io.BytesIO(png)) as image:
        smaller = io.BytesIO()
        image.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(smaller, "PNG")
        width, height = (round(side * 105 / DOTS_PER_INCH) for side in image.size)
    return {"data": base64.b64encode(smaller.getvalue()).decode(), "width": width, "height": height}
