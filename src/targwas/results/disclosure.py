"""Counts of people as they may be published."""

import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

#: All of Us forbids publishing a count of 1 to this many people, or one from which it follows.
SMALL = 20

_Counts = TypeVar("_Counts", int, pd.Series)

HIDDEN = "[hidden]"

#: The columns that disclose a count until `blurred` has rounded them.
BLURRED = ("n", "minor_allele_frequency")

#: Not zero, part of a name or a decimal, a quoted level, or a level's code as in "'yes' is 1."
_WHOLE_NUMBER = re.compile(r"(?<![\w.'−-])(?<!' is )[1-9]\d*(?:,\d{3})*(?![\w'%]|[.,]\d)")


def round_up(count: _Counts) -> _Counts:
    """To a multiple of 10, so that no difference of two counts gives a small one exactly."""
    return -(-count // 10) * 10


def blurred(rows: pd.DataFrame) -> pd.DataFrame:
    """Result rows whose `n`, and allele frequency if they have one, give no small count away."""
    safe = {"n": round_up(rows["n"]).where(rows["n"] > SMALL)}
    if "minor_allele_frequency" in rows:
        # In full, a frequency is a fraction whose two counts can be read off.
        frequency = rows["minor_allele_frequency"]
        many_carriers = frequency * rows["n"] > SMALL
        frequency = frequency.where(many_carriers)
        scale = 10 ** (2 - np.floor(np.log10(frequency)))
        safe["minor_allele_frequency"] = (frequency * scale).round() / scale
    return rows.assign(**safe)


@dataclass(frozen=True)
class Disclosure:
    """How counts of people are written. Every such count in the page passes through here."""

    hide_small: bool

    def hides(self, people: float) -> bool:
        return self.hide_small and 0 < people <= SMALL

    def count(self, people: int) -> str:
        if self.hides(people):
            return f"≤{SMALL}"
        return f"{round_up(people) if self.hide_small else people:,}"

    def sentence(self, text: str) -> str:
        """Any whole number may be a count of people. Rounding one that is not would falsify it."""
        return _WHOLE_NUMBER.sub(HIDDEN, text) if self.hide_small else text
