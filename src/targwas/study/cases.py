"""Which level of a binary outcome is the case."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from targwas.arrays import MISSING
from targwas.formats.tables.trait import BINARY_WORDS, Trait, level_named
from targwas.formats.wording import quoted


def in_declared_order(trait: Trait, categories: Iterable[object]) -> Trait:
    """A binary trait whose case is the later of its levels among the ordered `categories`."""
    if trait.kind != "binary":
        return trait
    places = (level_named(each, trait.levels) for each in categories)
    if next((place for place in places if place is not None), 0) == 0:
        return trait
    data = np.where(trait.present, 1 - trait.data, MISSING).astype(np.int8)
    return replace(trait, data=data, levels=trait.levels[::-1])


def doubt_about_case(name: str, levels: Sequence[str], *, declared: bool) -> str:
    """A warning if the case was guessed, or if the `declared` order goes against the words."""
    folded = tuple(level.casefold() for level in levels)
    control, case = map(quoted, levels)
    meaning = f"A positive effect means more of {case} and less of {control}."
    if declared:
        against = f"The order of the outcome {quoted(name)} makes {case} the case. {meaning}"
        return against if folded[::-1] in BINARY_WORDS else ""
    if folded in BINARY_WORDS or all(map(_is_number, levels)):
        return ""
    return (
        f"The outcome {quoted(name)} does not say which level is the case, so {case} is taken for "
        f"it. {meaning} To choose, code it 0 and 1, or make it an ordered Categorical."
    )


def _is_number(text: str) -> bool:
    return text.removeprefix("-").replace(".", "", 1).isdigit()
