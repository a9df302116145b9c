"""Awkward data give a finite, flagged estimate or a stated reason, on both paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.stats import fisher_exact

from targwas.analysis.numbered import WHOLE
from targwas.errors import NotEstimableError
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT
from targwas.learners.glm import Glm
from targwas.scan.engine import analyse_traits
from tests.scan.cohorts import assert_same_tables, glm_settings, simulate

CALLS, (CONTINUOUS, BINARY), PLAIN = simulate(0, 1500, 1)
SEX = PLAIN.covariates[:, 1]


def analyse(outcomes, *extra, calls=CALLS, **options):
    adjustment = Adjustment(PLAIN.confounders, np.column_stack([PLAIN.covariates, *extra]))
    compiled, readable = (
        analyse_traits(calls, outcomes, [VARIANT_EFFECT], adjustment, settings)
        for settings in (glm_settings(**options), glm_settings(compiled=False, **options))
    )
    assert_same_tables(compiled, readable)
    numbers = compiled.estimates[["estimate", "std_error", "p_value", "p_wald"]]
    assert np.isfinite(numbers).all(axis=None)
    return compiled


def all_flagged(tables, flag):
    return len(tables.estimates) > 0 and tables.estimates["flags"].str.contains(flag).all()


def test_constant_and_collinear_covariates_change_nothing():
    plain = analyse([CONTINUOUS, BINARY])
    padded = analyse([CONTINUOUS, BINARY], np.full(1500, 0.1), 3 * SEX - PLAIN.confounders[:, 0])
    np.testing.assert_allclose(padded.estimates.estimate, plain.estimates.estimate, atol=1e-5)
    assert all_flagged(padded, "collinear_columns")
    assert not plain.estimates["flags"].str.contains("collinear").any()


def test_sex_in_a_one_sex_trait():
    women = [Outcome(np.where(SEX == 1, np.nan, y.values), y.binary) for y in (CONTINUOUS, BINARY)]
    assert all_flagged(analyse(women), "collinear_columns")


def test_a_stratum_without_cases():
    assert all_flagged(analyse([Outcome(BINARY.values * SEX, True)]), "separation")


def test_a_covariate_that_gives_the_outcome_away():
    tables = analyse([BINARY], BINARY.values)
    assert all_flagged(tables, "separation")
    assert (tables.estimates.p_value == 1).all()
    assert (tables.estimates.p_wald > 0.05).all()
    (reason,) = analyse([CONTINUOUS], CONTINUOUS.values).skipped.reason.unique()
    assert reason.startswith("no residual variation")


def test_a_variant_adjusted_for_itself_is_skipped():
    tables = analyse([CONTINUOUS, BINARY], CALLS[0])
    assert tables.estimates.empty
    assert tables.skipped.reason.str.startswith("collinear treatment").all()
    assert set(tables.skipped.outcome) == {0, 1}


def test_a_cell_without_cases_is_flagged_and_is_no_discovery():
    rare = np.zeros(1500)
    rare[np.flatnonzero(CALLS[0] < 2)[:25]] = 1
    change = analyse([Outcome(rare, True)]).estimates.query("component == 1")
    assert change["flags"].str.contains("no_cases").all()
    assert (change.min_cell_cases == 0).all()
    assert (change.p_wald < 0.05).all()
    table = pd.crosstab(CALLS[0], rare).loc[1:]
    assert (change.p_value > fisher_exact(table, alternative="less").pvalue / 2).all()


@pytest.mark.parametrize(
    ("outcome", "reason"),
    [
        (Outcome(np.full(1500, 2.5), False), "no variation"),
        (Outcome(np.zeros(1500), True), "no variation"),
        (Outcome(np.full(1500, np.nan), False), "positivity: a cell holds 0 of the 0"),
        (Outcome(np.full(1500, np.nan), True), "positivity: a cell holds 0 of the 0"),
    ],
)
def test_an_outcome_that_says_nothing_stops_no_other(outcome, reason):
    tables = analyse([outcome, CONTINUOUS, BINARY])
    assert set(tables.tests.outcome) == {1, 2}
    assert set(tables.skipped.outcome) == {0}
    assert tables.skipped.reason.str.startswith(reason).all()


def test_positivity_counts_the_rows_analysed_and_keeps_the_other_component():
    calls = np.repeat([0, 1, 2], [900, 585, 15]).astype(np.int8)[None]
    one_fewer = CONTINUOUS.values.copy()
    one_fewer[-1] = np.nan
    tables = analyse([CONTINUOUS, Outcome(one_fewer, False)], calls=calls)
    assert tables.tests.groupby("outcome").df.max().tolist() == [2, 1]
    assert tables.skipped[["outcome", "component"]].to_numpy().tolist() == [[1, 1]]
    assert "14 of the 1499" in tables.skipped.reason[0]
    assert analyse([CONTINUOUS], calls=calls, positivity=0.5).skipped.component.tolist() == [WHOLE]


@dataclass(frozen=True)
class Failing(Glm):
    error: type

    def regress(self, *_, **__):
        raise self.error("it cannot")


def test_a_failed_fit_is_a_skip_but_a_bug_is_not():
    def run(error):
        estimators = (
            Estimator("a", "ose", Failing(error), Glm()),
            Estimator("b", "ose", Glm(), Glm()),
        )
        outcomes = [CONTINUOUS, BINARY]
        return analyse_traits(CALLS, outcomes, [VARIANT_EFFECT], PLAIN, Settings(estimators))

    tables = run(NotEstimableError)
    assert tables.skipped[["outcome", "estimator", "reason"]].to_numpy().tolist() == [
        [0, "a", "it cannot"]
    ]
    assert tables.tests.estimator.tolist() == ["b", "a", "b"]
    with pytest.raises(ValueError, match="it cannot"):
        run(ValueError)
