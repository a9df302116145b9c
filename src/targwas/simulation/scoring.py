"""From replicates to coverage, power, bias and variance."""

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from targwas.simulation.columns import COMPONENT_KEY, COMPONENT_NAMES, ESTIMAND_NAMES, JOINT_KEY
from targwas.study.labels import ALLELIC_DIFFERENCE

ALPHA = 0.05

_MOMENTS = ["bias2", "variance", "mse", "ic_variance"]


def score_components(estimates: pd.DataFrame) -> pd.DataFrame:
    """One row of `COMPONENTS` for each component, estimator and size in `REPLICATE_ESTIMATES`."""
    errors = estimates.assign(
        error=estimates["estimate"] - estimates["truth"], reported=estimates["std_error"] ** 2
    ).groupby(COMPONENT_KEY, sort=False)
    scores = _rates(estimates, COMPONENT_KEY, ESTIMAND_NAMES + COMPONENT_NAMES)
    scores["bias2"] = errors["error"].mean() ** 2
    # With the divisor B, and not B − 1, the MSE is exactly bias² + variance.
    scores["variance"] = errors["error"].var(ddof=0)
    scores["mse"] = scores["bias2"] + scores["variance"]
    scores["ic_variance"] = errors["reported"].mean()
    return _finished(scores, null=scores["truth"] == 0)


def score_estimands(tests: pd.DataFrame, components: pd.DataFrame) -> pd.DataFrame:
    """One row of `SIMULATION` for each estimand, estimator and size in `REPLICATE_TESTS`.

    `components` comes from `score_components`, on the same replicates.
    """
    scores = _rates(tests, JOINT_KEY, ESTIMAND_NAMES)
    counts = (components["n_replicates"] - components["n_failed"]).rename("n_estimated")
    seen = components.join(counts)[(counts > 0) & (components["type"] != ALLELIC_DIFFERENCE)]
    # A component that positivity lets through only now and then has a mean too noisy to add in.
    most = seen.groupby(JOINT_KEY)["n_estimated"].transform("max")
    usual = seen[2 * seen["n_estimated"] >= most].groupby(JOINT_KEY)
    scores = scores.join(usual[_MOMENTS].sum(), how="left")
    scores["n_components"] = usual.size().reindex(scores.index, fill_value=0)
    scores["min_cell_frequency"] = usual["min_cell_frequency"].min()

    ever = seen.groupby(JOINT_KEY).size().reindex(pd.MultiIndex.from_frame(tests[JOINT_KEY]))
    kinds = tests.assign(
        n_partial=(tests["failure"] == "") & (tests["n_components"] < ever.to_numpy()),
        n_redrawn=tests["n_draws"] > 1,
    )
    scores = scores.join(kinds.groupby(JOINT_KEY)[["n_partial", "n_redrawn"]].sum())
    null = seen.assign(null=seen["truth"] == 0).groupby(JOINT_KEY)["null"].all()
    return _finished(scores, null=null.reindex(scores.index, fill_value=False))


def _rates(replicates: pd.DataFrame, key: list[str], names: list[str]) -> pd.DataFrame:
    """The shares that components and joint estimands have in common, indexed by `key`."""
    failed = replicates["failure"] != ""
    groups = replicates.assign(
        failed=failed,
        covered=replicates["covered"].astype(float),
        power=_rejected(replicates["p_value"]),
        power_wald=_rejected(replicates["p_wald"]),
    ).groupby(key, sort=False)
    scores = groups[[name for name in names if name not in key]].first()
    scores["n_replicates"] = groups.size()
    scores["n_failed"] = groups["failed"].sum()
    reasons = replicates[failed].groupby(key)["failure"].agg(_commonest)
    scores["failure"] = reasons.reindex(scores.index, fill_value="")
    scores["coverage"] = groups["covered"].mean()
    low, high = binomial_interval(groups["covered"].sum(), groups["covered"].count())
    scores["coverage_low"], scores["coverage_high"] = low, high
    return scores.join(groups[["power", "power_wald"]].mean())


def _finished(scores: pd.DataFrame, null: pd.Series) -> pd.DataFrame:
    return scores.assign(
        type1_error=scores["power"].where(null),
        type1_error_wald=scores["power_wald"].where(null),
        variance_ratio=scores["ic_variance"] / scores["variance"].where(scores["variance"] > 0),
    ).reset_index()


def _rejected(p_values: pd.Series) -> pd.Series:
    return (p_values < ALPHA).astype(float).where(p_values.notna())


def _commonest(reasons: pd.Series) -> str:
    """The first reason with the commonest cause; the details after `: ` differ by replicate."""
    causes = reasons.str.partition(": ")[0]
    return str(reasons[causes == causes.mode().iloc[0]].iloc[0])


def binomial_interval(hits: pd.Series, trials: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Clopper and Pearson's 95% interval; NaN without trials."""
    misses = trials - hits
    low = np.where(hits > 0, betaincinv(hits, misses + 1, ALPHA / 2), 0.0)
    high = np.where(misses > 0, betaincinv(hits + 1, misses, 1 - ALPHA / 2), 1.0)
    return (
        pd.Series(low, hits.index).where(trials > 0),
        pd.Series(high, hits.index).where(trials > 0),
    )
