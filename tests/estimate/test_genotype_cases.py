"""Variants with no heterozygotes, on chromosome X, in LD with a named one, or with dosages."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from targwas.errors import InputError
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.runtime.stages import read_stage
from targwas.study import roles
from tests.estimate.runs import write_cohort

N = 3000
BOTH = [{"type": "PER_ALLELE"}, {"type": "ATE"}]


def notes(run):
    return " ".join(read_stage(run.work / "first.summary").notes)


def mean_change(people, variant, before, after):
    """The difference of two genotypes' means, and its standard error."""
    groups = people.groupby(variant)["y"]
    return groups.mean()[after] - groups.mean()[before], np.hypot(*groups.sem()[[before, after]])


def test_homozygotes_are_compared_only_where_heterozygotes_are_too_few(tmp_path):
    rng = np.random.default_rng(0)
    calls = 2 * rng.binomial(1, 0.3, (3, N))
    calls[0, :5] = 1
    outbred, exposed = rng.binomial(2, 0.4, N), rng.integers(0, 2, N)
    y = 0.4 * calls.sum(axis=0) + rng.normal(size=N)
    names = ("1", "Y", "MT")
    variants = [(f"v{name}", name, 100, row) for name, row in zip(names, calls, strict=True)]
    traits = pd.DataFrame({"y": y, "e": exposed})
    cohort = write_cohort(tmp_path, traits, [[*variants, ("outbred", "2", 100, outbred)]])
    run = cohort.run({"type": "gwas", "extra_treatments": ["e"]})
    rows = run.estimates.set_index("treatments")
    for name in names:
        row = rows.loc[f"v{name}"]
        assert (row["control"], row["case"]) == ("A/A", "G/G")
        expected = mean_change(cohort.people, f"v{name}", 0, 2)
        np.testing.assert_allclose((row["estimate"], row["std_error"]), expected, rtol=2e-3)
    assert list(rows.loc["outbred", "control"]) == ["A/A", "A/G", "A/A->A/G"]
    by_exposure = [mean_change(part, "vY", 0, 2)[0] for _, part in cohort.people.groupby("e")]
    assert rows.loc["vY;e", "estimate"] == pytest.approx(np.diff(by_exposure)[0], abs=1e-5)
    assert list(run.tests.query("type == 'ATE'")["df"]) == [1, 1, 1, 2]


@pytest.mark.parametrize("estimator", ["wtmle--glm", "cvose--glm"])
def test_on_x_each_change_is_that_of_the_sex_that_can_have_it(cohort, estimator):
    run = cohort.run({"type": "gwas", "variants": ["x"]}, ["y"], estimators=estimator)
    rows = run.estimates.query("type == 'ATE'")
    assert list(rows["flags"]) == ["females_only", "females_only", "males_only"]
    assert set(rows["treatments"]) == {"x"}
    women, men = (part for _, part in cohort.people.groupby("sex"))
    expected = [mean_change(women, "x", 0, 1), mean_change(women, "x", 1, 2)]
    estimates, errors = zip(*expected, mean_change(men, "x", 0, 2), strict=True)
    np.testing.assert_allclose(rows["estimate"], estimates, atol=0.01)
    np.testing.assert_allclose(rows["std_error"], errors, rtol=0.04)
    assert run.tests["df"].item() == 3


def test_sex_with_a_few_other_answers_is_still_sex(tmp_path):
    rng = np.random.default_rng(1)
    sex = rng.choice(["Female", "Male", "PMI: Skip"], N, p=[0.55, 0.43, 0.02])
    x = np.where(sex == "Male", 2 * rng.binomial(1, 0.4, N), rng.binomial(2, 0.4, N))
    traits = pd.DataFrame({"y": (sex == "Male") + rng.normal(size=N), "sex_at_birth": sex})
    cohort = write_cohort(tmp_path, traits, [[("x", "X", 1, x)]])
    run = cohort.run({"type": "gwas", "outcome_extra_covariates": ["sex_at_birth"]})
    assert roles.sex_of(TraitFile(run.work / "traits"), ["y", "sex_at_birth"]) == "sex_at_birth"
    assert list(run.estimates["flags"][:3]) == ["females_only", "females_only", "males_only"]


