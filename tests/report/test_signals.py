"""Tests side by side, ratios, scores and cautions, in the page and in the summary."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from targwas.report.comparisons import additivity_blocks, loci_table, scale_blocks
from targwas.report.figures.forest import forest_plot
from targwas.report.findings import answer
from targwas.report.methods_text import methods_blocks
from targwas.report.neighbours import neighbour_blocks
from targwas.report.scores import score_blocks
from targwas.results.cautions import skip_warnings
from targwas.results.skips import tally_skips
from tests.report.studies import (
    Finished,
    as_rows,
    joined,
    null_scan,
    per_allele,
    retyped,
    unlinked,
    warnings_in,
)


def methods(finished):
    return " ".join(methods_blocks(finished.study, finished.config.pca, 4, {})[:-1])


def test_a_locus_stands_once_with_both_tests_and_a_dominant_one_is_pointed_out(tmp_path):
    scan = null_scan(200, hits=[(0, 8), (100, (12, 0))])
    finished = Finished(tmp_path, joined(scan, per_allele(scan)), calls=unlinked(scan))
    dominant, additive = as_rows(loci_table(finished.study))
    assert (dominant["Lead"], dominant["Note"], additive["Note"]) == ("rs101", "not additive", "")
    assert additive["Per allele (95% CI)"] == "0.40 (0.33, 0.47)"
    assert (additive["Per-allele p"], additive["Joint p"]) == ("1.1e-29", "1.6e-28")
    assert answer(finished.study, [])[0].items[:2] == [("2", "loci"), ("1", "of them not additive")]
    summary = finished.summary()
    assert (summary.count("rs1 "), summary.count("not additive:")) == (1, 1)
    assert "per allele, p = 1.1e-29: Each C (vs T) 0.40 (0.33, 0.47)" in summary
    assert "partially linear" in methods(finished)


def disease(logits):
    """A variant with these log odds, in so many people that its risks plainly do not add up."""
    scan = null_scan(1, "gout", hits=[(0, np.diff(expit(logits)) * 400)])
    allele = per_allele(scan, "odds_ratio")
    for name in ("estimate", "std_error", "ci_low", "ci_high"):
        scan[1][name] /= 20
    beta = (logits[2] - logits[0]) / 2
    allele[1][["estimate", "ci_low", "ci_high"]] = beta, beta - 0.02, beta + 0.02
    scan[1]["min_cell_cases"] = 500
    return scan, allele


@pytest.mark.parametrize(
    ("logits", "note"),
    [
        ((-3, -2.2, -1.4), ""),
        ((3, 2.2, 1.4), ""),
        ((-3, -3, -1.4), "not additive"),
        ((-3, -2, -2), "not additive"),
        ((-3, -2, -3), "not additive"),
    ],
)
def test_a_disease_whose_log_odds_add_up_is_additive(tmp_path, logits, note):
    scan, allele = disease(np.array(logits))
    assert Finished(tmp_path, scan).study.signals[0].note == "not additive in risk"
    assert Finished(tmp_path, joined(scan, allele)).study.signals[0].note == note


def test_the_allelic_difference_in_log_odds_decides_where_there_is_one(tmp_path):
    odds = retyped(null_scan(1, "gout", hits=[(0, 9)]), "ATE", "odds_ratio")
    study = Finished(tmp_path, joined(disease(np.array([-3, -2.2, -1.4]))[0], odds)).study
    (words,) = additivity_blocks(study)
    assert words.startswith("No departure from an additive effect")


def test_interactions_on_two_scales_stand_side_by_side_as_ratios(tmp_path):
    def crossed(scale, z):
        scan = null_scan(20, "gout", hits=[(0, z), (1, 9)])
        return retyped(scan, "AIE", scale, treatments=lambda rows: rows["treatments"] + ";smoker")

    tables = joined(crossed("difference", 10), crossed("risk_ratio", 0))
    finished = Finished(tmp_path, tables, calls=unlinked(tables))
    table, _ = scale_blocks(finished.study)
    first, second = as_rows(table)
    assert first["Reading"] == "Additive only: fits effects that multiply"
    assert second["Reading"] == "On both scales"
    assert second["Additive (95% CI)"].startswith("0.45 (0.35, 0.55)")
    assert second["Risk ratio (95% CI)"].startswith("RR 1.57 (1.42, 1.73)")
    assert "RR 1.57 (1.42, 1.73)" in finished.summary()
    assert "on the additive scale and the risk ratio scale" in methods(finished)


@pytest.mark.parametrize(
    ("keys", "ends"),
    [
        ({}, (0.38, 0.65)),
        ({"estimation": {"p_value": "wald"}}, (0.402, 0.598)),
        ({"sieve": {"enabled": True}}, (0.21, 0.82)),
    ],
)
def test_the_interval_shown_is_that_of_the_p_value_in_use(tmp_path, keys, ends):
    tests, estimates = null_scan(1, hits=[(0, 10)])
    estimates[["ci_low_calibrated", "ci_high_calibrated"]] = 0.38, 0.65
    estimates[["ci_low_sieve", "ci_high_sieve"]] = 0.3, 0.7
    estimates[["ci_low_calibrated_sieve", "ci_high_calibrated_sieve"]] = 0.21, 0.82
    finished = Finished(tmp_path, (tests, estimates), keys)
    study, written = finished.study, "0.50 ({:.2f}, {:.2f})".format(*ends)
    assert as_rows(answer(study, [])[-1])[0]["Estimate (95% CI)"].startswith(written)
    assert written in finished.summary()
    plot = forest_plot("ATE", study.tests.leads.to_dict("records"), study.components)
    assert plot.figure.axes[0].lines[0].get_xdata() == pytest.approx(ends)


def test_a_ratio_is_drawn_on_a_log_axis_and_an_endless_interval_to_its_edge(tmp_path):
    tests, estimates = retyped(null_scan(1, hits=[(0, 10)]), "ATE", "odds_ratio")
    estimates[["ci_low_calibrated", "ci_high_calibrated"]] = 0.38, math.inf
    finished = Finished(tmp_path, (tests, estimates))
    study = finished.study
    (axes,) = forest_plot("ATE", study.tests.leads.to_dict("records"), study.components).figure.axes
    assert axes.get_xscale() == "log"
    assert axes.lines[0].get_xdata() == pytest.approx([math.exp(0.38), axes.get_xlim()[1]])
    assert "OR 1.65 (1.46, ∞)" in finished.summary()


def test_a_long_allele_is_shortened_in_the_summary(tmp_path):
    tests, estimates = null_scan(1, hits=[(0, 10)])
    long = "ACGT" * 200
    estimates[["control", "case"]] = estimates[["control", "case"]].replace("C", long, regex=True)
    named = {"treatments": f"1:100:T:{long}"}
    summary = Finished(tmp_path, (tests.assign(**named), estimates.assign(**named))).summary()
    assert "1:100:T:ACGTAC…CGT(800 bp)" in summary
    assert max(map(len, summary.splitlines())) < 120


def test_a_transform_is_named_with_its_trait(tmp_path):
    scan = retyped(null_scan(9, hits=[(0, 10)]), "ATE", transform="inverse_normal")
    finished = Finished(tmp_path, scan)
    table = answer(finished.study, [])[-1]
    assert as_rows(table)[0]["Trait"] == "bmi (inverse normal)"
    assert "standard deviations" in table.caption
    assert "bmi (inverse normal)" in finished.summary()
    assert "We replaced bmi by rank-based inverse normal" in methods(finished)


@pytest.mark.parametrize(
    ("count", "skip", "words"),
    [
        (30, {"treatments": "rs0"}, "75% of the ATE estimands, which leaves 10 tested"),
        (9, {"treatments": "rs0"}, None),
        (30, {"treatments": "", "reason": ["no ratio scale: not binary"] * 30}, None),
        (30, {"treatments": "rs0", "case": "C/C"}, None),
        (3, {"treatments": ""}, "75% of the ATE estimands"),
        (30, {"treatments": "rs0", "estimator": "ose--glm"}, None),
    ],
)
def test_a_study_that_was_mostly_skipped_is_warned_of(tmp_path, count, skip, words):
    skipped = pd.DataFrame({"reason": ["positivity: rare"] * count, "outcome": "ldl"} | skip)
    finished = Finished(tmp_path, null_scan(10), skipped=skipped)
    said = list(skip_warnings(finished.study.tests, tally_skips(finished.skipped_path)))
    assert [words in each and "“positivity”" in each for each in said] == [True] * bool(words)
    assert ("Most of the study was skipped" in finished.summary()) == bool(words)


SCORES = pd.DataFrame(
    {
        "outcome": ["bmi", "ldl", "bmi"],
        "score": ["polygenic", "polygenic", "covariates"],
        "model": ["ridge", "ridge", "xgboost"],
        "r2": [0.2, -0.001, 0.05],
        "gain": [1.25, 1, 1.053],
        "shrinkage": [0.9, 1, 1],
        "used": [True, False, True],
    }
).assign(subgroup="", exposures="")


@pytest.mark.parametrize(
    ("keys", "scores", "uncorrected"),
    [({}, None, ["bmi", "ldl"]), ({}, SCORES, ["ldl"]), ({"sieve": {"enabled": True}}, None, [])],
)
def test_inflation_with_nothing_against_relatedness_is_warned_of(
    tmp_path, keys, scores, uncorrected
):
    scans = joined(*(null_scan(3000, name, spread=1.3) for name in ("bmi", "ldl")))
    finished = Finished(tmp_path, scans, keys, scores=scores)
    said = " ".join(w for w in warnings_in(answer(finished.study, [])) if "Nothing corrects" in w)
    assert [name for name in ("bmi", "ldl") if name in said] == uncorrected
    assert ("Nothing corrects" in " ".join(finished.summary().split())) == bool(uncorrected)


def test_each_score_has_its_r2_and_gain_and_only_those_used_are_in_the_methods(tmp_path):
    finished = Finished(tmp_path, joined(null_scan(5), null_scan(5, "ldl")), scores=SCORES)
    (table,) = score_blocks(finished.study.scores)
    shown = [(row["Held-out R²"], row["Gain in sample size"]) for row in as_rows(table)]
    assert shown == [("0.200", "+25%"), ("−0.001", ""), ("0.050", "+5%")]
    assert "model of bmi included a polygenic score" in methods(finished)
    assert "covariates, by gradient" in methods(finished)
    assert "score," not in methods(Finished(tmp_path, null_scan(5)))


def test_weighting_for_missing_outcomes_shows_both_counts_and_extreme_weights(tmp_path):
    tests, estimates = null_scan(5)
    tests = tests.assign(
        n=900, n_averaged=9000, flags=["extreme_weights"] * 2 + ["uncertain_calls", "", ""]
    )
    finished = Finished(
        tmp_path, (tests, estimates), {"estimation": {"missing_outcomes": "weight"}}
    )
    blocks = answer(finished.study, [])
    assert blocks[0].items[-2:] == [("900", "people measured"), ("9,000", "people averaged over")]
    assert "extreme in 2 tests" in warnings_in(blocks)[0]
    assert "9,000  people averaged over" in finished.summary()
    assert "In 1 test, flagged uncertain_calls" in finished.summary()
    assert "missing at random" in methods(finished)


def test_a_locus_is_shown_before_and_after_ctmle(tmp_path):
    screen = null_scan(30, hits=[(0, 9), (1, 8)])
    after = null_scan(2, hits=[(0, 6), (1, 1)], estimator="ctmle--glm")
    after[0][["ctmle_chosen", "ctmle_linked"]] = [["", "rs9"], ["rs1", ""]]
    near = {"chromosome": "1", "position": lambda rows: rows["treatments"].str[2:].astype(int)}
    tables = tuple(table.assign(**near) for table in joined(screen, after))
    finished = Finished(
        tmp_path, tables, {"estimation": {"screen": {}, "estimators": "ctmle--glm"}}
    )
    _, gallery, table = neighbour_blocks(finished.study.tests)
    lead, tag = as_rows(table)
    assert (lead["p after"], lead["Cannot be told from"]) == ("2.3e-16", "rs9")
    assert (tag["p before"], tag["p after"], tag["Adjusted for"]) == ("1.6e-28", "0.37", "rs1")
    drawn = {line.get_label(): line.get_ydata() for line in gallery.plots[0].figure.axes[0].lines}
    assert drawn["Before"] * np.log(10) == pytest.approx([81, 64])
    assert drawn["After"] * np.log(10) == pytest.approx([36, 1])
    assert "given its neighbours, by ctmle--glm: p = 2.3e-16" in finished.summary()
    assert "chose among the up to 100 variants within 1,000 kb" in methods(finished)
