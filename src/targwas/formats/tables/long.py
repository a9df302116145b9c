"""Tables with several dated rows a person, such as those of All of Us."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import MISSING, Floats, Ints
from targwas.errors import InputError
from targwas.formats.tables.cells import MISSING_WORDS, Cells, as_text
from targwas.formats.tables.column_types import Remarks
from targwas.formats.tables.dates import find_dates, iso_seconds
from targwas.formats.tables.reading import RepeatedPeopleError, Table, TablePass, refuse_repeats
from targwas.formats.tables.trait import Trait
from targwas.formats.wording import quoted, suggestion

#: The most traits that `name_column` may name.
MAX_NAMES = 5_000


@dataclass(frozen=True)
class Repeats:
    """The keys of the same names under `traits.repeated`."""

    rule: Literal["latest", "first", "mean"]
    date_column: str | None = None
    name_column: str | None = None
    value_column: str | None = None


def read_long_table(rows: TablePass, repeats: Repeats) -> Table:
    """One row a person. A table that has one already, and none of these columns, stays as it is."""
    keys = [repeats.date_column, repeats.name_column, repeats.value_column]
    if repeats.name_column not in rows.names:
        keys = keys[:1]
    elif repeats.value_column not in rows.names:
        raise _no_column(rows, "value_column", str(repeats.value_column))
    held = {key: list[pa.Array]() for key in keys if key in rows.names}
    columns: dict[str, Cells] = {}
    lines = []
    for block in rows.blocks(rows.names, set(rows.names) - set(held)):
        lines.append(block.places)
        for name, column in zip(rows.names, block.cells.columns, strict=True):
            if name in held:
                held[name].append(pc.utf8_trim_whitespace(as_text(column)))
            else:
                columns.setdefault(name, Cells(rows.spelling)).add(column, block.places)
    table = rows.table({name: rows.trait(name, cells) for name, cells in columns.items()})
    texts = {str(key): pa.concat_arrays(pieces) for key, pieces in held.items()}
    return _one_row_a_person(table, texts, np.concatenate(lines), rows, repeats)


def _one_row_a_person(
    table: Table, texts: dict[str, pa.Array], lines: Ints, rows: TablePass, repeats: Repeats
) -> Table:
    keys = table.people.keys(table.people.needs_family)
    person = keys.dictionary_encode().indices.to_numpy()
    firsts = np.unique(person, return_index=True)[1]
    merit = np.zeros(len(person))
    if repeats.rule != "mean" and repeats.date_column in texts:
        dates = _dates(texts[repeats.date_column], lines, rows)
        merit = np.nan_to_num(dates if repeats.rule == "latest" else -dates, nan=-np.inf)
    elif repeats.rule != "mean":
        try:
            refuse_repeats(table.people)
        except RepeatedPeopleError:
            error = _no_column(rows, "date_column", str(repeats.date_column))
            raise RepeatedPeopleError(str(error)) from None
    parts: list[tuple[Trait, Ints]] = [
        (trait, np.arange(len(person))) for trait in table.traits.values()
    ]
    if repeats.name_column in texts:
        names, values = texts[repeats.name_column], texts[str(repeats.value_column)]
        parts += _split_by_name(names, values, lines, rows)
    if len(firsts) < len(person):
        table.remarks.notes.append(f"Each person's {repeats.rule} value was taken.")
    traits = {
        trait.name: _reduced(trait, person[at], merit[at], len(firsts), table.remarks)
        for trait, at in parts
    }
    if len(traits) < len(parts):
        raise InputError(
            f"{rows.source.path}: a name in {quoted(repeats.name_column)} is also the name of a "
            "column. Rename the column."
        )
    return replace(table, people=table.people.take(firsts), traits=traits)


def _no_column(rows: TablePass, key: str, name: str) -> InputError:
    return InputError(
        f"{rows.source.path} is a long table, but has no column {quoted(name)}, which "
        f"traits.repeated.{key} names.{suggestion(name, rows.names)}"
    )


def _dates(texts: pa.Array, lines: Ints, rows: TablePass) -> Floats:
    """Seconds since 1970, or NaN."""
    encoded = texts.dictionary_encode()
    distinct, indices = encoded.dictionary, encoded.indices.to_numpy()
    seconds = iso_seconds(distinct).copy()
    unread = np.isnan(seconds) & ~np.asarray(
        pc.is_in(pc.utf8_lower(distinct), pa.array(MISSING_WORDS))
    )
    if unread.any():
        dates = find_dates(distinct.filter(unread))
        seconds[unread], doubtful = dates.seconds()
        unread[unread.copy()] = doubtful | ~dates.is_date
    if unread.any():
        row = int(unread[indices].argmax())
        raise InputError(
            f"{rows.source.where(lines[row])}: cannot read the date {quoted(texts[row])}. "
            "Write dates as year-month-day, such as 2020-02-01."
        )
    return seconds[indices]


def _split_by_name(
    names: pa.Array, values: pa.Array, lines: Ints, rows: TablePass
) -> list[tuple[Trait, Ints]]:
    if (count := pc.count_distinct(names).as_py()) > MAX_NAMES:
        raise InputError(
            f"{rows.source.path}: traits.repeated.name_column holds {count:,} different names; "
            f"the limit is {MAX_NAMES:,}. Check the key, or keep only the rows that you need."
        )
    parts = []
    series = pd.Series(names, dtype="string[pyarrow]")
    for name, at in sorted(series.groupby(series).indices.items()):
        if name == "":
            rows.remarks.count("rows that name no trait, left out", len(at))
            continue
        cells = Cells(rows.spelling)
        cells.add(values.take(at), lines[at])
        parts.append((rows.trait(str(name), cells), np.asarray(at)))
    return parts


def _reduced(trait: Trait, person: Ints, merit: Floats, size: int, remarks: Remarks) -> Trait:
    """Of a person's values, those of the greatest merit. Ties must not hang on the rows' order."""
    present = trait.present
    person, merit, values = person[present], merit[present], trait.data[present].astype(float)
    best = np.full(size, -np.inf)
    np.maximum.at(best, person, merit)
    chosen = merit == best[person]
    summary = pd.Series(values[chosen]).groupby(person[chosen]).agg(["min", "max", "mean"])
    low, high, mean = (column.to_numpy(float) for _, column in summary.reindex(range(size)).items())
    torn = low < high
    if trait.has_levels:
        what = f"people left without {quoted(trait.name)}, as the rule gives them two categories"
        remarks.count(what, np.count_nonzero(torn))
        return replace(trait, data=np.where(low == high, low, MISSING).astype(np.int8))
    what = f"people whose {quoted(trait.name)} is the mean of different values"
    remarks.count(what, np.count_nonzero(torn))
    kind = "continuous" if torn.any() and trait.kind == "count" else trait.kind
    return replace(trait, kind=kind, data=np.where(torn, mean, low))
