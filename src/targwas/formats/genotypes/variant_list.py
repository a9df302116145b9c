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

_NUMBER = r"(\d{1,12}(?:\.\d+)?(?:[eE]\+?0?\d)?)"
_GROUPED = r"(\d{1,3}(?:,\d{3})+|\d{1,12})"
_GAP = r"[ \t,;]+"
_SPAN = rf"^([^\s:]+):{_GROUPED}[-–]{_GROUPED}(?:\s.*)?$"
_COLUMNS = rf"^([^\s:,;]+){_GAP}{_NUMBER}(?:{_GAP}{_NUMBER}(?:{_GAP}.*)?)?$"
_CHROMOSOME = re.compile(r"(chr)?(\d{1,3}|X|Y|XY|MT?|PAR[12])", re.IGNORECASE)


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
        shaped = np.asarray(pc.match_substring_regex(lines, f"{_SPAN}|{_COLUMNS}"))
        for at in np.flatnonzero(shaped & is_name).tolist():
            if region := _region(lines[at].as_py(), offset, autosomes, contigs):
                if region.start > region.end:
                    raise InputError(
                        f"{path}, line {seen + at + 1}: the region {quoted(lines[at])} ends before "
                        "it starts. Write chromosome, start and end, or one variant's name a line."
                    )
                regions.append(region)
                is_name[at] = False
        words = pc.ascii_split_whitespace(lines.filter(is_name)).flatten()
        # A comma may part two names, or stand in one.
        parts = pc.split_pattern(words.filter(pc.match_substring(words, ",")), ",").flatten()
        names += [words, parts]
        seen += len(lines)
    listed = pa.chunked_array(names, pa.string()).cast(pa.large_string()).combine_chunks()
    return VariantList(listed.filter(pc.invert(pc.is_in(listed, pa.array(["", "."])))), regions)


def _region(line: str, offset: int, autosomes: int, contigs: Collection[str]) -> Region | None:
    if match := re.match(_SPAN, line):
        offset = 0
    elif not (match := re.match(_COLUMNS, line)) or not (
        _CHROMOSOME.fullmatch(match[1]) or match[1] in contigs
    ):
        return None
    start, end = (round(float(text.replace(",", ""))) for text in (match[2], match[3] or match[2]))
    return Region(chromosome_name(match[1], autosomes), start + offset * bool(match[3]), end)
