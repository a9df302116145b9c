"""From one outcome's findings to its calibrated tests and its rows."""

from collections.abc import Sequence

import numpy as np

from targwas.analysis.fits import Keys
from targwas.analysis.numbered import WHOLE, TableBuilder, p_value_columns
from targwas.analysis.per_allele.findings import flag
from targwas.estimators.per_allele.baseline import Baseline
from targwas.inference.diagnostics import SMALL_CELL
from targwas.inference.per_allele.residuals import ResidualGroups
from targwas.inference.per_allele.studentised import Slopes, calibrate
from targwas.inference.wald import half_width, hotelling_log_p


def calibrated(baseline: Baseline, found: np.ndarray) -> np.ndarray:
    """With the flags that need the whole outcome and, if it is continuous, P and the interval."""
    kept = found["reason"] == ""
    if not kept.any():
        return found
    own, weights = found[kept], baseline.weights()[0][baseline.measured]
    uneven = (own["capped"] > 0) | (weights @ weights > 3 * len(weights))
    own["flags"] |= flag("extreme_weights") * uneven | flag("small_cell") * (
        own["size"] < SMALL_CELL
    )
    if not baseline.outcome.binary:
        terms = weights * baseline.residuals()[baseline.measured]
        residuals = ResidualGroups.of(terms, baseline.outcome.values[baseline.measured])
        t, called = own["estimate"] / own["unit"], own["squares"] / (terms @ terms)
        slopes = Slopes(t, own["relative"], own["size"], own["lean"], called)
        own["log_p"], below, above = calibrate(residuals, slopes)
        own["low"], own["high"] = (own["estimate"] - q * own["unit"] for q in (above, below))
        skewed = own["size"] < 25 * (residuals.skewness * own["lean"]) ** 2
        own["flags"] |= flag("skewed_outcome") * skewed
    if np.isnan([own[name] for name in ("estimate", "log_p", "low", "high")]).any():
        raise FloatingPointError("the calibrated test gave no number")
    found[kept] = own
    return found


def record(
    tables: TableBuilder, keys: Keys, found: np.ndarray, labels: Sequence[str], alone: bool
) -> None:
    """The same rows for each of the estimators. They are `alone` if the settings have no other."""
    kept = found["reason"] == ""
    for label in ([""] if alone else labels) if not kept.all() else ():
        skipped = {"estimator": label, "reason": found["reason"][~kept]}
        tables.add("skipped", keys.take(~kept), estimand=0, component=WHOLE, **skipped)
    if not kept.any():
        return
    found, keys = found[kept], keys.take(kept)
    estimate, error, n = found["estimate"], found["std_error"], found["n"]
    wald, reach = (
        hotelling_log_p(estimate[:, None], error[:, None, None] ** 2, n),
        half_width(error, n),
    )
    shared = {name: found[name] for name in ("n", "n_averaged", "flags")}
    shared |= p_value_columns(found["log_p"], wald)
    covariance = np.fromiter(error[:, None] ** 2, object, len(n))
    for label in labels:
        tables.add(
            "tests", keys, estimand=0, estimator=label, df=1, covariance=covariance, **shared
        )
        tables.add(
            "estimates",
            keys,
            estimand=0,
            component=0,
            estimator=label,
            estimate=estimate,
            std_error=error,
            ci_low=estimate - reach,
            ci_high=estimate + reach,
            ci_low_calibrated=found["low"],
            ci_high_calibrated=found["high"],
            plug_in=found["plug_in"],
            min_cell_count=np.rint(np.minimum(found["copies"], 2 * n - found["copies"])),
            min_cell_cases=np.rint(found["case_copies"]),
            min_cell_ess=found["size"],
            n_floored=found["capped"],
            **shared,
        )
