"""The numeric result tables of a chunk, keyed by places in the caller's arguments."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from targwas.analysis.fits import Keys
from targwas.arrays import Floats
from targwas.inference.diagnostics import flag_words
from targwas.results.columns import ESTIMATES, SKIPPED, TESTS

#: `component` of the second component less the first in `estimates`.
DIFFERENCE = -1
#: `component` in `skipped` where no component was estimated.
WHOLE = -1

_KEYS = ("unit", "outcome", "estimand")
_DEFINED = {"estimates": ESTIMATES, "tests": TESTS, "skipped": SKIPPED}
#: A table has these columns even if it has no row. It has any other once a row gives it.
_ALWAYS = {
    "estimates": (*_KEYS, "component", "estimator"),
    "tests": (*_KEYS, "estimator"),
    "skipped": (*_KEYS, "component", "estimator", "reason"),
}
#: Here these are places in the caller's arguments, or bits. The study puts words to them.
_CODED = (*_KEYS, "component", "flags")


@dataclass(frozen=True)
class Tables:
    """Rows are in order of `unit`, `outcome`, `estimand`, `estimator` and `component`.

    An empty `estimator` in `skipped` stands for all of them.
    """

    estimates: pd.DataFrame
    tests: pd.DataFrame
    skipped: pd.DataFrame


def p_value_columns(log_p: Floats, log_p_wald: Floats) -> dict[str, Floats]:
    return {
        "p_value": np.exp(log_p),
        "neg_log10_p": np.abs(log_p) / np.log(10),
        "p_wald": np.exp(log_p_wald),
        "neg_log10_p_wald": np.abs(log_p_wald) / np.log(10),
    }


class TableBuilder:
    """Gathers rows as arrays, and makes frames of them once."""

    def __init__(self, labels: list[str]) -> None:
        self._ranks = {label: rank for rank, label in enumerate(["", *labels])}
        self._parts: dict[str, list[dict[str, np.ndarray]]] = {table: [] for table in _DEFINED}

    def add(self, table: str, keys: Keys, **columns: Any) -> None:
        """One row for each key. A column is an array, or one value for all.

        Any column of `results.columns` may be given, and `flags` as the bits of `FLAGS`.
        """
        columns |= {"unit": keys.unit, "outcome": keys.outcome}
        part: dict[str, np.ndarray] = {
            name: np.empty(len(keys.unit), _dtype(table, name)) for name in columns
        }
        for name, values in part.items():
            values[:] = columns[name]
        self._parts[table].append(part)

    def extend(self, other: "TableBuilder") -> None:
        for table, parts in other._parts.items():
            self._parts[table] += parts

    def build(self) -> Tables:
        estimates, tests, skipped = (self._frame(table) for table in _DEFINED)
        # Both paths apply the positivity rule, so a mix of estimators states it twice.
        return Tables(estimates, tests, skipped.drop_duplicates(ignore_index=True))

    def _frame(self, table: str) -> pd.DataFrame:
        parts, kinds = self._parts[table], _kinds(table)
        given = {name for part in parts for name in part} if parts else _numbers(table)
        names = dict.fromkeys([*_ALWAYS[table], *(name for name in kinds if name in given)])
        columns = {name: _joined(parts, name, _dtype(table, name)) for name in names}
        ranks = np.array([self._ranks[label] for label in columns["estimator"]], int)
        component = columns.get("component", ranks)
        component = np.where(component < 0, np.iinfo(int).max, component)
        order = np.lexsort([component, ranks, *(columns[key] for key in reversed(_KEYS))])
        frame = pd.DataFrame({name: values[order] for name, values in columns.items()})
        for name in names:
            if kinds.get(name) == "integer":
                frame[name] = frame[name].astype("Int64" if frame[name].isna().any() else int)
        if "flags" in columns:
            frame["flags"] = pd.Series(flag_words(columns["flags"][order]), dtype=str)
        return frame


@cache
def _kinds(table: str) -> dict[str, str]:
    return {column.name: column.kind for column in _DEFINED[table]}


def _numbers(table: str) -> set[str]:
    return {name for name, kind in _kinds(table).items() if kind != "text" or name == "flags"}


def _dtype(table: str, name: str) -> type:
    """Counts are floats until the end, so that NaN can stand for an empty one."""
    if name in _CODED:
        return int
    return float if _kinds(table)[name] in ("integer", "number") else object


def _joined(parts: list[dict[str, np.ndarray]], name: str, dtype: type) -> np.ndarray:
    empty = {int: 0, float: np.nan, object: None}[dtype]
    pieces = (
        part[name] if name in part else np.full(len(part["unit"]), empty, dtype) for part in parts
    )
    return np.concatenate([np.empty(0, dtype), *pieces])
