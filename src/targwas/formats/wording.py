"""The phrases that messages about input share."""

import difflib
from collections.abc import Iterable, Sequence

#: Starts a note on something that is likely to spoil the results. Such notes are shown first.
WARNING = "Warning: "


def some(values: Sequence[object], limit: int = 5) -> str:
    """The first few values, quoted, and how many more there are."""
    shown = ", ".join(quoted(value) for value in values[:limit])
    return shown if len(values) <= limit else f"{shown} and {len(values) - limit:,} more"


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 80 else f"{text[:77]}...")


def suggestion(name: str, choices: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest choice; or nothing."""
    by_case = {choice.casefold(): choice for choice in choices}
    near = difflib.get_close_matches(name.casefold(), by_case, n=1)
    return f" Did you mean {quoted(by_case[near[0]])}?" if near else ""
