"""Stretches of the genome that a user lists."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.arrays import Mask
from targwas.errors import InputError
from targwas.formats.genotypes.chromosomes import HUMAN_AUTOSOMES, chromosome_name
from targwas.formats.text import read_lines
from targwas.formats.wording import quoted

#: TarGene widens each LD block to at least this far on either side of its variant.
MIN_FLANK = 10_000


@dataclass(frozen=True)
class Region:
    """From `start` to `end`, both included."""

    chromosome: str
    start: int
    end: int


def inside(variants: pd.DataFrame, regions: Sequence[Region]) -> Mask:
    """Which rows of a variant table lie in any of the `regions`."""
    found = np.zeros(len(variants), bool)
    positions = variants["position"].to_numpy()
    for chromosome, rows in variants.groupby("chromosome").indices.items():
        here = [region for region in regions if region.chromosome == chromosome]
        begun = np.searchsorted(sorted(r.start for r in here), positions[rows], side="right")
        ended = np.searchsorted(sorted(r.end for r in here), positions[rows], side="left")
        found[rows] = begun > ended
    return found


def read_regions(path: str | Path, autosomes: int = HUMAN_AUTOSOMES) -> list[Region]:
    """Lines of `chromosome start end label`; the label may be left out."""
    rows = _rows(path, 0, (1, 2), "chromosome, start, end and a label")
    return [
        Region(chromosome_name(chromosome, autosomes), start, end)
        for chromosome, (start, end) in rows
    ]


def read_ld_blocks(path: str | Path, autosomes: int = HUMAN_AUTOSOMES) -> list[Region]:
    """Lines of rsID, chromosome, position, three unused columns, first and last base pair."""
    layout = "rsID, chromosome, position, three unused columns, first and last base pair"
    return [
        Region(
            chromosome_name(chromosome, autosomes),
            max(min(start, at - MIN_FLANK), 0),
            max(end, at + MIN_FLANK),
        )
        for chromosome, (at, start, end) in _rows(path, 1, (2, 6, 7), layout)
    ]


def _rows(
    path: str | Path, chromosome: int, positions: tuple[int, ...], layout: str
) -> Iterator[tuple[str, list[int]]]:
    lines = [(number, line.strip()) for number, line in enumerate(read_lines(path), 1)]
    rows = [(number, line) for number, line in lines if line.strip(",;") and line[0] != "#"]
    for at, (number, line) in enumerate(rows):
        cells = max((line.split(mark) for mark in (None, "\t", ",", ";")), key=len)
        cells = [cell.strip(' "') for cell in cells]
        if at == 0 and not any(cell[:1].isdigit() for cell in cells):
            continue  # a header
        try:
            values = [round(float(cells[place])) for place in positions]
        except (ValueError, IndexError, OverflowError):
            raise InputError(
                f"{path}, line {number}: cannot read {quoted(line)}. Write {layout}."
            ) from None
        if values[-2] > values[-1]:
            raise InputError(f"{path}, line {number}: the region ends before it starts. Swap them.")
        yield cells[chromosome], values
