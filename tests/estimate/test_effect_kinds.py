"""Per-allele effects, ratio scales and weighted outcomes, in every design and in a plain table."""

import numpy as np
import pandas as pd
import pgenlib
import pytest
import statsmodels.formula.api as smf
from scipy.special import logit
from typer.testing import CliRunner

from targwas.cli.app import app
from targwas.config.load import validated
from targwas.config.study import StudyConfig
from targwas.errors import InputError
from tests.estimate.runs import Run, write_cohort
from tests.estimate.small import labelled

PER_ALLELE = [{"type": "PER_ALLELE"}]
DESIGNS = [
    {"type": "gwas", "variants": ["a", "common"], "estimands": PER_ALLELE},
    {"type": "phewas", "variants": ["a", "common"], "estimands": PER_ALLELE},
    {"type": "groups", "variants": {"g": {"1": ["a"], "2": ["common"]}}, "estimands": PER_ALLELE},
    {
        "type": "Configuration",
        "estimands": [
            {"type": "PER_ALLELE", "outcome": "ALL", "treatments": [name]}
            for name in ("a", "common")
        ],
    },
]


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: design["type"])
def test_the_per_allele_effect_is_that_of_the_minor_allele(cohort, design):
    run = cohort.run({**design, "outcome_extra_covariates": ["age"]}, ["y", "ill"])
    rows = run.estimates.set_index(["treatments", "outcome"])
    assert len(rows) == len(run.tests) == 4
    for variant, minor, sign in (("a", "G", 1), ("common", "A", -1)):
        for outcome, fit, scale in (("y", smf.ols, "difference"), ("ill", smf.logit, "odds_ratio")):
            row = rows.loc[variant, outcome]
            twin = fit(f"{outcome} ~ {variant} + age", cohort.people).fit(disp=0)
            assert (row["case"], row["scale"], row["n"]) == (minor, scale, twin.nobs)
            assert abs(row["estimate"] - sign * twin.params[variant]) < 0.1 * twin.bse[variant]
            assert row["call_rate"] == pytest.approx(cohort.people[variant].notna().mean())


def test_per_allele_effects_in_subgroups_on_x_and_of_rare_variants(cohort):
    study = {"type": "gwas", "estimands": PER_ALLELE, "variants": ["x", "rare", "fixed"]}
    study["subgroups"] = {"all": {}, "young": {"age": {"max": 42}}}
    run = cohort.run(study, ["y"], negative_controls={"permute": ["trait", "variant"]})
    rows = run.estimates.set_index(["treatments", "subgroup"])["estimate"]
    assert set(rows.index) == {("x", "all"), ("x", "young"), ("rare", "all")}
    twin = smf.ols("y ~ x + sex", cohort.people.query("age <= 42")).fit()
    assert rows["x", "young"] == pytest.approx(twin.params["x"], abs=1e-5)
    assert len(run.skipped) == 3
    assert len(run.controls) == 6
    assert not set(run.controls["p_value"]) & set(run.tests["p_value"])


@pytest.mark.parametrize("design", [{"type": "gwas"}, {"type": "phewas", "variants": ["v"]}])
def test_dosages_lose_nobody_per_allele_and_are_flagged_as_calls(tmp_path, design):
    rng = np.random.default_rng(1)
    dose = np.clip(rng.binomial(2, 0.3, 1000) + rng.normal(0, 0.2, 1000), 0, 2).astype("float32")
    traits = pd.DataFrame({"y": 0.3 * dose + rng.normal(size=1000)})
    cohort = write_cohort(tmp_path, traits, [[("v", "1", 1, np.rint(dose).astype(int))]])
    with pgenlib.PgenWriter(
        bytes(tmp_path / "d.pgen"), 1000, variant_ct=1, nonref_flags=False, dosage_present=True
    ) as writer:
        writer.append_dosages(dose)
    (tmp_path / "d.pvar").write_text("#CHROM\tPOS\tID\tREF\tALT\n1\t1\tv\tA\tG\n")
    (tmp_path / "d.psam").write_text("#IID\n" + "".join(f"p{row:05}\n" for row in range(1000)))
    config = cohort.config({**design, "estimands": [*PER_ALLELE, {"type": "ATE"}]})
    genotypes = type(config.genotypes)(plink=str(tmp_path / "d.pgen"))
    run = Run(config.model_copy(update={"genotypes": genotypes}), tmp_path)
    dosed, called = (run.tests.set_index("type").loc[kind] for kind in ("PER_ALLELE", "ATE"))
    assert (dosed["n"], dosed["call_rate"], dosed["flags"]) == (1000, 1, "")
    assert called["n"] == pytest.approx(1000 * called["call_rate"])
    assert called["n"] < 600
    assert called["flags"] == "uncertain_calls"
    quality = dose.var() / (dose.mean() * (1 - dose.mean() / 2))
    np.testing.assert_allclose(run.tests["info"], quality, atol=1e-3)
    slope = run.estimates.query("type == 'PER_ALLELE'")["estimate"].item()
    assert slope == pytest.approx(np.polyfit(dose, traits["y"], 1)[0], abs=1e-4)


