"""Decide what a column is: continuous, a count, binary or categorical."""

import unicodedata
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from targwas.arrays import MISSING, Floats
from targwas.formats.tables.cells import Cells, Numbers, widened
from targwas.formats.tables.numerals import looks_like_number
from targwas.formats.tables.trait import BINARY_WORDS, MAX_LEVELS, Trait, number_label
from targwas.formats.wording import quoted, some

Declared = Literal["continuous", "binary", "categorical"]

_PAIRS = (*BINARY_WORDS, ("female", "male"), ("f", "m"))
_SUSPECT_CODES = (-9, -99, -999, -9999)


@dataclass
class Remarks:
    """What the user should know of a reading. Counts of people stand apart from the sentences,
    since a report may have to hide the small ones. Neither holds an ID.
    """

    notes: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    def count(self, what: str, number: int | np.integer) -> None:
        if number:
            self.counts[what] = self.counts.get(what, 0) + int(number)


def decide(
    name: str, cells: Cells, declared: Declared | None, where: str, remarks: Remarks
) -> Trait:
    """`where` starts a fault's message: `traits.csv, line`."""
    numbers = _without_missing_codes(name, cells, remarks)
    if cells.first_word is None:
        trait = from_numbers(name, numbers, declared, remarks)
    elif declared == "continuous" or (declared is None and _is_mostly_numbers(numbers, cells)):
        return Trait(name, "continuous", widened(numbers), fault=_stray(name, cells, where))
    else:
        trait = _from_levels(name, widened(numbers), cells, declared, remarks)
    return (
        replace(trait, fault=f"{where.rpartition(',')[0]}: {trait.fault}") if trait.fault else trait
    )


def from_numbers(name: str, numbers: Numbers, declared: Declared | None, remarks: Remarks) -> Trait:
    if declared == "continuous":
        return Trait(name, "continuous", widened(numbers))
    if declared is not None:
        return _from_levels(name, widened(numbers), None, declared, remarks)
    if numbers.dtype == np.int8 and numbers.max(initial=0) == 1 and not numbers.all():
        return Trait(name, "binary", numbers.astype(np.int8, copy=False), ("0", "1"))
    values = widened(numbers)
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if low % 1 if np.isfinite(low) else True:
        return Trait(name, "continuous", values)
    if (low, high) in ((0, 1), (1, 2)) and not ((values > low) & (values < high)).any():
        codes = np.where(np.isnan(values), MISSING, values - low).astype(np.int8)
        return Trait(name, "binary", codes, (number_label(low), number_label(high)))
    if low in _SUSPECT_CODES and not ((values > low) & (values < 0)).any():
        return _with_suspect_code(name, values, low, remarks)
    is_count = low >= 0 and not (values > np.floor(values)).any()
    return Trait(name, "count" if is_count else "continuous", values)


def _with_suspect_code(name: str, values: Floats, code: float, remarks: Remarks) -> Trait:
    mend = f"If it means missing, add {code:g} to traits.missing_values"
    others = np.unique(values[values >= 0]).tolist()
    if others in ([0, 1], [1, 2]):
        fault = (
            f"the column {quoted(name)} would be binary but for its {code:g}. {mend}; "
            "if not, declare the column continuous in traits.types."
        )
        return Trait(name, "continuous", values, fault=fault)
    remarks.notes.append(f"The only negative value of {quoted(name)}, {code:g}, is kept. {mend}.")
    return Trait(name, "continuous", values)


def _without_missing_codes(name: str, cells: Cells, remarks: Remarks) -> Numbers:
    numbers = cells.numbers()
    for code in cells.spelling.missing_numbers:
        if numbers.dtype == np.int8 and code < 0:
            continue
        if (hit := numbers == code).any():
            remarks.count(f"values of {code:g} in {quoted(name)} taken as missing", hit.sum())
            numbers[hit] = MISSING if numbers.dtype == np.int8 else np.nan
    return numbers


def _is_mostly_numbers(numbers: Numbers, cells: Cells) -> bool:
    values = widened(numbers)
    values = values[~np.isnan(values)]
    words = int(np.count_nonzero(cells.codes() != MISSING)) - cells.number_like
    return len(values) + cells.number_like >= words or len(pd.unique(values)) > len(cells.words)


def _stray(name: str, cells: Cells, where: str) -> str:
    place, word = cells.first_word or (0, "")
    others = [each for each in cells.words if each != word]
    mend = "Correct it, add it to traits.missing_values, or declare the column in traits.types."
    if looks_like_number(pa.array([word]))[0] and word.lstrip("+-").strip("0123456789") in (
        ".",
        ",",
    ):
        mend = "If its mark is a decimal mark, set traits.decimal; if not, remove the mark."
    return (
        f"{where} {place}: {quoted(word)} in the column {quoted(name)} cannot be read as a finite "
        f"number{f', nor can {some(others[:3])}' if others else ''}. {mend}"
    )


def _from_levels(
    name: str, numbers: Floats, cells: Cells | None, declared: Declared | None, remarks: Remarks
) -> Trait:
    codes, values = pd.factorize(numbers, sort=True)
    levels = [number_label(value) for value in values[: MAX_LEVELS + 1]]
    codes = np.minimum(codes, MAX_LEVELS)
    if cells is not None:
        words, places = _ordered_words(list(cells.words))
        own = cells.codes()
        codes = np.where(own == MISSING, codes, np.minimum(places[own] + len(levels), MAX_LEVELS))
        levels = [*levels, *words][: MAX_LEVELS + 1]
        if len(set(map(_loosely, words))) < len(words):
            remarks.notes.append(f"Levels of {quoted(name)} look alike, and are kept apart.")
    data = codes.astype(np.int8)
    if len(levels) == 2 and declared != "categorical":
        return Trait(name, "binary", data, tuple(levels))
    fault = ""
    if declared == "binary" and len(levels) > 2:
        fault = (
            f"traits.types declares {quoted(name)} binary, but it holds {some(levels)}. "
            "Recode it, or add the other values to traits.missing_values."
        )
    return Trait(name, "categorical", data, tuple(levels), fault)


def _loosely(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold().replace("’", "'").rstrip(".")


def _ordered_words(words: list[str]) -> tuple[list[str], np.ndarray]:
    """The levels, a control before its case and others by the alphabet; and each word's level."""
    spellings = sorted(words, key=lambda word: (word.casefold(), word))
    folded = list(map(_loosely, words))
    for pair in _PAIRS:
        if set(folded) == set(pair):
            levels = [next(word for word in spellings if _loosely(word) == each) for each in pair]
            return levels, np.array([pair.index(word) for word in folded])
    return spellings, np.array([spellings.index(word) for word in words])
