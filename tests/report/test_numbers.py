import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from targwas.report.details import MIN_GROUP, pc_densities
from targwas.report.figures.qq import quantiles
from targwas.report.figures.style import label
from targwas.results.disclosure import Disclosure, blurred
from targwas.results.display import change_text, interval_texts, p_text
from targwas.results.inflation import genomic_inflation, inflation_margin


def test_inflation_is_the_median_chi_square_over_its_expectation():
    chi2 = 1.3 * np.random.default_rng(0).chisquare(1, 5001)
    expected = np.median(chi2) / stats.chi2.median(1)
    assert genomic_inflation(-np.log10(stats.chi2.sf(chi2, 1))) == pytest.approx(expected)


def test_inflation_needs_enough_tests():
    assert math.isnan(genomic_inflation(np.r_[np.ones(99), np.full(500, np.nan)]))


def test_the_margin_of_inflation_is_three_of_its_standard_errors():
    draws = -np.log10(np.random.default_rng(1).random((600, 1000)))
    spread = np.std([genomic_inflation(draw) for draw in draws])
    assert inflation_margin(1000) == pytest.approx(3 * spread, rel=0.1)


def test_uniform_p_values_lie_on_the_diagonal_of_the_qq_plot():
    p = np.random.default_rng(0).permutation(np.arange(1, 50_001) / 50_001)
    expected, observed = quantiles(-np.log10(p))
    assert len(observed) <= 2000
    np.testing.assert_allclose(observed, expected)
    assert (observed.max(), observed.min()) == (-np.log10(p.min()), -np.log10(p.max()))


@given(st.floats(0, 5000))
def test_a_p_value_is_written_to_two_digits_however_small(strength):
    assert float(-Decimal(p_text(strength)).log10()) == pytest.approx(strength, abs=0.022)


@pytest.mark.parametrize(("strength", "text"), [(0, "1.0"), (7.001, "1.0e-7"), (400.5, "3.2e-401")])
def test_p_text(strength, text):
    assert p_text(strength) == text


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.7812, 0.6923, 0.8649), "0.78 (0.69, 0.86)"),
        ((-0.0191, -0.0262, -0.00001), "−0.019 (−0.026, 0.000)"),
        ((1234.5, 1100.2, 1368.8), "1234 (1100, 1369)"),
        ((-2e-9, -3e-9, -1e-9), "−2e-09 (−3e-09, −1e-09)"),
        ((0.0, 0.0, 0.0), "0 (0, 0)"),
    ],
)
def test_an_interval_keeps_the_digits_that_its_width_warrants(numbers, text):
    row = dict(zip(("estimate", "ci_low", "ci_high"), numbers, strict=True))
    assert interval_texts([row]) == [text]


def test_changes_are_paired_by_treatment():
    assert change_text("AIE", "T/T;Q1", "T/C;Q5") == "T/T → T/C, Q1 → Q5"
    assert change_text("CM", "", "T/T;1") == "T/T, 1"


@given(st.text(), st.integers(5, 40))
def test_a_label_fits_and_is_printable(name, width):
    assert len(label(name, width)) <= width
    assert label(name, width).isprintable()


def test_small_counts_are_hidden_and_cannot_be_had_by_subtraction():
    hide = Disclosure(hide_small=True)
    assert [hide.count(n) for n in (0, 1, 20, 21, 30)] == ["0", "≤20", "≤20", "30", "30"]
    assert hide.count(6000) == hide.count(5993) == "6,000"
    assert Disclosure(hide_small=False).count(7) == "7"


def test_whole_numbers_in_a_sentence_are_hidden_but_names_and_levels_are_not():
    sentence = "3 of 1,204 (7/12; n=5) have -9 in rs12 at 0.25, where '2' is 1 and 0 is not: 4."
    assert Disclosure(hide_small=True).sentence(sentence).replace("[hidden]", "#") == (
        "# of # (#/#; n=#) have -9 in rs12 at 0.25, where '2' is 1 and 0 is not: #."
    )


def test_a_frequency_does_not_give_its_counts_away():
    rows = pd.DataFrame({"n": [1993, 1993, 15], "minor_allele_frequency": [811 / 3986, 0.004, 0.4]})
    expected = pd.DataFrame(
        {"n": [2000, 2000, np.nan], "minor_allele_frequency": [0.203, np.nan, np.nan]}
    )
    pd.testing.assert_frame_equal(blurred(rows), expected)


def test_pc_densities_follow_each_genotype_and_show_no_single_person():
    rng = np.random.default_rng(0)
    genotypes = np.repeat(np.arange(3, dtype=np.int8), [3000, 3000, MIN_GROUP - 1])
    pc = rng.normal(np.where(genotypes == 0, -0.6, 0.6), 0.8)
    pc[0], pc[1] = 9, np.nan
    (density,) = pc_densities("rs1", genotypes, ["T/T", "T/C", "C/C"], pc[:, None])
    grid = np.array(density.grid)
    for name, centre in (("T/T", -0.6), ("T/C", 0.6)):
        truth = stats.norm.pdf(grid, centre, 0.8)
        np.testing.assert_allclose(density.by_genotype[name], truth, atol=0.05)
    assert density.by_genotype["C/C"] is None
    assert grid.max() < 4
