"""The one reader of users' tables: traits, covariates and PCs."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Ints
from targwas.errors import InputError
from targwas.formats.people import People, is_mangled_number
from targwas.formats.tables.cells import Cells, Spelling, as_text
from targwas.formats.tables.column_types import Remarks, decide
from targwas.formats.tables.delimited import DelimitedFile
from targwas.formats.tables.id_columns import IdColumns, find_id_columns
from targwas.formats.tables.numerals import Decimal, decimal_mark
from targwas.formats.tables.outliers import outlier_notes
from targwas.formats.tables.shards import Shards
from targwas.formats.tables.sheets import open_table
from targwas.formats.tables.sources import Declared, RowBlock, Source, Stated
from targwas.formats.tables.trait import Trait
from targwas.formats.wording import quoted, some

_SAMPLED_CELLS = 50_000
# Left in, a spreadsheet's total would make a count of a binary trait.
_SUMMARY_ROWS = pa.array(["total", "totals", "grand total", "sum", "mean", "average"])


@dataclass(frozen=True)
class TableOptions:
    """The keys of the same names in the config's `traits` section."""

    id_column: str | None = None
    types: Mapping[str, Declared] = field(default_factory=dict)
    missing_values: Sequence[str] = ()
    decimal: Decimal = None
    encoding: str | None = None

    def open(self, path: str | Path) -> Source:
        return open_table(path, encoding=self.encoding, id_column=self.id_column)

    def declared(self, column: str, columns: Collection[str]) -> Declared | None:
        """The type of one of `columns`, whose name `types` may have in another letter case."""
        alike = (name for name in self.types if name.casefold() == column.casefold())
        return next(
            (self.types[name] for name in alike if name == column or name not in columns), None
        )


@dataclass(frozen=True)
class Table:
    """The rows of one file, in its order. With no column of IDs, `people` are the rows' numbers."""

    people: People
    traits: dict[str, Trait]
    remarks: Remarks
    is_ukb: bool = False

    @property
    def n_rows(self) -> int:
        return len(self.people)

    @property
    def notes(self) -> list[str]:
        return self.remarks.notes


def read_table(path: str | Path, options: TableOptions | None = None, *, ids: bool = True) -> Table:
    """Every column, with its type. Without `ids`, a column of IDs is a column like any other."""
    rows = TablePass(path, options or TableOptions(), ids=ids)
    table = rows.read(rows.names)
    refuse_repeats(table.people)
    if not ids:
        table.notes.extend(outlier_notes(table.traits.values()))
    return table


class RepeatedPeopleError(InputError):
    """A table has several rows for one person, and no rule for them."""


def refuse_repeats(people: People) -> None:
    if names := people.repeated():
        mend = "Keep one row a person; for repeated measurements, set traits.repeated."
        if all(is_mangled_number(name.split()[-1]) for name in names):
            mend = "A program has rounded these IDs as numbers: export them again as text."
        raise RepeatedPeopleError(
            f"{people.source} has more than one row for {some(names, 10)}. {mend}"
        )


