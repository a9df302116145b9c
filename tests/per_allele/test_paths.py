"""The readable path against statsmodels, and the compiled path against the readable one."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import ndtri_exp

from targwas.estimators.data import Adjustment
from targwas.scan.per_allele import carriers
from targwas.scan.per_allele.columns import Summand, TiledColumns
from targwas.scan.per_allele.curves import PerAlleleCurves
from targwas.scan.per_allele.engine import DosageScan
from targwas.variant_rows import Listed, VariantRows
from tests.per_allele.cohorts import analyse, complete_rows, imputed, simulate
from tests.scan.cohorts import glm_settings


@pytest.mark.parametrize("compiled", [False, True])
def test_a_continuous_effect_is_the_least_squares_slope_with_a_sandwich(compiled):
    calls, (outcome, _), adjustment = simulate(1, missing=0.02)
    found = analyse(calls, [outcome], adjustment, compiled=compiled).estimates
    assert len(found) == len(calls)
    for row in found.itertuples():
        design, y = complete_rows(calls[row.unit], outcome, adjustment)
        fit = sm.OLS(y, design).fit(cov_type="HC0")
        assert (row.n, row.min_cell_count) == (len(y), design[:, 0].sum())
        assert row.estimate == pytest.approx(fit.params[0], abs=1e-4 * fit.bse[0])
        sandwich = fit.bse[0] * np.sqrt(len(y) / (len(y) - 1))
        assert row.std_error == pytest.approx(sandwich, rel=5e-3 if compiled else 1e-8)


def test_a_binary_effect_is_the_logistic_coefficient():
    calls, (_, outcome), adjustment = simulate(2, people=4000, missing=0.02)
    found = analyse(calls, [outcome], adjustment, compiled=False).estimates
    assert list(found["std_error"] < 0.1) == [True, True, False, False]
    for row in found.itertuples():
        design, y = complete_rows(calls[row.unit], outcome, adjustment)
        fit = sm.Logit(y, design).fit(disp=0, cov_type="HC0" if row.unit < 2 else "nonrobust")
        assert row.estimate == pytest.approx(fit.params[0], abs=1e-5)
        assert row.std_error == pytest.approx(fit.bse[0], rel=1e-3)
        assert row.min_cell_cases == design[:, 0] @ y


def _variety(outcomes, adjustment):
    """Each outcome as it is, with two scores, for one sex only, and for a tenth less."""
    rng, varied = np.random.default_rng(0), []
    for outcome in outcomes:
        noise = rng.normal(size=(len(outcome.values), 2))
        scores = noise + np.tanh(2 * adjustment.confounders[:, :1])
        absent = adjustment.covariates[:, 1] == 0, adjustment.confounders[:, 0] > 1.3
        varied += [outcome, replace(outcome, scores=scores)]
        varied += [replace(outcome, values=np.where(a, np.nan, outcome.values)) for a in absent]
    return varied


@pytest.mark.parametrize(
    ("missing", "dosages", "missing_outcomes"),
    [(0, False, "drop"), (0.02, False, "drop"), (0.02, True, "drop"), (0.02, False, "weight")],
)
def test_the_compiled_path_agrees_with_the_readable_one(missing, dosages, missing_outcomes):
    frequencies = 0.4, 0.3, 0.1, 0.02, 0.006, 0.003, 0.0005
    calls, outcomes, adjustment = simulate(3, 6000, frequencies, missing, prevalence=0.1)
    outcomes = _variety(outcomes, adjustment)
    if missing_outcomes == "weight":  # nobody of one sex was measured, so they cannot be stood for
        outcomes = outcomes[:2] + outcomes[4:6]
    block = imputed(calls) if dosages else calls
    ours, theirs = (
        analyse(block, outcomes, adjustment, compiled=each, missing_outcomes=missing_outcomes)
        for each in (True, False)
    )
    assert len(ours.skipped) >= len(outcomes)
    assert ours.skipped.equals(theirs.skipped)
    ours, theirs = ours.estimates, theirs.estimates
    for name in ("unit", "outcome", "n", "n_averaged", "min_cell_count", "min_cell_cases", "flags"):
        assert ours[name].equals(theirs[name]), name
    binary, error = ours["min_cell_cases"].notna(), theirs["std_error"]
    for rows, tolerance in ((~binary, 0.02), (binary, 0.08)):
        assert_allclose(ours["std_error"][rows], error[rows], rtol=tolerance / 2)
        for name in ("estimate", "ci_low_calibrated", "ci_high_calibrated"):
            assert_allclose((ours[name] / error)[rows], (theirs[name] / error)[rows], 0, tolerance)
        z = [ndtri_exp(np.log(each["p_value"][rows] / 2)) for each in (ours, theirs)]
        assert_allclose(*z, atol=tolerance)
    assert_allclose(
        (ours["estimate"] / error)[~binary], (theirs["estimate"] / error)[~binary], 0, 1e-4
    )


@pytest.mark.parametrize("dosages", [False, True])
def test_the_kernel_gives_the_plain_sums(dosages):
    calls, _, _ = simulate(4, 4700, np.linspace(0.05, 0.5, 6), missing=0.05)
    block, rng = imputed(calls) if dosages else calls, np.random.default_rng(0)
    x, columns = rng.normal(size=(7, 4700)), TiledColumns(4700)
    design, slopes = [columns.add(row) for row in x][:6], rng.normal(size=(5, 6))
    terms = [
        Summand(1, 0),
        Summand(1, 2, 6),
        Summand(2, 3),
        Summand(2, 4),
        Summand(2, 5),
        Summand(3, 1),
        Summand(4, 6),
    ]
    variants = np.array([5, 0, 2, 3, 1])
    a = np.where(block[variants] >= 0, block[variants] - slopes[:, :1] - slopes[:, 1:] @ x[1:6], 0)
    for compiled in (True, False):
        sums = columns.sums(VariantRows(block), variants, terms, design, slopes, compiled=compiled)
        for term in terms:
            products = a**term.power * x[term.column] * (1 if term.weight < 0 else x[term.weight])
            scale = np.abs(products).sum(axis=1)
            assert_allclose(sums[term] / scale, products.sum(axis=1) / scale, atol=1e-6)


@pytest.mark.parametrize(
    ("dosages", "missing_outcomes"), [(False, "drop"), (True, "drop"), (True, "weight")]
)
def test_rare_variants_give_the_same_from_their_carriers_alone(
    dosages, missing_outcomes, monkeypatch
):
    frequencies = 0.003, 0.3, 0.0005, 0.01, 0.002, 0.004
    calls, outcomes, adjustment = simulate(8, 40_000, frequencies, 0.01, prevalence=0.1)
    # The last one follows ancestry too closely for the expansion.
    calls[-1] = (adjustment.confounders[:, 0] > 2) & (np.arange(40_000) % 2 == 0)
    block = np.where(calls != 0, imputed(calls), np.float32(0)) if dosages else calls
    outcomes = _variety(outcomes, adjustment)
    if missing_outcomes == "weight":
        outcomes = outcomes[:2] + outcomes[4:6]
    verdicts, higher = [], carriers.CarrierSums.higher

    def watched(*arguments):
        sums, sound = higher(*arguments)
        verdicts.append(sound.tolist())
        return sums, sound

    monkeypatch.setattr(carriers.CarrierSums, "higher", watched)
    ours = analyse(block, outcomes, adjustment, missing_outcomes=missing_outcomes)
    assert verdicts[0] == [True, True, True, True, False]
    monkeypatch.setattr(carriers, "FROM_PEOPLE", np.inf)
    theirs = analyse(block, outcomes, adjustment, missing_outcomes=missing_outcomes)
    assert ours.skipped.equals(theirs.skipped)
    ours, theirs = ours.estimates, theirs.estimates
    for name in ("unit", "outcome", "n", "min_cell_count", "min_cell_cases", "flags"):
        assert ours[name].equals(theirs[name]), name
    for name in ("estimate", "std_error", "ci_low_calibrated", "ci_high_calibrated"):
        assert_allclose(*(each[name] / theirs["std_error"] for each in (ours, theirs)), 0, 1e-3)
    assert_allclose(ours["neg_log10_p"], theirs["neg_log10_p"], 1e-3, 1e-3)


@pytest.mark.parametrize("people", [40_000, 6000])
def test_a_list_of_carriers_stands_for_its_row_to_the_last_digit(people):
    calls, outcomes, adjustment = simulate(
        8, people, (0.004, 0.3, 0.01, 0.006), 0.01, prevalence=0.1
    )
    calls[-1] = (adjustment.confounders[:, 0] > 2) & (np.arange(people) % 2 == 0)
    block = np.where(calls != 0, imputed(calls), np.float32(0))
    outcomes, spoilt, listed = _variety(outcomes, adjustment), block.copy(), {}
    for at in (0, 2, 3):
        listed[at], spoilt[at] = Listed(np.flatnonzero(block[at]), block[at, block[at] != 0]), 1.7
    ours, theirs = (
        analyse(each, outcomes, adjustment).estimates
        for each in (VariantRows(spoilt, listed), block)
    )
    assert ours["unit"].nunique() == 4
    assert ours.equals(theirs)


def test_a_result_does_not_depend_on_the_other_variants_or_outcomes():
    calls, outcomes, adjustment = simulate(5, missing=0.02)
    scan = DosageScan(outcomes, adjustment, glm_settings(["ose"]))
    scan([calls[::-1]])
    together = scan([calls[:1], calls[1:]])
    assert len(together.estimates) == len(calls) * len(outcomes)
    for row in together.estimates.itertuples():
        alone = analyse(calls[row.unit], [outcomes[row.outcome]], adjustment).estimates.iloc[0]
        for name in ("estimate", "std_error", "neg_log10_p", "ci_low_calibrated"):
            assert alone[name] == pytest.approx(getattr(row, name), rel=1e-3, abs=1e-5)


def test_the_influence_curve_is_the_change_on_leaving_a_person_out():
    calls, outcomes, adjustment = simulate(6, people=5000, missing=0.01)
    curves = PerAlleleCurves(adjustment, glm_settings(["wtmle"]))
    for outcome in outcomes:
        curve = curves(calls[0], outcome)["wtmle"][:, 0]
        whole = analyse(calls[0], [outcome], adjustment, compiled=False).estimates.iloc[0]
        assert np.count_nonzero(~np.isnan(curve)) == whole["n"]
        assert np.nanstd(curve, ddof=1) / np.sqrt(whole["n"]) == pytest.approx(whole["std_error"])
        for person in (np.nanargmax(curve), np.nanargmin(curve)):
            fewer = np.where(np.arange(len(curve)) == person, -1, calls[0])
            left = analyse(fewer, [outcome], adjustment, compiled=False).estimates["estimate"][0]
            assert whole["n"] * (whole["estimate"] - left) == pytest.approx(curve[person], rel=0.02)


@pytest.mark.parametrize("compiled", [False, True])
def test_what_the_data_cannot_answer_is_skipped_with_its_reason(compiled):
    calls, (outcome, disease), adjustment = simulate(7)
    copies = [np.arange(2000) < count for count in (19, 20)]
    block = np.vstack([*copies, 2 - copies[0], calls[0], np.ones(2000), np.full(2000, -1)])
    adjustment = Adjustment(adjustment.confounders, calls[:1].T.astype(float))
    others = np.full(2000, 3.0), np.full(2000, np.nan), adjustment.confounders[:, 0]
    outcomes = [outcome, disease, *(replace(outcome, values=each) for each in others)]
    tables = analyse(block.astype(np.int8), outcomes, adjustment, compiled=compiled)
    assert tables.estimates[["unit", "outcome"]].to_numpy().tolist() == [[1, 0], [1, 1]]
    reasons = tables.skipped.set_index(["unit", "outcome"])["reason"]
    assert len(reasons) == 6 * 5 - 2
    too_rare = "minor allele count: the 2000 people analysed have 19 copies; it needs 20"
    assert reasons[0, 0] == reasons[2, 1] == too_rare
    assert all(reasons[unit, at].startswith("collinear") for unit in (3, 4) for at in (0, 1))
    assert reasons[5, 0].startswith("minor allele count: the 0 people")
    assert reasons[1, 2] == "no variation: everyone analysed has the same outcome"
    assert reasons[1, 3].startswith("too few people")
    assert reasons[1, 4] == "no variation: the covariates determine the outcome"
