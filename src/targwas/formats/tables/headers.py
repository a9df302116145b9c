"""Find the column that a name means."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from targwas.errors import InputError
from targwas.formats.wording import quoted, suggestion

_Value = TypeVar("_Value")


def column_named(name: str, columns: Collection[str]) -> str | None:
    """The column of this name or, failing that, the only one that differs in letter case."""
    if name in columns:
        return name
    alike = [column for column in columns if column.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None


def by_column(
    settings: Mapping[str, _Value], columns: Collection[str], key: str
) -> dict[str, _Value]:
    """The config's `key`, which has a setting for some columns, under the columns' own names."""
    found: dict[str, _Value] = {}
    for name, value in settings.items():
        if (column := column_named(name, columns)) is None:
            raise InputError(
                f"{key} names {quoted(name)}, which is not among the traits' columns."
                + suggestion(name, columns)
            )
        if found.setdefault(column, value) != value:
            raise InputError(f"{key} names the column {quoted(column)} twice. Keep one.")
    return found
