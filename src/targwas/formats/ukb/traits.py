"""Traits from UK Biobank exports, by their definitions."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from targwas.arrays import MISSING, Floats, Ints, Mask
from targwas.errors import InputError
from targwas.formats.people import ABSENT, People
from targwas.formats.tables.cells import widened
from targwas.formats.tables.column_types import Remarks, from_numbers
from targwas.formats.tables.headers import column_named
from targwas.formats.tables.reading import Table, TablePass
from targwas.formats.tables.sources import Declared
from targwas.formats.tables.trait import Trait
from targwas.formats.ukb.definitions import Definition, Definitions
from targwas.formats.ukb.export import Export, fields_of, read_export
from targwas.formats.ukb.fields import (
    ORDINAL,
    UNORDERED,
    FieldType,
    is_list,
    special_codes,
    special_dates,
)
from targwas.formats.wording import quoted, some

#: Hospital diagnoses: main, secondary, and both together.
HOSPITAL_FIELDS = ("41202", "41204", "41270")


@dataclass(frozen=True)
class Extraction:
    """`automatic` names the ICD-10 traits, whose cases are to be counted again in the cohort."""

    table: Table
    in_subset: Mask
    automatic: frozenset[str]


def extract_traits(
    sources: Sequence[TablePass],
    definitions: Definitions,
    field_types: Mapping[str, FieldType],
    icd10_min_cases: int | None = None,
) -> Extraction:
    """A field comes from the first export that has it; the people are in all that are read."""
    wanted = [*definitions.traits, *definitions.subset]
    exports = _read(sources, wanted, HOSPITAL_FIELDS if icd10_min_cases else ())
    remarks = Remarks()
    fields = _Fields(exports, field_types, remarks)
    traits = {each.name: fields.trait(each) for each in definitions.traits}
    in_subset = np.ones(len(fields.people), bool)
    for each in definitions.subset:
        in_subset &= _holds(fields.trait(each))
    automatic = dict(fields.icd10_traits(icd10_min_cases)) if icd10_min_cases else {}
    automatic = {name: trait for name, trait in automatic.items() if name not in traits}
    for export in exports:
        remarks.notes += export.rows.remarks.notes
        remarks.counts |= export.rows.remarks.counts
    table = Table(fields.people, traits | automatic, remarks, is_ukb=True)
    return Extraction(table, in_subset, frozenset(automatic))


def _read(
    sources: Sequence[TablePass], wanted: Sequence[Definition], hospital: Sequence[str]
) -> list[Export]:
    valued = dict.fromkeys(field for each in wanted if not each.codings for field in each.fields)
    coded = dict.fromkeys(field for each in wanted if each.codings for field in each.fields)
    homes = {
        field: rows for rows in sources[::-1] for field in (*rows.names, *fields_of(rows.names))
    }
    paths = ", ".join(str(rows.source.path) for rows in sources)
    faults = []
    if absent := [field for field in valued | coded if field not in homes]:
        faults.append(
            f"{paths}: there is no column for the fields {some(absent, len(absent))}. "
            "Export them too, or take them out of the definitions."
        )
    if hospital and not any(field in homes for field in hospital):
        faults.append(f"{paths}: traits.ukb.icd10_min_cases needs field 41270. Export it too.")
    if lists := sorted(filter(is_list, valued)):
        faults.append(f"The fields {some(lists)} list diagnoses. Give their traits `codings`.")
    coded |= dict.fromkeys(field for field in hospital if field in homes)
    if split := _split_fields(sources, valued | coded):
        faults.append(
            f"{paths}: a later export has more columns of the fields {some(split)} than the first "
            "that has any. List the fuller export first, or keep each field in one file."
        )
    if faults:
        raise InputError("\n".join(faults))
    exports = []
    for rows in sources:
        values, codes = ([key for key in group if homes[key] is rows] for group in (valued, coded))
        if values or codes:
            exports.append(read_export(rows, values, codes))
    return exports


def _split_fields(sources: Sequence[TablePass], fields: Iterable[str]) -> list[str]:
    layouts = [fields_of(rows.names) for rows in sources]
    split = []
    for field in fields:
        first, *later = [layout[field] for layout in layouts if field in layout] or [{}]
        slots = [(visit, len(names)) for each in later for visit, names in each.items()]
        if any(count > len(first.get(visit, ())) for visit, count in slots):
            split.append(field)
    return split


def _holds(trait: Trait) -> Mask:
    trait.raise_fault()
    if trait.levels == ("1", "2") or not np.isin(trait.data[trait.present], (0, 1)).all():
        raise InputError(f"The subset {quoted(trait.name)} is not yes or no. Give it `codings`.")
    return trait.data == 1


class _Fields:
    """The fields of several exports, for the people who are in all of them."""

    def __init__(
        self, exports: Sequence[Export], field_types: Mapping[str, FieldType], remarks: Remarks
    ) -> None:
        self._exports, self._field_types, self._remarks = exports, field_types, remarks
        self._types = exports[0].rows.options.types
        people = exports[0].people
        for export in exports[1:]:
            people = people.take(np.flatnonzero(people.rows_in(export.people) != ABSENT))
        lost = max(len(export.people) for export in exports) - len(people)
        remarks.count("people who are not in every export, left out", lost)
        self.people: People = people
        self._rows = [people.rows_in(each.people) if exports[1:] else None for each in exports]

    def trait(self, definition: Definition) -> Trait:
        if not definition.codings:
            return self._measured(definition.name, definition.fields[0])
        data = np.full(len(self.people), MISSING, np.int8)
        for field in definition.fields:
            np.maximum(data, self._indicator(field, definition), out=data)
        return Trait(definition.name, "binary", data, ("0", "1"))

    def icd10_traits(self, min_cases: int) -> Iterator[tuple[str, Trait]]:
        coded = {key: each for export in self._exports for key, each in export.codes.items()}
        fields = tuple(field for field in HOSPITAL_FIELDS if field in coded)
        stems = {code[:3] for field in fields for code in coded[field].codes}
        for stem in sorted(filter(re.compile(r"[A-Z]\d\d").fullmatch, stems)):
            trait = self.trait(Definition(stem, fields, (f"{stem}*",)))
            if np.count_nonzero(trait.data) >= min_cases:
                yield stem, trait

    def _home(self, field: str, kind: str) -> tuple[Export, Ints | None]:
        pairs = zip(self._exports, self._rows, strict=True)
        return next((export, rows) for export, rows in pairs if field in getattr(export, kind))

    def _indicator(self, field: str, definition: Definition) -> np.ndarray:
        export, rows = self._home(field, "codes")
        coded = export.codes[field]
        self._compare_codes(field, definition, export)
        data = np.zeros(len(export.people), np.int8)
        if not is_list(field):
            data[:] = MISSING
            data[coded.holders([code for code in coded.codes if code[0] != "-"])] = 0
        data[coded.holders(definition.codings)] = 1
        return data if rows is None else data[rows]

    def _compare_codes(self, field: str, definition: Definition, export: Export) -> None:
        """Catch the slips that would quietly turn cases into controls."""
        coded = export.codes[field]
        numeric = all(re.fullmatch(r"-?\d+", coding) for coding in definition.codings)
        if numeric and coded.codes and not any(code[0] in "-0123456789" for code in coded.codes):
            raise InputError(
                f"{export.rows.source.path}: field {field} holds {some(coded.codes, 3)}, but "
                f"{quoted(definition.name)} lists numbers. Export raw codes, not their meanings."
            )
        notes = []
        for stem in filter(re.compile(r"[A-Z]\d\d").fullmatch, definition.codings):
            longer = any(each != stem and each.startswith(stem) for each in definition.codings)
            if not longer and len(coded.holders([f"{stem}*"])) > len(coded.holders([stem])):
                notes.append(
                    f"In {quoted(definition.name)}, {stem} matches only itself. "
                    f"Write {stem}* to include the longer codes that the export has."
                )
        if "-7" in coded.codes and not is_list(field):
            notes.append(f"In field {field}, -7 (none of the above) is missing, not a control.")
        self._remarks.notes += [note for note in notes if note not in self._remarks.notes]

    def _measured(self, name: str, field: str) -> Trait:
        export, rows = self._home(field, "values")
        cells = export.values[field]
        if field in export.rows.names or cells.first_word is not None:
            trait = export.rows.trait(name, cells)
            if cells.n_dates and not trait.has_levels and field not in export.rows.names:
                codes = special_dates(trait.data)
                self._remarks.count(f"coded dates in {quoted(name)} taken as missing", codes.sum())
                trait = replace(trait, data=np.where(codes, np.nan, trait.data))
        else:
            values = widened(cells.numbers()).copy()
            values[np.isin(values, cells.spelling.missing_numbers)] = np.nan
            codes = special_codes(field, self._field_types.get(field), values)
            self._remarks.count(f"negative codes in {quoted(name)} taken as missing", codes.sum())
            values[codes] = np.nan
            trait = from_numbers(name, values, self._declared(name, field, values), self._remarks)
        return trait if rows is None else replace(trait, data=trait.data[rows])

    def _declared(self, name: str, field: str, values: Floats) -> Declared | None:
        if (key := column_named(name, self._types)) or field in ORDINAL:
            return self._types.get(key or name)
        if field in UNORDERED:
            return "categorical"
        known = self._field_types.get(field)
        if known and known.is_categorical and len(np.unique(values[values >= 0])) > 2:
            self._remarks.notes.append(
                f"The codes of {quoted(name)} (field {field}) are used as numbers. "
                "If they have no order, declare it categorical in traits.types."
            )
        return None
