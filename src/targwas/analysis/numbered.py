"""The numeric result tables of a chunk, keyed by places in the caller's arguments."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from targwas.analysis.fits import Keys
from targwas.arrays import Floats
from targwas.inference.diagnostics import flag_words
from targwas.results.columns import P_VALUES

#: `component` of the second component less the first in `estimates`.
DIFFERENCE = -1
#: `component` in `skipped` where no component was estimated.
WHOLE = -1

_KEYS = dict.fromkeys(("unit", "outcome", "estimand"), int)
_P_VALUES = {column.name: float for column in P_VALUES}
COLUMNS: dict[str, dict[str, type]] = {
    "estimates": _KEYS
    | {"component": int, "estimator": object, "n": int}
    | dict.fromkeys(("estimate", "std_error", "ci_low", "ci_high"), float)
    | _P_VALUES
    | {"plug_in": float, "min_cell_count": int, "min_cell_cases": float, "min_cell_ess": float}
    | {"n_floored": int, "flags": int},
    "tests": _KEYS
    | {"estimator": object, "n": int, "df": int}
    | _P_VALUES
    | {"covariance": object, "flags": int},
    "skipped": _KEYS | {"component": int, "estimator": object, "reason": object},
}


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
        self._parts: dict[tuple[str, str], list[Any]] = defaultdict(list)

    def add(self, table: str, keys: Keys, **columns: Any) -> None:
        """One row for each key; a column is an array, or one value for all."""
        columns |= {"unit": keys.unit, "outcome": keys.outcome}
        for name, kind in COLUMNS[table].items():
            values: np.ndarray = np.empty(len(keys.unit), kind)
            values[:] = columns[name]
            self._parts[table, name].append(values)

    def extend(self, other: "TableBuilder") -> None:
        for key, parts in other._parts.items():
            self._parts[key] += parts

    def build(self) -> Tables:
        estimates, tests, skipped = (self._frame(table) for table in COLUMNS)
        estimates["min_cell_cases"] = estimates["min_cell_cases"].astype("Int64")
        # Both paths apply the positivity rule, so a mix of estimators states it twice.
        return Tables(estimates, tests, skipped.drop_duplicates(ignore_index=True))

    def _frame(self, table: str) -> pd.DataFrame:
        columns = {
            name: np.concatenate([np.empty(0, kind), *self._parts[table, name]])
            for name, kind in COLUMNS[table].items()
        }
        ranks = np.array([self._ranks[label] for label in columns["estimator"]], int)
        component = columns.get("component", ranks)
        component = np.where(component < 0, np.iinfo(int).max, component)
        order = np.lexsort([component, ranks, *(columns[key] for key in reversed(_KEYS))])
        frame = pd.DataFrame({name: values[order] for name, values in columns.items()})
        if "flags" in columns:
            frame["flags"] = pd.Series(flag_words(columns["flags"][order]), dtype=str)
        return frame
