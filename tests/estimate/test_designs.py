"""Each design gives the estimands that it should, and each label sits on the right number."""

import numpy as np
import pandas as pd
import pytest

from tests.estimate.runs import Run, write_cohort
from tests.estimate.small import N, assert_cell_means, labelled


def asked(run):
    return list(zip(run.tests["type"], run.tests["treatments"], strict=True))


def changes(run, kind="ATE"):
    rows = run.estimates[run.estimates["type"] == kind]
    return list(zip(rows["control"], rows["case"], strict=True))


def test_a_gwas_has_every_variant_in_tests_or_skipped(cohort):
    run = cohort.run({"type": "gwas"}, ["y", "ill"])
    whole = run.skipped[run.skipped["case"] == ""]
    tested = {"a", "b", "c", "common", "rare", "x", "twin@2:500:A:G", "twin@3:200:A:G"}
    assert sorted(run.tests["treatments"]) == sorted([*tested, *tested])
    assert run.tests["estimand_id"].is_unique
    assert set(zip(whole["treatments"], whole["outcome"], strict=True)) == {
        ("fixed", "y"),
        ("fixed", "ill"),
    }
    plain = run.estimates[run.estimates["treatments"].isin(["a", "b", "c", "common", "rare"])]
    assert_cell_means(plain, labelled(cohort.people))
    rare = run.skipped[(run.skipped["treatments"] == "rare") & (run.skipped["outcome"] == "y")]
    assert rare[["type", "control", "case"]].to_numpy().tolist() == [["ATE", "A/G", "G/G"]]
    by_variant = run.tests.drop_duplicates("treatments").set_index("treatments")
    assert by_variant.loc["b", ["chromosome", "position"]].tolist() == ["2", 200]
    assert pd.isna(by_variant.loc["rare", "position"])
    frequency = by_variant.loc["common", "minor_allele_frequency"]
    assert frequency == pytest.approx(1 - cohort.people["common"].mean() / 2)


def test_a_limited_gwas_takes_each_variant_once_and_interacts_with_exposures(cohort):
    study = {"type": "gwas", "variants": ["c", "a", "chr1:100"], "extra_treatments": ["smoker"]}
    run = cohort.run(study, ["y"])
    assert asked(run) == [("ATE", "a"), ("ATE", "c"), ("AIE", "a;smoker"), ("AIE", "c;smoker")]
    assert changes(run, "AIE")[:2] == [("A/A;no", "A/G;yes"), ("A/G;no", "G/G;yes")]
    assert_cell_means(run.estimates, labelled(cohort.people))


def test_a_gwas_takes_the_pcs_without_the_variants_chromosome(cohort, tmp_path):
    rng = np.random.default_rng(0)
    pcs = pd.DataFrame({"IID": [f"p{i:05}" for i in range(N)], "PC1": rng.normal(size=N)})
    pcs.to_csv(tmp_path / "pcs.csv", index=False)
    pca = {"components": 1, "file": str(tmp_path / "pcs.csv")}
    loco = {"1": cohort.people[["wealth"]].to_numpy()}
    scan = Run(
        cohort.config({"type": "gwas", "variants": ["a", "b"]}, ["y"], pca=pca), tmp_path, loco
    )
    on_1 = cohort.run({"type": "phewas", "variants": "a", "extra_confounders": "wealth"}, ["y"])
    on_2 = cohort.run({"type": "phewas", "variants": "b"}, ["y"], pca=pca)
    expected = pd.concat([on_1.estimates, on_2.estimates])
    np.testing.assert_allclose(scan.estimates["estimate"], expected["estimate"], atol=1e-6)


@pytest.mark.parametrize("covariates", [[], ["sex"]])
def test_sex_confounds_variants_on_x(cohort, covariates):
    study = {"type": "gwas", "variants": ["x"], "outcome_extra_covariates": covariates}
    found = cohort.run(study, ["y"]).estimates
    explicit = cohort.run({"type": "phewas", "variants": "x", "extra_confounders": "sex"}, ["y"])
    np.testing.assert_allclose(found["estimate"], explicit.estimates["estimate"], atol=1e-4)
    # Only women are heterozygous and men are one unit higher, so the crude change is near −0.6.
    means = cohort.people.groupby("x")["y"].mean()
    assert abs(found["estimate"][0]) < 0.25 < means[0] - means[1]
    assert not found["flags"].str.contains("collinear").any()


def test_a_phewas_takes_the_traits_without_a_role_and_lists_the_unusable(cohort):
    run = cohort.run({"type": "phewas", "variants": ["a"], "outcome_extra_covariates": ["age"]})
    assert list(run.tests["outcome"]) == ["y", "ill", "sex", "smoker", "wealth"]
    assert run.tests["estimand_id"][0] == "ATE|y|a"
    reasons = run.skipped.set_index("outcome")["reason"].str.partition(":")[0].to_dict()
    assert reasons == {
        "diet": "categorical trait",
        "PC1": "principal component",
        "same": "constant trait",
        "blank": "empty trait",
    }


