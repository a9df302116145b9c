"""A column of a table once its type is known, and the design matrix of several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from targwas.arrays import MISSING, Floats, Ints
from targwas.errors import InputError
from targwas.formats.wording import quoted, some

Kind = Literal["continuous", "count", "binary", "categorical", "date"]

#: The most levels of a categorical covariate, and of a treatment.
MAX_LEVELS = 120

#: The words for a control and for a case, in lower case.
BINARY_WORDS = (
    ("false", "true"),
    ("no", "yes"),
    ("control", "case"),
    ("controls", "cases"),
    ("f", "t"),
    ("n", "y"),
    ("unaffected", "affected"),
)


@dataclass(frozen=True, eq=False)
class Trait:
    """`data` (N,) holds numbers with NaN, or, where there are `levels`, their places and `MISSING`.

    A binary trait's levels are the control and the case, as the file spells them. `fault` says
    why the column cannot be read; it is an error only if the column is used. `transform` names
    what has been done to the numbers, if anything. A date's numbers are years. `no_outcome` says
    why the column, though sound, is not to be an outcome.
    """

    name: str
    kind: Kind
    data: np.ndarray
    levels: tuple[str, ...] = ()
    fault: str = ""
    transform: str = ""
    no_outcome: str = ""

    @property
    def has_levels(self) -> bool:
        return self.kind in ("binary", "categorical")

    @property
    def present(self) -> np.ndarray:
        return self.data != MISSING if self.has_levels else ~np.isnan(self.data)

    def take(self, rows: Ints) -> "Trait":
        """These rows; a row of -1 is missing."""
        blank = np.array([MISSING if self.has_levels else np.nan], self.data.dtype)
        return replace(self, data=np.concatenate((self.data, blank)).take(rows))

    def numbers(self) -> Floats:
        """(N,) float64, with NaN where missing. A binary trait is 0 or 1."""
        self.raise_fault()
        if self.kind == "categorical":
            raise InputError(
                f"The column {quoted(self.name)} holds the categories {some(self.levels)}, where "
                "numbers are needed. Recode it, or choose another."
            )
        if self.has_levels:
            return np.array([0.0, 1.0, np.nan]).take(self.data, mode="wrap")
        return self.data.astype(np.float64)

    def codes(self) -> tuple[np.ndarray, tuple[str, ...]]:
        """As a treatment: int8 (N,) and the levels' labels. Numbers come in rising order."""
        self.raise_fault()
        if self.kind == "date":
            raise InputError(
                f"The column {quoted(self.name)} holds dates, where levels are needed. Cut it into "
                "quantiles or, if each date is a level, declare it categorical in traits.types."
            )
        codes, labels = self.data, self.levels
        if not self.has_levels:
            codes, values = pd.factorize(self.data, sort=True)
            labels = tuple(number_label(value) for value in values[: MAX_LEVELS + 1])
        if len(labels) > MAX_LEVELS:
            raise InputError(
                f"The column {quoted(self.name)} has more than {MAX_LEVELS} different values, too "
                "many for a treatment or a categorical covariate. Group them, as in quintiles."
            )
        return codes.astype(np.int8), labels

    def raise_fault(self) -> None:
        if self.fault:
            raise InputError(self.fault)


def number_label(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def level_named(value: object, labels: Sequence[str]) -> int | None:
    """The place in `labels` of a level that a user wrote: `1.0` is `1`, and `true` is `Yes`."""
    text = str(value).strip()
    folded = [label.casefold() for label in labels]
    if text in labels:
        return list(labels).index(text)
    if folded.count(text.casefold()) == 1:
        return folded.index(text.casefold())
    try:
        text = number_label(float(text))
    except ValueError:
        text = text.casefold()
    if text in labels:
        return list(labels).index(text)
    pairs = (("0", "1"), *BINARY_WORDS)
    if tuple(folded) in pairs:
        return next((pair.index(text) for pair in pairs if text in pair), None)
    return None


@dataclass(frozen=True)
class Design:
    """`matrix` (N, p); each column's name (`centre=Leeds`); and the trait that it came from."""

    matrix: Floats
    names: tuple[str, ...]
    sources: tuple[str, ...]


def design_matrix(traits: Sequence[Trait], n_rows: int) -> Design:
    """Numbers as they are, categories one-hot against the first, NaN where missing."""
    columns: list[tuple[str, str, Floats]] = []
    for trait in traits:
        if trait.kind != "categorical":
            columns.append((trait.name, trait.name, trait.numbers()))
            continue
        codes, labels = trait.codes()
        # A single level keeps its column, so that the people without it are still left out.
        for level in range(len(labels) > 1, max(len(labels), 1)):
            indicator = np.where(codes == MISSING, np.nan, codes == level)
            name = f"{trait.name}={labels[level]}" if labels else trait.name
            columns.append((name, trait.name, indicator))
    matrix = np.empty((n_rows, len(columns)))
    for at, (_, _, values) in enumerate(columns):
        matrix[:, at] = values
    return Design(matrix, tuple(each[0] for each in columns), tuple(each[1] for each in columns))
