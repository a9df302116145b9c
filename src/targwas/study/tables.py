"""Put together the numbered rows of several calls to the estimators."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from targwas.analysis.numbered import WHOLE, TableBuilder, Tables
from targwas.arrays import Ints


def with_units(tables: Tables, places: Ints) -> Tables:
    """With each `unit` replaced by its entry in `places`."""
    frames = tables.estimates, tables.tests, tables.skipped
    return Tables(*(each.assign(unit=places[each["unit"].to_numpy(int)]) for each in frames))


def joined(parts: Sequence[Tables]) -> Tables:
    """In order of `unit`, and otherwise as given."""
    nothing = TableBuilder([]).build()

    def table(name: str) -> pd.DataFrame:
        frames = [frame for part in parts if len(frame := getattr(part, name))]
        whole = pd.concat(frames or [getattr(nothing, name)])
        return whole.sort_values("unit", kind="stable", ignore_index=True)

    return Tables(table("estimates"), table("tests"), table("skipped"))


def all_skipped(reasons: np.ndarray, outcomes: int, estimands: int, estimator: str = "") -> Tables:
    """A row of `skipped` for every outcome and estimand of each unit that has a reason."""
    levels = np.flatnonzero(reasons), range(outcomes), range(estimands)
    keys = pd.MultiIndex.from_product(levels, names=["unit", "outcome", "estimand"])
    frame = keys.to_frame(index=False)
    rows = frame.assign(component=WHOLE, estimator=estimator, reason=reasons[frame["unit"]])
    nothing = TableBuilder([]).build()
    return Tables(nothing.estimates, nothing.tests, rows)