@pytest.fixture(scope="module")
def locus(tmp_path_factory):
    rng = np.random.default_rng(2)
    haplotypes = rng.random((2, N)) < 0.35

    def tag(kept):
        fresh = rng.random((2, N)) < 0.35
        return np.where(rng.random((2, N)) < kept, haplotypes, fresh).sum(axis=0)

    kept = {"lead": 1, "proxy": 1, "tag": 0.7, "faint": 0.15, "second": 0}
    variants = [(name, "1", 100 + at, tag(kept[name])) for at, name in enumerate(kept)]
    y = 0.6 * variants[0][3] + 0.3 * variants[-1][3] + rng.normal(size=N)
    traits = pd.DataFrame({"y": y, "AGE": rng.normal(size=N)})
    return write_cohort(tmp_path_factory.mktemp("lead"), traits, [variants])


@pytest.mark.parametrize("design", [{"type": "gwas"}, {"type": "phewas"}])
def test_conditioning_on_a_variant_removes_the_signal_of_its_tags(locus, design):
    study = {**design, "variants": ["lead", "proxy", "tag", "second"], "estimands": BOTH}
    assert locus.run(study, ["y"]).tests["p_value"].max() < 1e-8
    run = locus.run({**study, "extra_confounders": ["1:100", "age"]}, ["y"])
    p = run.tests.groupby("treatments")["p_value"]
    assert p.max()["second"] < 1e-8 < 0.01 < p.min()["tag"]
    assert sorted(run.skipped["treatments"]) == ["lead", "lead", "proxy", "proxy"]
    assert run.skipped["reason"].str.startswith("conditioned on").all()
    assert "conditions on" in notes(run)
    assert "'AGE' is taken for it" in notes(run)
    found = run.estimates.set_index("estimand_id").loc["PER_ALLELE|y|tag", "estimate"]
    twin = smf.ols("y ~ tag + C(lead) + AGE", locus.people).fit()
    assert found == pytest.approx(twin.params["tag"], abs=1e-5)


def test_a_confounder_that_is_neither_trait_nor_variant_is_named_as_both(locus):
    with pytest.raises(InputError, match=r"(?s)'agee'.*Not found in the genotype files: 'agee'"):
        locus.run({"type": "gwas", "extra_confounders": ["agee"]})


def test_a_scan_against_a_variant_skips_close_ld_and_flags_faint_ld(locus):
    study = {"type": "gwas", "extra_treatments": ["lead"], "estimands": [{"type": "AIE"}]}
    run = locus.run(study, ["y"])
    linked = run.tests.set_index("treatments")["flags"].str.contains("linked_pair")
    assert linked.to_dict() == {"faint;lead": True, "second;lead": False}
    causes = run.skipped.set_index("treatments")["reason"].str.partition(":")[0]
    assert causes.to_dict() == {
        "lead;lead": "same variant twice",
        "proxy;lead": "linked pair",
        "tag;lead": "linked pair",
    }
    pair = {"type": "flat", "variants": ["second", "lead"], "estimands": [{"type": "AIE"}]}
    scanned = run.estimates.query("treatments == 'second;lead'")
    np.testing.assert_allclose(
        scanned["estimate"], locus.run(pair, ["y"]).estimates["estimate"], atol=1e-5
    )


def test_ctmle_names_a_proxy_among_its_candidates_and_does_not_skip_the_variant(locus):
    study = {"type": "phewas", "variants": ["lead"], "extra_confounders": ["proxy", "tag"]}
    (test,) = locus.run(study, ["y"], estimators="ctmle--glm").tests.itertuples()
    assert (test.ctmle_linked, test.p_value < 1e-8) == ("proxy", True)


def test_x_in_people_of_one_sex(cohort):
    """The subgroup does not name sex, so it is still a treatment, with only one level."""
    people = cohort.people.assign(trial=cohort.people["sex"] == "male")
    calls = people["x"].to_numpy(int)
    own = write_cohort(
        cohort.folder / "trial", people[["y", "sex", "trial"]], [[("x", "X", 1, calls)]]
    )
    study = {"type": "gwas", "subgroups": {"women": {"trial": False}, "men": {"trial": True}}}
    rows = own.run(study, ["y"]).estimates.query("type == 'ATE'")
    women, men = (part for _, part in people.groupby("sex"))
    expected = [
        mean_change(women, "x", 0, 1),
        mean_change(women, "x", 1, 2),
        mean_change(men, "x", 0, 2),
    ]
    np.testing.assert_allclose(rows[["estimate", "std_error"]], expected, rtol=0.02)