class TablePass:
    """One pass over a table, which gathers its IDs and leaves out its empty rows."""

    def __init__(
        self, table: str | Path | Sequence[Source], options: TableOptions, *, ids: bool = True
    ) -> None:
        """`table` is a file, or several opened ones that have the same columns."""
        self.options = options
        self.source = source = Shards(
            [options.open(table)] if isinstance(table, str | Path) else table
        )
        self.ids: IdColumns | None = None
        if ids:
            self.ids = source.conventions.ids or find_id_columns(
                source.names, options.id_column, source.path
            )
        taken = {"", *(self.ids.all if self.ids else ())}
        self.names = [name for name in self.source.names if name not in taken]
        self.remarks = Remarks()
        if "" in self.source.names:
            self.remarks.notes.append("A column that has no name was left out.")
        self.spelling = Spelling()
        self._iids: list[pa.Array] = []
        self._fids: list[pa.Array] = []

    def read(self, names: Sequence[str]) -> Table:
        columns: dict[str, Cells] = {}
        for block in self.blocks(names, names):
            for name, column in zip(names, block.cells.columns, strict=True):
                if name not in columns:
                    columns[name] = Cells(self.spelling)
                columns[name].add(column, block.places)
        return self.table({name: self.trait(name, columns.pop(name)) for name in names})

    def trait(self, name: str, cells: Cells) -> Trait:
        stated: Stated | None = self.source.conventions.types.get(name)
        if stated is None and self.spelling.is_plink and name.casefold() == "sex":
            stated = "status"
        declared = self.options.declared(name, self.names) or stated
        return decide(name, cells, declared, self.source.where, self.remarks)

    def table(self, traits: dict[str, Trait]) -> Table:
        """Call it once `blocks` is spent."""
        self.remarks.notes += self.source.notes
        fid = pa.concat_arrays(self._fids) if self._fids else None
        people = People(pa.concat_arrays(self._iids), fid, str(self.source.path))
        return Table(people, traits, self.remarks, bool(self.ids and self.ids.is_ukb))

    def blocks(self, names: Sequence[str], for_cells: Iterable[str]) -> Iterator[RowBlock]:
        """`spelling` is set by the first block. The columns `for_cells` may come as numbers."""
        ids = self.ids
        own = [ids.iid, *ids.twins, *([ids.fid] if ids.fid else [])] if ids else []
        if not names and not own:
            raise InputError(f"{self.source.path} has no named column. Give it a header.")
        numeric: set[str] = set()
        for block in self.source.blocks([*own, *names], numeric):
            block = self._with_ids(self._without_empty_rows(block))
            block = replace(block, cells=block.cells.select(range(len(own), len(own) + len(names))))
            if len(self._iids) == 1:
                self.spelling = self._spelling(block)
                numeric.update(for_cells if self.spelling.decimal == "." else ())
            if len(block.places):
                yield block
        if not sum(map(len, self._iids)):
            raise InputError(
                f"{self.source.path} has a header but no rows. Check that it is whole."
            )

    def _without_empty_rows(self, block: RowBlock) -> RowBlock:
        empty: Ints = np.arange(len(block.places))
        for at in range(block.cells.num_columns):
            text = _trimmed(block.cells.column(at).take(empty))
            empty = empty[pc.equal(text, "").to_numpy(zero_copy_only=False)]
            if not len(empty):
                return block
        kept = np.delete(np.arange(len(block.places)), empty)
        return RowBlock(block.cells.take(kept), block.places[kept])

    def _with_ids(self, block: RowBlock) -> RowBlock:
        if self.ids is None:
            self._iids.append(pa.array(block.places).cast(pa.string()))
            return block
        iid = _trimmed(block.cells[self.ids.iid])
        if (summary := pc.is_in(pc.ascii_lower(iid), _SUMMARY_ROWS)).true_count:
            self.remarks.notes.append("A row of totals or means was left out.")
            kept = np.flatnonzero(~np.asarray(summary))
            block, iid = RowBlock(block.cells.take(kept), block.places[kept]), iid.take(kept)
        if (row := pc.index(iid, "").as_py()) >= 0:
            raise InputError(
                f"{self.source.where(block.places[row])}: the row has values but no "
                f"{quoted(self.ids.iid)}. Fill it in, or remove the row."
            )
        for twin in self.ids.twins:
            if not iid.equals(_trimmed(block.cells[twin])):
                raise InputError(
                    f"{self.source.path}: {some([self.ids.iid, twin])} could each be the sample "
                    "ID, and they differ. Set traits.id_column to the one in the genotype files."
                )
        self._iids.append(iid)
        if self.ids.fid:
            self._fids.append(_trimmed(block.cells[self.ids.fid]))
        return block

    def _spelling(self, block: RowBlock) -> Spelling:
        step = max(block.cells.num_rows * block.cells.num_columns // _SAMPLED_CELLS, 1)
        sampled = block.cells.take(np.arange(0, block.cells.num_rows, step))
        texts = (each.to_pylist() for each in sampled.columns if pa.types.is_string(each.type))
        first = self.source.sources[0]
        semicolons = isinstance(first, DelimitedFile) and first.separator == ";"
        decimal = self.options.decimal or decimal_mark(
            filter(None, chain.from_iterable(texts)), semicolons=semicolons
        )
        if decimal == ",":
            self.remarks.notes.append("Numbers were read with a decimal comma.")
        plink = ["-9"] if self.ids and self.ids.is_plink else []
        return Spelling(
            decimal, tuple(dict.fromkeys([*self.options.missing_values, *plink])), bool(plink)
        )


def _trimmed(column: pa.Array) -> pa.Array:
    return pc.utf8_trim_whitespace(as_text(column))
