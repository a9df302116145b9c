"""Per-allele effects, ratios, weights, candidates and named outcomes in Python."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, logit

import targwas

N = 3000


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    pc = rng.normal(size=N)
    copies = rng.binomial(2, expit(-0.8 + 0.3 * pc))
    return pd.DataFrame(
        {
            "PC1": pc,
            "copies": copies,
            "rs1": np.array(["T/T", "T/C", "C/C"])[copies],
            "dose": np.clip(copies + rng.normal(0, 0.2, N), 0, 2),
            "age": rng.normal(size=N),
            "y": 0.4 * copies + pc + rng.normal(size=N),
            "ill": rng.binomial(1, expit(-1.5 + 0.6 * copies)),
        }
    )


def test_per_allele_effects_are_regression_slopes(frame):
    twin = smf.ols("y ~ copies + PC1", frame).fit(cov_type="HC1")
    result = targwas.estimate(frame, targwas.PER_ALLELE("y", "rs1", ["PC1"]))
    assert (result.control, result.case, result.scale) == ("T", "C", "difference")
    assert result.estimate == pytest.approx(twin.params["copies"], abs=1e-5)
    assert result.std_error == pytest.approx(twin.bse["copies"], rel=0.01)
    assert result.influence_curve.std() / N**0.5 == pytest.approx(result.std_error, rel=0.01)
    other = targwas.estimate(frame, targwas.PER_ALLELE("y", {"rs1": ("C", "T")}, ["PC1"]))
    assert other.estimate == pytest.approx(-result.estimate, abs=1e-5)
    odds = targwas.estimate(frame, targwas.PER_ALLELE("ill", "dose", ["PC1"]))
    twin = smf.logit("ill ~ dose + PC1", frame).fit(disp=0)
    assert odds.scale == "odds_ratio"
    assert odds.estimate == pytest.approx(twin.params["dose"], abs=0.1 * twin.bse["dose"])
    with pytest.raises(targwas.InputError, match="dosages from 0 to 2"):
        targwas.estimate(frame, targwas.PER_ALLELE("y", "age"))


@pytest.mark.parametrize(("scale", "link"), [("risk_ratio", np.log), ("odds_ratio", logit)])
def test_a_ratio_is_given_as_its_logarithm(frame, scale, link):
    change = {"rs1": ("T/T", "T/C")}
    result = targwas.estimate(frame, targwas.ATE("ill", change, scale=scale))
    risks = link(frame.groupby("copies")["ill"].mean())
    assert result.estimate == pytest.approx(risks[1] - risks[0], abs=1e-6)
    with pytest.raises(targwas.InputError, match="for a binary outcome"):
        targwas.estimate(frame, targwas.ATE("y", change, scale=scale))


def test_weighted_outcomes_are_averaged_over_every_row(frame):
    part = frame.assign(y=frame["y"].where(np.arange(N) % 3 > 0))
    effect = targwas.ATE("y", {"rs1": ("T/T", "T/C")}, ["PC1"])
    result = targwas.estimate(part, effect, missing_outcomes="weight")
    assert (result.n, result.n_averaged, len(result.rows)) == (2000, N, N)
    assert result.influence_curve.std() / N**0.5 == pytest.approx(result.std_error, rel=0.01)


def test_ctmle_chooses_among_the_confounders_but_pcs(frame):
    effect = targwas.ATE("y", {"rs1": ("T/T", "T/C")}, ["w", "age"])
    assert "w" in targwas.estimate(frame.assign(w=frame["PC1"]), effect, "ctmle--glm").ctmle_chosen
    kept = targwas.estimate(frame.assign(w=frame["PC1"]), effect, "ctmle--glm", candidates=["age"])
    usual = targwas.ATE("y", {"rs1": ("T/T", "T/C")}, ["PC1", "age"])
    assert targwas.estimate(frame, usual, "ctmle--glm").estimate == pytest.approx(kept.estimate)
    assert "w" not in kept.ctmle_chosen
    with pytest.raises(targwas.InputError, match="not among the confounders"):
        targwas.estimate(frame, usual, "ctmle--glm", candidates=["dose"])


def test_an_ordered_outcome_says_which_level_is_the_case_and_a_guess_is_warned_of(frame):
    effect = targwas.ATE("ill", {"rs1": ("T/T", "T/C")})
    expected = targwas.estimate(frame, effect).estimate
    words = frame["ill"].map({0: "healthy", 1: "diabetic"})
    ordered = pd.Categorical(words, ["healthy", "diabetic"], ordered=True)
    assert targwas.estimate(frame.assign(ill=ordered), effect).estimate == pytest.approx(expected)
    with pytest.warns(UserWarning, match="'wheezy' is taken") as caught:
        guessed = targwas.estimate(
            frame.assign(ill=np.where(frame["ill"], "calm", "wheezy")), effect
        )
    assert guessed.estimate == pytest.approx(-expected)
    assert caught[0].filename == __file__


def test_a_stray_spelling_and_a_gross_outlier_are_warned_of(frame):
    centres = np.where(np.arange(N) == 0, "leeds", np.array(["Leeds", "Bath", "York"] * 1000))
    effect = targwas.ATE("y", {"rs1": ("T/T", "T/C")}, ["centre"])
    with pytest.warns(UserWarning, match="leeds"):
        targwas.estimate(frame.assign(centre=centres), effect)
    with pytest.warns(UserWarning, match="9999"):
        targwas.estimate(
            frame.assign(centre=frame["age"], y=frame["y"].mask(frame.index == 0, 9999)), effect
        )
