"""Find the column that a name means."""

from collections.abc import Collection


def column_named(name: str, columns: Collection[str]) -> str | None:
    """The column of this name or, failing that, the only one that differs in letter case."""
    if name in columns:
        return name
    alike = [column for column in columns if column.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else None
