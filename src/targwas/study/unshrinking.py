"""Apply the correction for a polygenic score's shrinkage to an analysis's numbered tables."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from targwas.analysis.numbered import DIFFERENCE, Tables, p_value_columns
from targwas.arrays import Floats, Ints
from targwas.inference.shrinkage import Reported, Shrinkage, restore
from targwas.study.model import Analysis, Change, Exposure, Variant

_TEST = ["unit", "outcome", "estimand", "estimator"]
_LN10 = np.log(10)

Columns = dict[str, np.ndarray]


def unshrunk(
    tables: Tables, analysis: Analysis, shrinkage: Mapping[int, Shrinkage], maf: Floats | None
) -> Tables:
    """`shrinkage` is keyed by the outcome's place. `maf` has a scanned variant's, by `unit`."""
    if not shrinkage or not len(tables.tests):
        return tables
    estimates, tests = (
        {name: frame[name].to_numpy(copy=True) for name in frame.columns}
        for frame in (tables.estimates, tables.tests)
    )
    # Both tables are in the same order, so a test's rows of `estimates` are a run.
    starts = np.flatnonzero(~tables.estimates.duplicated(_TEST))
    assert len(starts) == len(tables.tests)
    patterns = [each.tobytes().hex() for each in np.split(estimates["component"], starts[1:])]
    alike = tables.tests[["outcome", "estimand", "df"]].assign(pattern=patterns)
    changed: tuple[set[str], set[str]] = set(), set()
    groups: dict[Any, Any] = alike.groupby(list(alike.columns)).indices
    for (outcome, estimand, df, pattern), chosen in groups.items():
        if outcome not in shrinkage:
            continue
        components = np.frombuffer(bytes.fromhex(pattern), estimates["component"].dtype)
        changes = [analysis.estimands[estimand].numbered[c] for c in components if c != DIFFERENCE]
        members = starts[chosen, None] + np.arange(len(components))
        own = np.full(len(chosen), np.nan) if maf is None else maf[tests["unit"][chosen]]
        rows = np.eye(len(components), len(changes))
        rows[components == DIFFERENCE, :2] = [-1, 1][: len(changes)]
        found = restore(
            _reported(estimates, tests, members, chosen, len(changes)),
            rows,
            _additive(analysis, changes),
            _purity(analysis, changes, own),
            int(df),
            shrinkage[outcome],
        )
        new = found.reported
        singles = {
            "estimate": new.estimate,
            "plug_in": new.plug_in,
            "std_error": new.std_error,
            "ci_low": new.estimate - found.reach,
            "ci_high": new.estimate + found.reach,
            "ci_low_calibrated": new.low,
            "ci_high_calibrated": new.high,
            **p_value_columns(new.log_p, found.wald_log_p),
        }
        flat = new.covariance.reshape(len(chosen), -1)
        joint = p_value_columns(new.joint_log_p, found.joint_wald_log_p)
        joint["covariance"] = np.fromiter(flat, object, len(flat))
        _write(estimates, members, singles, changed[0])
        _write(tests, chosen, joint, changed[1])
    return Tables(
        tables.estimates.assign(**{name: estimates[name] for name in changed[0]}),
        tables.tests.assign(**{name: tests[name] for name in changed[1]}),
        tables.skipped,
    )


def _write(table: Columns, rows: Ints, values: Columns, changed: set[str]) -> None:
    for name in values.keys() & table.keys():
        table[name][rows] = values[name]
        changed.add(name)


def _reported(estimates: Columns, tests: Columns, members: Ints, chosen: Ints, p: int) -> Reported:
    estimate = estimates["estimate"][members]
    return Reported(
        estimate=estimate,
        plug_in=estimates["plug_in"][members] if "plug_in" in estimates else estimate,
        std_error=estimates["std_error"][members],
        low=estimates["ci_low_calibrated"][members],
        high=estimates["ci_high_calibrated"][members],
        log_p=-_LN10 * estimates["neg_log10_p"][members],
        covariance=np.stack(tests["covariance"][chosen].tolist()).reshape(-1, p, p),
        joint_log_p=-_LN10 * tests["neg_log10_p"][chosen],
        n=tests["n"][chosen].astype(int),
    )


def _additive(analysis: Analysis, changes: Sequence[Change]) -> Floats:
    """(p, q): the changes under an additive effect, which each change of the exposures has anew."""
    is_exposure = [isinstance(each, Exposure) for each in analysis.treatments]
    columns: dict[tuple[tuple[int, int], ...], Floats] = {}
    for at, change in enumerate(changes):
        steps = list(zip(change.control, change.case, is_exposure, strict=False))
        others = tuple((min(a, b), max(a, b)) for a, b, exposure in steps if exposure)
        size = math.prod(np.sign(b - a) or 1 if exposure else b - a for a, b, exposure in steps)
        columns.setdefault(others, np.zeros(len(changes)))[at] = size
    return np.column_stack(list(columns.values()))


def _purity(analysis: Analysis, changes: Sequence[Change], scanned: Floats) -> Floats:
    """The additive share of the first change's variance, in Hardy–Weinberg equilibrium."""
    purity, change = np.ones(len(scanned)), changes[0]
    for each, before, after in zip(analysis.treatments, change.control, change.case, strict=False):
        if not (analysis.per_allele or isinstance(each, Exposure)) and abs(after - before) == 1:
            maf = np.nan_to_num((each.maf or 0) if isinstance(each, Variant) else scanned)
            # The homozygote's share, over that of it and the heterozygote together.
            purity *= (1 - maf) / (1 + maf) if 0 in (before, after) else maf / (2 - maf)
    return purity
