"""`targwas.estimate` on frames as people have them."""

import math

import numpy as np
import pandas as pd
import pytest

import targwas
from targwas import AIE, ATE, CM, InputError, NotEstimableError, estimate

CHANGES = [ATE("y", {"snp": pair}, ["pc"]) for pair in (("T/T", "T/C"), ("T/C", "C/C"))]


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    pc, count = rng.normal(size=900), rng.binomial(2, 0.4, 900)
    return pd.DataFrame(
        {
            "snp": np.array(["T/T", "T/C", "C/C"])[count],
            "pc": pc,
            "smoker": rng.integers(0, 2, 900),
            "centre": rng.choice(["a", "b", "c"], 900),
            "y": 10 + np.array([0, 1, 3])[count] + pc + rng.normal(size=900),
            "ill": (rng.random(900) < 0.2 + 0.1 * count).astype(int),
        }
    )


def test_the_public_names():
    assert all(hasattr(targwas, name) for name in targwas.__all__)
    assert not hasattr(targwas, "analyse")


def test_a_mean_without_adjustment_is_the_cell_mean(frame):
    result, cell = estimate(frame, CM("y", {"snp": "C/C"})), frame.y[frame.snp == "C/C"]
    assert result.estimate == pytest.approx(cell.mean())
    assert result.std_error == pytest.approx(cell.sem(), rel=0.01)
    assert result.neg_log10_p == result.neg_log10_p_wald


def test_spellings_of_one_column_give_one_answer(frame):
    def run(data, change=("T/T", "T/C"), smoker=(0, 1)):
        return estimate(data, AIE("ill", {"snp": change, "smoker": smoker}, ["centre"])).estimate

    yes_no = np.array(["no", "yes"])
    assert [
        run(frame, ("TT", "CT")),
        run(frame.convert_dtypes()),
        run(frame.astype({"snp": "category", "centre": "category", "ill": bool})),
        run(frame.assign(ill=yes_no[frame.ill], smoker=frame.smoker == 1), smoker=(False, True)),
        run(frame.assign(ill=frame.ill + 1).set_index(np.zeros(900))),
    ] == pytest.approx([run(frame)] * 5)


def test_incomplete_rows_are_left_out_and_named(frame):
    frame.loc[:9, "y"], frame.loc[20, "snp"], frame.loc[21, "pc"] = np.nan, None, np.nan
    result = estimate(frame, CHANGES[0])
    assert result.n == len(result.influence_curve) == 888
    assert set(range(900)) - set(result.rows) == {*range(10), 20, 21}
    assert result.std_error == pytest.approx(result.influence_curve.std(ddof=1) / np.sqrt(888))


def test_the_joint_test_counts_dependent_effects_once(frame):
    two = estimate(frame, CHANGES, "ose--glm")
    three = estimate(frame, [*CHANGES, ATE("y", {"snp": ("T/T", "C/C")}, ["pc"])], "ose--glm")
    assert three.estimate[2] == pytest.approx(two.estimate.sum())
    assert (three.df, three.difference) == (2, None)
    assert three.neg_log10_p == pytest.approx(two.neg_log10_p)
    assert three.neg_log10_p_wald == pytest.approx(two.neg_log10_p_wald)


def test_the_delta_method_has_exact_derivatives(frame):
    joint = estimate(frame, CHANGES)
    a, b = joint.estimate
    jacobian = np.array([[-1, 1], [-1 / a, 1 / b]])
    both = joint.transform(lambda psi: [psi[1] - psi[0], np.log(psi[1] / psi[0])])
    assert both.estimate == pytest.approx([b - a, math.log(b / a)], rel=1e-13)
    assert both.covariance == pytest.approx(jacobian @ joint.covariance @ jacobian.T, rel=1e-13)
    one, difference = joint.transform(lambda psi: psi[1] - psi[0]), joint.difference
    assert (one.std_error, one.p_wald) == pytest.approx((difference.std_error, difference.p_wald))
    with pytest.raises(InputError, match="cannot be differentiated"):
        joint.transform(lambda psi: math.log(psi[0]))
    with pytest.raises(InputError, match="not finite"):
        joint.transform(lambda psi: np.log(-psi[0]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: estimate(f, ATE("y", {"smokr": (0, 1)})), "no columns named 'smokr'.*smoker"),
        (lambda f: estimate(f, ATE("y", {"snp": ("T/T", "A/A")})), "no level 'A/A'"),
        (lambda f: estimate(f, ATE("y", {"snp": ("TC", "CT")})), "same level"),
        (lambda f: estimate(f, ATE("centre", {"smoker": (0, 1)})), "numbers are needed"),
        (lambda f: estimate(f.assign(y=f.y.mask(f.index == 3, np.inf)), CHANGES), "row 3"),
        (lambda f: estimate(f, CHANGES, "tmle-ose--glm"), "several estimators"),
        (lambda f: estimate(f, CHANGES, "tmle--forest"), "Unknown learner 'forest'"),
        (lambda f: estimate(f, CHANGES, "mine.jl"), "Julia"),
        (lambda f: estimate(f, CHANGES, prevalence=0.1), "binary outcome"),
        (lambda f: estimate(f, [CHANGES[0], CM("ill", {"snp": "TT"})]), "same outcome"),
        (lambda f: ATE("y", {"snp": "TT"}), "two levels"),
        (lambda f: AIE("y", {"smoker": (0, 1)}), "two or more"),
        (lambda f: ATE("y", {"smoker": (0, 1)}, ["smoker"]), "is a treatment"),
    ],
)
def test_a_wrong_call_says_what_is_wrong(frame, call, message):
    with pytest.raises(InputError, match=message):
        call(frame)


def test_a_question_without_an_answer_says_why(frame):
    with pytest.raises(NotEstimableError, match="positivity: a cell holds 0"):
        estimate(frame.assign(y=frame.y.mask(frame.snp == "C/C")), CHANGES)
