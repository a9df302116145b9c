"""A user's list of variants to extract or exclude: names, regions, or both."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Mask
from targwas.errors import InputError
from targwas.formats.genotypes.chromosomes import HUMAN_AUTOSOMES, chromosome_name
from targwas.formats.genotypes.variants import are_named
from targwas.formats.regions import Region, inside
from targwas.formats.text import line_blocks
from targwas.formats.wording import quoted

_NUMBER = re.compile(r"\d{1,12}(\.0)?|\d{1,3}(,\d{3})+|\d(\.\d+)?[eE]\+?0?\d", re.ASCII)
_SPAN = r"^([^\s:]+):(\d[\d.,eE+]*)[-–]([^\s:]*)(?:\s.*)?$"
_CHROMOSOME = re.compile(r"(chr)?(\d{1,3}|X|Y|XY|MT?|PAR[12])", re.IGNORECASE)
_ALLELES = re.compile(r"[ACGTN]+", re.IGNORECASE)


@dataclass(frozen=True)
class VariantList:
    names: pa.Array
    regions: list[Region]

    def holds(self, variants: pd.DataFrame) -> Mask:
        """Which rows of a variant table the list names, or lie in its regions."""
        return are_named(variants, self.names) | inside(variants, self.regions)


def read_variant_list(
    path: str | Path, autosomes: int = HUMAN_AUTOSOMES, contigs: Collection[str] = ()
) -> VariantList:
    """A line is `chr:start-end`, `chr start end`, `chr position`, or else any number of names.

    A line's first word is a chromosome if it looks like one or is among `contigs`. Regions count
    from 1, but in a file named .bed, which follows UCSC.
    """
    offset = int(".bed" in Path(path).suffixes[-2:] and not str(path).endswith(".txt"))
    names, regions, seen = [], [], 0
    for block in line_blocks(path):
        lines = pc.split_pattern(pa.array([block[:-1]], pa.string()), "\n").flatten()
        lines = pc.utf8_trim(pc.replace_substring(lines, '"', ""), " \t,;\xa0")
        is_name = ~np.asarray(pc.starts_with(lines, "#"))
        shaped = np.asarray(pc.match_substring_regex(lines, rf"{_SPAN}|[\s,;]"))
        places, ids = np.flatnonzero(shaped & is_name), []
        for at, line in zip(places.tolist(), lines.take(places).to_pylist(), strict=True):
            try:
                entry = _entry(line, offset, autosomes, contigs)
            except ValueError as fault:
                raise InputError(
                    f"{path}, line {seen + at + 1}: the region {quoted(line)} {fault}. Write "
                    "chromosome, start and end, or one variant's name a line."
                ) from None
            is_name[at] = entry is None
            if isinstance(entry, Region):
                regions.append(entry)
            elif entry:
                ids.append(entry)
        words = pc.ascii_split_whitespace(lines.filter(is_name)).flatten()
        # A comma may part two names, or stand in one.
        parts = pc.split_pattern(words.filter(pc.match_substring(words, ",")), ",").flatten()
        names += [words, parts, pa.array(ids, pa.string())]
        seen += len(lines)
    listed = pa.chunked_array(names, pa.string()).cast(pa.large_string()).combine_chunks()
    return VariantList(listed.filter(pc.invert(pc.is_in(listed, pa.array(["", "."])))), regions)


def _entry(line: str, offset: int, autosomes: int, contigs: Collection[str]) -> Region | str | None:
    """A region; or the ID in a row of a .bim or .pvar; or None if the line holds names."""
    if span := re.match(_SPAN, line):
        cells, offset = list(span.groups()), 0
    else:
        # Beside a tab, a space or a semicolon, a comma groups digits.
        spaced = re.match(r"[^,;]*[,;]?[ \t]", line)
        cells = re.split(r"[,;]?[ \t]+" if spaced else ";" if ";" in line else ",", line)
        if len(cells) < 2 or not (_CHROMOSOME.fullmatch(cells[0]) or cells[0] in contigs):
            return None
    try:
        return _region(cells, "\t\t" in "\t".join(line.split("\t")[:3]), offset, autosomes)
    except ValueError:
        if len(cells) == 6 and cells[3].lstrip("-").isdigit() and not cells[5].strip("ACGTID0.*"):
            return cells[1]
        if len(cells) >= 5 and cells[1].isdigit() and _ALLELES.fullmatch(cells[3]):
            return cells[2]
        raise


def _region(cells: list[str], has_gap: bool, offset: int, autosomes: int) -> Region:
    if has_gap or not all(map(_NUMBER.fullmatch, cells[1:3])):
        raise ValueError("has a position that is not a whole number")
    start, *end = (round(float(cell.replace(",", ""))) for cell in cells[1:3])
    if end and start > end[0]:
        raise ValueError("ends before it starts")
    name = chromosome_name(cells[0], autosomes)
    return Region(name, start + offset, end[0]) if end else Region(name, start, start)
