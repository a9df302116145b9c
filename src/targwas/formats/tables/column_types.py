"""Decide what a column is: continuous, a count, binary, categorical or a date."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from targwas.arrays import MISSING, Floats, Mask
from targwas.formats.tables.cells import Cells, Numbers, widened
from targwas.formats.tables.dates import as_years
from targwas.formats.tables.levels import ordered_levels
from targwas.formats.tables.numerals import looks_like_number
from targwas.formats.tables.sources import Declared, Stated
from targwas.formats.tables.trait import MAX_LEVELS, Trait, number_label
from targwas.formats.wording import WARNING, quoted, some

#: Gives `traits.csv, line 4` for a cell's place, and `traits.csv` for None.
Where = Callable[[int | None], str]

_DECLARED: dict[Stated | None, Declared] = {
    "continuous": "continuous",
    "binary": "binary",
    "categorical": "categorical",
    "discrete": "categorical",
}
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
    name: str, cells: Cells, declared: Stated | None, where: Where | str, remarks: Remarks
) -> Trait:
    """`where` starts a fault's message. As text, it stands before a place: `x.csv, line`."""
    at = _numbered(where) if isinstance(where, str) else where
    numbers = _without_missing_codes(name, cells, remarks)
    if cells.first_word is None and (cells.spelling.is_plink or declared == "status"):
        _read_zeros_as_plink(name, numbers, declared, remarks)
    kind = _DECLARED.get(declared)
    if cells.first_word is None:
        trait = from_numbers(name, numbers, kind, remarks)
    elif kind in (None, "continuous") and 2 * cells.n_dates > _filled(numbers, cells).sum():
        return _from_dates(name, numbers, cells, kind, at)
    elif kind == "continuous" or (kind is None and _is_mostly_numbers(numbers, cells)):
        return Trait(name, "continuous", widened(numbers), fault=_stray(name, cells, at))
    else:
        trait = _from_levels(name, widened(numbers), cells, kind, remarks)
    if declared == "discrete" and len(trait.levels) == 2:
        trait = replace(trait, kind="binary")
    if declared == "sex":
        trait = replace(trait, no_outcome="sex in a .fam: it serves only as a predictor")
    return replace(trait, fault=f"{at(None)}: {trait.fault}") if trait.fault else trait


def _numbered(start: str) -> Where:
    return lambda place: start.rpartition(",")[0] if place is None else f"{start} {place}"


def _read_zeros_as_plink(
    name: str, numbers: Numbers, declared: Stated | None, remarks: Remarks
) -> None:
    """PLINK writes a control as 1, a case as 2, and 0 for neither. A count may look the same."""
    if numbers.dtype != np.int8 and not np.isin(numbers[~np.isnan(numbers)], (0, 1, 2)).all():
        return
    zeros = numbers == 0
    if not zeros.any() or (numbers > 2).any():
        return
    has_one, has_two = ((numbers == code).any() for code in (1, 2))
    if declared == "sex" or (
        has_two and (declared == "status" or (declared == "binary" and has_one))
    ):
        remarks.count(f"values of 0 in {quoted(name)} taken as missing, as in PLINK", zeros.sum())
        numbers[zeros] = MISSING if numbers.dtype == np.int8 else np.nan
    elif declared is None and has_one and has_two:
        remarks.notes.append(
            f"{WARNING}{quoted(name)} holds 0, 1 and 2, and is read as a count. PLINK would read "
            "it as case/control, with 1 a control, 2 a case and 0 missing. For that reading "
            "declare it binary in traits.types; for this one, continuous."
        )


def _filled(numbers: Numbers, cells: Cells) -> Mask:
    return ~np.isnan(widened(numbers)) | (cells.codes() != MISSING)


def _from_dates(
    name: str, numbers: Numbers, cells: Cells, declared: Declared | None, at: Where
) -> Trait:
    dates = cells.dates()
    seconds, doubtful = dates.seconds()
    fault = ""
    if (unread := doubtful | (_filled(numbers, cells) & ~dates.is_date)).any():
        row = int(unread.argmax())
        place, text = cells.cell_among_dates(row) or (None, None)
        mend = "Write dates as year-month-day, such as 2020-02-01"
        fault = (
            f"{at(place)}: {'a cell' if text is None else quoted(text)} in the column "
            f"{quoted(name)} cannot be read as one certain date. "
            f"{mend if doubtful[row] else 'Correct it, or add it to traits.missing_values'}."
        )
    if declared:
        return Trait(name, "continuous", as_years(seconds), fault=fault)
    no_outcome = "date: to analyse it in years, declare it continuous in traits.types"
    return Trait(name, "date", as_years(seconds), fault=fault, no_outcome=no_outcome)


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


def _stray(name: str, cells: Cells, at: Where) -> str:
    place, word = cells.first_word or (0, "")
    others = [each for each in cells.words if each != word]
    mend = "Correct it, add it to traits.missing_values, or declare the column in traits.types."
    if looks_like_number(pa.array([word]))[0] and word.lstrip("+-").strip("0123456789") in (
        ".",
        ",",
    ):
        mend = "If its mark is a decimal mark, set traits.decimal; if not, remove the mark."
    return (
        f"{at(place)}: {quoted(word)} in the column {quoted(name)} cannot be read as a finite "
        f"number{f', nor can {some(others[:3])}' if others else ''}. {mend}"
    )


def _from_levels(
    name: str, numbers: Floats, cells: Cells | None, declared: Declared | None, remarks: Remarks
) -> Trait:
    codes, values = pd.factorize(numbers, sort=True)
    levels = [number_label(value) for value in values[: MAX_LEVELS + 1]]
    codes = np.minimum(codes, MAX_LEVELS)
    if cells is not None:
        own = cells.codes()
        counts = np.bincount(own[own != MISSING], minlength=len(cells.words)).tolist()
        words, places, notes = ordered_levels(name, dict(zip(cells.words, counts, strict=True)))
        codes = np.where(own == MISSING, codes, np.minimum(places[own] + len(levels), MAX_LEVELS))
        levels = [*levels, *words][: MAX_LEVELS + 1]
        remarks.notes += notes
    data = codes.astype(np.int8)
    if len(levels) == 2 and declared != "categorical":
        return Trait(name, "binary", data, tuple(levels))
    fault = ""
    if declared == "binary" and len(levels) > 2:
        fault = (
            f"traits.types, or the file, declares {quoted(name)} binary, but it holds "
            f"{some(levels)}. Recode it, or add the other values to traits.missing_values."
        )
    return Trait(name, "categorical", data, tuple(levels), fault)
