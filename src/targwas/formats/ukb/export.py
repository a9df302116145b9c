"""Read the needed fields of a UK Biobank export, in any of its layouts."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from targwas.formats.people import People
from targwas.formats.tables.cells import Cells
from targwas.formats.tables.reading import TablePass, refuse_repeats
from targwas.formats.ukb.codes import CodedField, CodeGatherer
from targwas.formats.ukb.fields import is_list

_LAYOUTS = (
    re.compile(r"(\d+)-(\d+)\.(\d+)"),  # ukbconv's csv and txt
    re.compile(r"(?:f\.|X)(\d+)\.(\d+)\.(\d+)"),  # its tables for R
    re.compile(r"(?:participant\.)?p(\d+)(?:_i(\d+))?(?:_a(\d+))?"),  # the Analysis Platform
)

#: A field's visits, and the names of each visit's columns in the order of their slots.
Visits = dict[int, list[str]]


@dataclass(frozen=True)
class Export:
    """`values` has the first slot of the first visit; `codes` has every slot that counts."""

    rows: TablePass
    people: People
    values: dict[str, Cells]
    codes: dict[str, CodedField]


def fields_of(names: Sequence[str]) -> dict[str, Visits]:
    """The UK Biobank fields among a table's columns."""
    found = []
    for name in names:
        if match := next(filter(None, (layout.fullmatch(name) for layout in _LAYOUTS)), None):
            found.append((match[1], int(match[2] or 0), int(match[3] or 0), name))
    fields: dict[str, Visits] = {}
    for field, visit, _, name in sorted(found):
        fields.setdefault(field, {}).setdefault(visit, []).append(name)
    return fields


def read_export(rows: TablePass, valued: Collection[str], coded: Collection[str]) -> Export:
    """Each of `valued` and `coded` is a field's number, or the name of some other column."""
    fields = fields_of(rows.names)
    columns = {field: _columns(field, fields, rows) for field in (*valued, *coded)}
    names = list(
        dict.fromkeys(
            [columns[field][0] for field in valued]
            + [name for field in coded for name in columns[field]]
        )
    )
    as_codes = {name for field in coded for name in columns[field]}
    values: dict[str, Cells] = {}
    gatherers = {field: CodeGatherer() for field in coded}
    first_row = 0
    for block in rows.blocks(names, set(names) - as_codes):
        cells = dict(zip(names, block.cells.columns, strict=True))
        for field in valued:
            values.setdefault(field, Cells(rows.spelling)).add(
                cells[columns[field][0]], block.places
            )
        for field, gatherer in gatherers.items():
            gatherer.add([cells[name] for name in columns[field]], first_row)
        first_row += len(block.places)
    people = rows.table({}).people
    refuse_repeats(people)
    return Export(rows, people, values, {field: each.finish() for field, each in gatherers.items()})


def _columns(field: str, fields: dict[str, Visits], rows: TablePass) -> list[str]:
    if field not in fields:
        return [field]
    visits = fields[field]
    if is_list(field):
        return [name for names in visits.values() for name in names]
    # Imaging fields, for one, start at visit 2.
    first = min(visits)
    note = f"Field {field} has no column for visit 0, so visit {first} was taken."
    if first and note not in rows.remarks.notes:
        rows.remarks.notes.append(note)
    return visits[first]