def test_ratios_are_of_binary_traits_and_each_scale_is_a_family_of_its_own(cohort):
    links = {"difference": lambda risk: risk, "risk_ratio": np.log, "odds_ratio": logit}
    estimands = [{"type": "ATE", "scale": scale} for scale in links]
    run = cohort.run({"type": "phewas", "variants": ["b"], "estimands": estimands}, ["ill", "y"])
    risks = cohort.people.groupby("b")["ill"].mean()
    for scale, link in links.items():
        rows = run.estimates.query(f"type == 'ATE' and outcome == 'ill' and scale == '{scale}'")
        np.testing.assert_allclose(rows["estimate"], np.diff(link(risks)), atol=1e-5)
    assert run.tests["estimand_id"].is_unique
    ratios = run.tests.query("scale != 'difference'")
    np.testing.assert_allclose(ratios["q_value"], ratios["p_value"])
    assert run.skipped[["outcome", "scale"]].to_numpy().tolist() == [
        ["y", "risk_ratio"],
        ["y", "odds_ratio"],
    ]


@pytest.mark.parametrize(
    ("estimand", "words"),
    [
        ({"type": "ATF"}, "'CM', 'ATE', 'AIE', 'PER_ALLELE' or 'JointEstimand', not 'ATF'"),
        ({"type": "ATE", "scale": "ratio"}, "'difference', 'risk_ratio' or 'odds_ratio'"),
        ({"type": "CM", "scale": "risk_ratio"}, "no `scale`"),
        ({"type": "PER_ALLELE", "orders": 2}, "of one variant"),
    ],
)
def test_a_wrong_estimand_is_told_what_is_right(estimand, words):
    with pytest.raises(InputError, match=words):
        validated(StudyConfig, {"estimands": [estimand]}, "study.yaml")


@pytest.mark.parametrize(
    ("by", "hits"), [("per_allele", {"a"}), ("joint", {"a", "h"}), ("smaller", {"a", "h"})]
)
def test_a_screen_passes_on_both_tests_of_a_variant(tmp_path, by, hits):
    rng = np.random.default_rng(4)
    a, h, null = rng.binomial(2, 0.5, (3, 2000))
    traits = pd.DataFrame({"y": 0.3 * a + 0.4 * (h == 1) + rng.normal(size=2000)})
    variants = [("a", "1", 1, a), ("h", "1", 2, h), ("null", "1", 3, null)]
    run = write_cohort(tmp_path, traits, [variants]).run(
        {"type": "gwas", "estimands": [*PER_ALLELE, {"type": "ATE"}]},
        screen={"by": by, "q_threshold": 1e-4},
        estimators="ose--glm",
    )
    second = run.tests.query("estimator == 'ose--glm'")
    assert second.groupby("type")["treatments"].agg(set).tolist() == [hits, hits]
    best = second.sort_values("p_value").groupby("type").first()
    np.testing.assert_allclose(best["q_value"], 3 * best["p_value"])


def command(folder, people, *flags):
    people.to_csv(folder / "t.csv", index=False)
    arguments = [str(folder / "t.csv"), "--output", str(folder / "out"), *flags]
    printed = CliRunner().invoke(app, ["estimate", *arguments], catch_exceptions=False).output
    return pd.read_parquet(folder / "out" / "estimates.parquet"), printed


def test_the_command_takes_a_type_a_scale_and_weights(cohort, tmp_path):
    people, glm = labelled(cohort.people), ("--estimator", "tmle--glm")
    rows, _ = command(
        tmp_path, people, "--treatment", "common", "--outcome", "y", "--type", "per_allele", *glm
    )
    assert rows["case"].item() == "A"
    slope = smf.ols("y ~ common", cohort.people).fit().params["common"]
    assert rows["estimate"].item() == pytest.approx(-slope, abs=1e-5)

    people = people.assign(ill=people["ill"].map({0: "well", 1: "wheezy"}))
    smoking = ("--treatment", "smoker", *glm)
    rows, printed = command(tmp_path, people, *smoking, "--outcome", "ill", "--scale", "risk_ratio")
    risks = cohort.people.groupby("smoker")["ill"].mean()
    assert rows["estimate"].item() == pytest.approx(np.log(risks["yes"] / risks["no"]), abs=1e-5)
    assert "'wheezy' is taken" in printed

    rows, _ = command(tmp_path, people, *smoking, "--outcome", "y", "--missing-outcomes", "weight")
    assert (rows["n"].item(), rows["n_averaged"].item()) == (people["y"].count(), len(people))
