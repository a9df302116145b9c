"""Read the files that the config's `traits` section names."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow.compute as pc

from targwas.config.traits import TraitsConfig, UkbConfig
from targwas.errors import InputError
from targwas.formats.people import People
from targwas.formats.tables.id_columns import NoIdColumnError
from targwas.formats.tables.id_matches import better_id_column
from targwas.formats.tables.long import Repeats, read_long_table
from targwas.formats.tables.reading import (
    RepeatedPeopleError,
    Table,
    TableOptions,
    TablePass,
    refuse_repeats,
)
from targwas.formats.tables.shards import same_columns
from targwas.formats.tables.sources import Source
from targwas.formats.ukb.definitions import Definitions, read_definitions
from targwas.formats.ukb.export import fields_of
from targwas.formats.ukb.fields import read_field_types
from targwas.formats.ukb.traits import Extraction, extract_traits
from targwas.formats.wording import quoted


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


def read_trait_tables(
    config: TraitsConfig, genotyped: Sequence[People] = ()
) -> tuple[list[Table], Extraction | None]:
    """A table for each set of columns; but all UK Biobank exports make one, which comes first.

    The `genotyped` serve only to say which column should have been taken for the IDs.
    """
    options = TableOptions(
        config.id_column, config.types, config.missing_values, config.decimal, config.encoding
    )
    faults, sources, tables, exports = Faults(), [], [], []
    paths = config.inputs()["tables"]
    for path in paths:
        with faults.gathering():
            sources.append(options.open(path))
    for shards in same_columns(sources):
        with faults.gathering():
            try:
                rows = TablePass(shards, options)
            except NoIdColumnError as error:
                raise InputError(f"{error}{better_id_column(shards[0], genotyped)}") from None
            if config.ukb and (fields_of(rows.names) or len(shards) == len(paths)):
                exports.append(rows)
            else:
                tables += _read_shards(rows, shards, config)
                _refuse_wrong_column(tables[-1], rows, genotyped)
    extraction = None
    if config.ukb and (exports or not faults):
        with faults.gathering():
            extraction = _extract(exports, config.ukb)
            tables.insert(0, extraction.table)
    faults.raise_any()
    return tables, extraction


def _read_shards(rows: TablePass, shards: Sequence[Source], config: TraitsConfig) -> list[Table]:
    """Files that share some people are no parts of one table: they are joined, and must agree."""
    try:
        return [_read(rows, config)]
    except RepeatedPeopleError:
        if len(shards) == 1:
            raise
    return [_read(TablePass([each], rows.options), config) for each in shards]


def _refuse_wrong_column(table: Table, rows: TablePass, genotyped: Sequence[People]) -> None:
    """A column called `ID` may number the rows, while another holds the genotypes' IDs."""
    if not genotyped or any(pc.is_in(each.iid, table.people.iid).true_count for each in genotyped):
        return
    if rows.ids and (advice := better_id_column(rows.source.sources[0], genotyped)):
        raise InputError(
            f"{rows.source.path} and {genotyped[0].source} have no ID in common, with "
            f"{quoted(rows.ids.iid)} as the column of IDs.{advice}"
        )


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
    field_types = read_field_types(config.fields) if config.fields else {}
    return extract_traits(exports, definitions, field_types, config.icd10_min_cases)
