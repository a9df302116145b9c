"""What is known of UK Biobank's fields: which are lists, and which values are codes."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from targwas.arrays import Floats, Mask
from targwas.errors import InputError
from targwas.formats.tables.dates import as_years, iso_seconds
from targwas.formats.tables.delimited import DelimitedFile
from targwas.formats.text import read_lines


def _fields(*numbers: int) -> frozenset[str]:
    return frozenset(map(str, numbers))


_LISTS = (
    _fields(20001, 20002, 20003, 20004)  # self-reported cancers, illnesses, drugs and operations
    | _fields(40001, 40002)  # causes of death
    | _fields(40006, 40011, 40012, 40013)  # the cancer registry
    | _fields(41201, 41202, 41203, 41204, 41205, 41270, 41271)  # hospital diagnoses
    | _fields(41200, 41210, 41256, 41258, 41272, 41273)  # hospital operations
)
_FIRST_OCCURRENCES = range(130_000, 132_606)

ORDINAL = _fields(728, 1239, 1319, 1329, 1339, 1349, 1359, 1369, 1379, 1389) | _fields(
    1408, 1478, 1498, 1518, 1548, 1558, 1687, 1697, 1717, 1727
)
#: Centre, ethnic background and genotyping batch, which are categories with or without field.txt.
UNORDERED = _fields(54, 21000, 22000)
_BATCH = "22000"  # the batches of the BiLEVE array have negative numbers

#: "Do not know", "prefer not to answer", "less than one", "too many to count" and their like.
_SMALL_CODES = (-1, -2, -3, -4, -5, -6, -7, -10, -11)
_LARGE_CODES = (-121, -313, -777, -818, -999, -1001)
#: Stand for an event with no date, or with one before or at birth, or in the future.
_DATE_CODES = ("1900-01-01", "1901-01-01", "1902-02-02", "1903-03-03", "1909-09-09", "2037-07-07")


@dataclass(frozen=True)
class FieldType:
    """A row of field.txt. `has_coding` is None if the file has no `encoding_id`."""

    value_type: str
    has_coding: bool | None = None

    @property
    def is_categorical(self) -> bool:
        return self.value_type in ("21", "22")

    @property
    def is_continuous(self) -> bool:
        return self.value_type == "31"


def is_first_occurrence(field: str) -> bool:
    """Such a field has the date, or the source, of a case's first record, and else nothing."""
    return field.isdecimal() and int(field) in _FIRST_OCCURRENCES


def is_list(field: str) -> bool:
    """Every visit and slot of a list counts, and a person with no entry is a control."""
    return field in _LISTS or is_first_occurrence(field)


def special_codes(field: str, known: FieldType | None, values: Floats) -> Mask:
    """Which of a field's values stand for an answer that is no number."""
    negative = values < 0
    if field == _BATCH:
        return np.zeros_like(negative)
    if field in ORDINAL or field in UNORDERED or (known and known.is_categorical):
        return negative
    if known and (known.has_coding is False or (known.is_continuous and not known.has_coding)):
        return np.zeros_like(negative)
    found = np.unique(values[negative])
    others = np.setdiff1d(found, _SMALL_CODES + _LARGE_CODES)
    # A field that truly goes below zero has many negative values, or fractions among them.
    few_and_whole = len(others) <= 3 and not (others % 1).any()
    if not len(others) or (known and known.has_coding and few_and_whole):
        return negative
    return np.isin(values, _LARGE_CODES) & (values < 2 * others.min())


def special_dates(years: Floats) -> Mask:
    return np.isin(years, as_years(iso_seconds(pa.array(_DATE_CODES))))


def read_field_types(path: str | Path) -> dict[str, FieldType]:
    """From field.txt, whose notes hold stray quotation marks."""
    table = DelimitedFile(path)
    if not {"field_id", "value_type"} <= set(table.names):
        raise InputError(f"{path} lacks `field_id` or `value_type`. Give UK Biobank's field.txt.")
    names = [name for name in ("field_id", "value_type", "encoding_id") if name in table.names]
    if table.separator == "\t":
        places = [table.names.index(name) for name in names]
        lines = (line.split("\t") for line in read_lines(path))
        rows = [[cells[at] for at in places] for cells in lines if len(cells) > max(places)]
    else:
        blocks = (block.cells.to_pylist() for block in table.blocks(names))
        rows = [list(row.values()) for block in blocks for row in block]
    return {
        field: FieldType(kind, coding[0].strip() not in ("", "0") if coding else None)
        for field, kind, *coding in rows
    }