def test_an_outcome_with_another_role_is_skipped_only_where_it_has_it(cohort):
    study = {"type": "flat", "variants": ["a"], "extra_treatments": ["ill"]}
    run = cohort.run(study, ["y", "ill"])
    assert list(run.tests["estimand_id"]) == ["ATE|y|a", "ATE|ill|a", "ATE|y|ill"]
    assert run.skipped[["outcome", "treatments"]].to_numpy().tolist() == [["ill", "ill"]]


def test_a_study_with_nothing_to_estimate_still_writes_its_tables(cohort):
    run = cohort.run({"type": "gwas"}, ["same"], screen={}, estimators="ose--glm")
    assert (len(run.chunks), len(run.tests), list(run.skipped["outcome"])) == (0, 0, ["same"])


def test_a_semicolon_in_an_id_does_not_split_the_treatments(cohort, tmp_path):
    calls = cohort.people["a"].fillna(-1).to_numpy(int)
    merged = write_cohort(tmp_path, cohort.people[["y"]], [[("rs1;rs2", "1", 5, calls)]])
    assert asked(merged.run({"type": "phewas", "variants": "rs1;rs2"})) == [("ATE", "rs1,rs2")]


def test_flat_takes_every_combination_of_every_order_once(cohort):
    study = {
        "type": "flat",
        "estimands": [
            {"type": "AIE", "orders": [2, 3, 4]},
            {"type": "ATE", "orders": [1, 2]},
            {"type": "CM"},
            {"type": "IATE"},
        ],
        "variants": ["a", "common", "1:100:A:G"],
        "extra_treatments": ["smoker"],
    }
    run = cohort.run(study, ["y"], estimators="tmle-ose--glm", positivity=0.005)
    pairs, singles = ["a;common", "a;smoker", "common;smoker"], ["a", "common", "smoker"]
    expected = [("AIE", "a;common;smoker")]
    expected += [(kind, names) for kind in ("AIE", "ATE") for names in pairs]
    expected += [(kind, names) for kind in ("CM", "ATE") for names in singles]
    assert sorted(asked(run)) == sorted(expected * 2)
    assert_cell_means(run.estimates, labelled(cohort.people))
    differences = run.estimates[run.estimates["type"] == "ALLELIC_DIFFERENCE"]
    assert set(differences["estimand_id"]) == {"ATE|y|a", "ATE|y|common"}


def test_groups_combine_across_the_subgroups_of_one_group(cohort):
    groups = {"one": {"left": ["a", "b"], "right": ["b", "c"]}, "two": {"l": ["c"], "r": ["a"]}}
    study = {"type": "groups", "estimands": [{"type": "AIE"}], "variants": groups}
    run = cohort.run({**study, "extra_treatments": ["smoker"]}, ["y"])
    expected = ["a;b", "a;c", "b;c", "a;smoker", "b;smoker", "c;smoker"]
    assert list(run.tests["treatments"]) == expected


def test_quantiles_and_levels_choose_the_contrast(cohort):
    study = {
        "type": "flat",
        "extra_treatments": ["wealth", "diet"],
        "variants": ["a"],
        "quantiles": {"wealth": 5},
        "levels": {"wealth": ["Q1", "Q5"], "a": ["GG", "GA", "A/A"]},
    }
    run = cohort.run(study, ["y"])
    assert changes(run) == [
        ("G/G", "A/G"),
        ("A/G", "A/A"),
        ("Q1", "Q5"),
        ("meat", "fish"),
        ("fish", "vegan"),
    ]
    fifths = pd.qcut(cohort.people["wealth"], 5, labels=["Q1", "Q2", "Q3", "Q4", "Q5"])
    assert_cell_means(run.estimates, labelled(cohort.people).assign(wealth=fifths.astype(str)))
    assert run.tests["n"][1] == cohort.people["y"].notna().sum()


@pytest.mark.parametrize("design", ["gwas", "phewas"])
def test_subgroups_are_analysed_apart(cohort, design):
    subgroups = {"all": {}, "older men": {"sex": "male", "age": {"min": 55}, "smoker": [0, True]}}
    run = cohort.run({"type": design, "variants": ["a"], "subgroups": subgroups}, ["y"])
    people = labelled(cohort.people)
    assert list(run.tests["estimand_id"]) == ["ATE|y|a|all", "ATE|y|a|older men"]
    by_subgroup = dict(list(run.estimates.groupby("subgroup")))
    assert_cell_means(by_subgroup["all"], people)
    assert_cell_means(by_subgroup["older men"], people.query("sex == 'male' and age >= 55"))


def test_a_subgroup_keeps_the_whole_samples_case_control_weights(cohort):
    study = {"type": "phewas", "variants": ["b"], "subgroups": {"high": {"y": {"min": 1}}}}
    found = cohort.run(study, ["ill"], prevalence={"ill": 0.05}).estimates["estimate"][0]
    people, share = cohort.people, cohort.people["ill"].mean()
    people = people.assign(w=np.where(people["ill"], 0.05 / share, 0.95 / (1 - share)))
    cells = [people.query(f"y >= 1 and b == {level}") for level in (0, 1)]
    risks = [np.average(cell["ill"], weights=cell["w"]) for cell in cells]
    # The estimator weighs by the share of cases among those with a call, who are 2% fewer.
    assert found == pytest.approx(risks[1] - risks[0], rel=0.03)
