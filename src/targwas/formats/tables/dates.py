"""Dates as people write them. Which of 01/02/2020 is the day, only its column can tell."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Floats, Mask

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"({'|'.join(_MONTHS)})[a-z]*\.?"
_TIME = r"((?:,? |t|:)\d\d?:\d\d.*)?"
_YEAR_LAST = rf"^(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{{4}}){_TIME}$"
#: Each form that leaves no doubt, and how to put its year, month, day and time in this order.
_PLAIN = {
    rf"^(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}$": r"\1-\2-\3\4",
    rf"^(\d\d?)(?:st|nd|rd|th)?[-./ ]*{_MONTH}[-,/ ]*(\d{{4}}){_TIME}$": r"\3-\2-\1\4",
    rf"^{_MONTH} (\d\d?)(?:st|nd|rd|th)?,? (\d{{4}}){_TIME}$": r"\3-\1-\2\4",
}
_NO_CENTURY = rf"^(\d\d?/\d\d?/|\d\d\.\d\d\.|\d\d?[- ]?{_MONTH}[- ]?)\d\d{_TIME}$"
_ANY = "|".join([*_PLAIN, _YEAR_LAST, _NO_CENTURY])

_YEAR_SECONDS = 365.2425 * 86_400


@dataclass(frozen=True)
class Dates:
    """Which cells look like dates, and their seconds since 1970 (2, n), or NaN: first if the day
    comes before the month in a date such as 01/02/2020, then if it comes after.
    """

    is_date: Mask
    readings: Floats

    def take(self, rows: np.ndarray) -> "Dates":
        return Dates(self.is_date[rows], self.readings[:, rows])

    def seconds(self) -> tuple[Floats, Mask]:
        """The reading that suits more cells; and the dates that it fails, or leaves in doubt."""
        failed = np.isnan(self.readings) & self.is_date
        first, second = failed.sum(axis=1)
        best = int(second < first)
        differ = self.readings[0] != self.readings[1]
        return self.readings[best], failed[best] | (self.is_date & differ & (first == second))


def find_dates(texts: pa.Array) -> Dates:
    texts = pc.ascii_lower(texts)
    is_date = np.asarray(pc.match_substring_regex(texts, _ANY))
    readings = np.full((2, len(texts)), np.nan)
    if is_date.any():
        texts = texts.filter(is_date)
        known = pc.invert(pc.match_substring_regex(texts, _NO_CENTURY))
        texts = pc.if_else(known, texts, "")
        for pattern, ordered in _PLAIN.items():
            texts = pc.replace_substring_regex(texts, pattern, ordered)
        for number, month in enumerate(_MONTHS, 1):
            texts = pc.replace_substring(texts, f"-{month}-", f"-{number}-")
        for reading, ordered in zip(readings, (r"\3-\2-\1\4", r"\3-\1-\2\4"), strict=True):
            dates = pc.replace_substring_regex(texts, _YEAR_LAST, ordered)
            dates = pc.replace_substring_regex(dates, r"^(\d+-\d+-\d+)(?:, |:)", r"\1 ")
            reading[is_date] = iso_seconds(pc.ascii_upper(dates))
    return Dates(is_date, readings)


def iso_seconds(texts: pa.Array) -> Floats:
    """Seconds since 1970 of dates that start with the year; NaN for any other text."""
    series = pd.Series(texts, dtype="string[pyarrow]").str.removesuffix(" UTC")
    parsed = pd.to_datetime(series, format="ISO8601", utc=True, errors="coerce")
    return (parsed - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(float)


def as_years(seconds: Floats) -> Floats:
    """Years of equal length, so that the start of 2020 is 2020.0 to within two days."""
    return 1970 + seconds / _YEAR_SECONDS
