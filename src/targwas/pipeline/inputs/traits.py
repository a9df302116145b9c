"""Read the files that the config's `traits` section names."""

from collections.abc import Iterator
from contextlib import contextmanager

from targwas.config.traits import TraitsConfig, UkbConfig
from targwas.errors import InputError
from targwas.formats.tables.long import Repeats, read_long_table
from targwas.formats.tables.reading import Table, TableOptions, TablePass, refuse_repeats
from targwas.formats.ukb.definitions import Definitions, read_definitions, read_value_types
from targwas.formats.ukb.export import fields_of
from targwas.formats.ukb.traits import Extraction, extract_traits


class Faults(list[str]):
    """Messages gathered from steps that do not depend on each other, to be shown together."""

    @contextmanager
    def gathering(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.extend(line for line in str(error).splitlines() if line not in self)

    def raise_any(self) -> None:
        if self:
            raise InputError("\n".join(self))


def read_trait_tables(config: TraitsConfig) -> tuple[list[Table], Extraction | None]:
    """A table for each file; but all UK Biobank exports make one, which comes first."""
    options = TableOptions(
        config.id_column, config.types, config.missing_values, config.decimal, config.encoding
    )
    faults, tables, exports = Faults(), [], []
    paths = config.inputs()["tables"]
    for path in paths:
        with faults.gathering():
            rows = TablePass(path, options)
            if config.ukb and (fields_of(rows.names) or len(paths) == 1):
                exports.append(rows)
            else:
                tables.append(_read(rows, config))
    extraction = None
    if config.ukb and (exports or not faults):
        with faults.gathering():
            extraction = _extract(exports, config.ukb)
            tables.insert(0, extraction.table)
    faults.raise_any()
    return tables, extraction


def _read(rows: TablePass, config: TraitsConfig) -> Table:
    if not rows.names:
        raise InputError(f"{rows.source.path} has IDs but no traits. Check its separator.")
    if config.repeated:
        return read_long_table(rows, Repeats(**config.repeated.model_dump()))
    table = rows.read(rows.names)
    refuse_repeats(table.people)
    if table.is_ukb and fields_of(rows.names):
        table.notes.append(
            "This looks like a UK Biobank export, whose codes such as -1 and -3 were read as "
            "numbers. Set traits.ukb to extract traits from it."
        )
    return table


def _extract(exports: list[TablePass], config: UkbConfig) -> Extraction:
    if not exports:
        raise InputError(
            "traits.ukb is set, but no file in traits.file has columns such as 21001-0.0, "
            "f.21001.0.0 or p21001_i0. Export the fields by their names, not by their titles."
        )
    definitions = read_definitions(config.definitions) if config.definitions else Definitions()
    if not definitions.traits and not config.icd10_min_cases:
        raise InputError(f"{config.definitions} has only a subset. List the `traits` too.")
    value_types = read_value_types(config.fields) if config.fields else {}
    return extract_traits(exports, definitions, value_types, config.icd10_min_cases)
