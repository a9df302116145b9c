"""Whole studies with scores, in a cohort of families. They share one folder, and so its scores."""

import json

import numpy as np
import pandas as pd
import pytest

from targwas.demo.plink import write_plink
from tests.scores.families import draw_calls, polygenic, standardised
from tests.workflow.studies import call

pytestmark = pytest.mark.slow

PEOPLE, EFFECT = 1600, 1.0
BOTH = [{"type": "PER_ALLELE"}, {"type": "ATE"}]


class Cohort:
    """`planted` is `base` plus an effect of one variant of chromosome 4, which `base` lacks."""

    def __init__(self, folder):
        calls, panel, pedigree = draw_calls(PEOPLE, 400, related=1)
        rng, x = np.random.default_rng(1), standardised(calls)
        self.folder, ids = folder, [f"p{row:04}" for row in range(PEOPLE)]
        write_plink(folder / "g", ids, panel.variants, [calls])
        at = 1200 + np.abs(calls[1200:].mean(axis=1) - 0.75).argmin()
        self.variant, self.others = panel.variants["id"][at], list(panel.variants["id"][1200::8])
        base, age = polygenic(x, np.arange(1200), 0.7, rng), rng.normal(size=PEOPLE)
        traits = {
            "base": base,
            "planted": base + 0.2 * EFFECT * calls[at].clip(min=0),
            "curved": age**2 + rng.normal(size=PEOPLE),
            "disease": (base + rng.normal(size=PEOPLE) / 2 > 0.5).astype(int),
            "age": age,
            "smoker": pedigree.family % 2,
        }
        pd.DataFrame({"IID": ids, **traits}).to_csv(folder / "traits.csv", index=False)

    def run(self, study, *targets, **sections):
        config = {
            "genotypes": {"plink": "g.bed"},
            "traits": {"file": "traits.csv", "outcomes": ["base", "planted", "curved", "disease"]},
            "pca": {"components": 1},
            "scores": {"polygenic": True, "covariates": "hal"},
            "study": {"outcome_extra_covariates": ["age"], **study},
            "estimation": {"estimators": "wtmle--glm"},
        }
        (self.folder / "c.yaml").write_text(json.dumps(config | sections))
        wanted = (f"results/{name}.parquet" for name in targets)
        call("targwas", "run", self.folder / "c.yaml", *wanted, "--cores", 1)

    def table(self, name):
        return pd.read_parquet(self.folder / f"results/{name}.parquet")

    def fits(self):
        paths = (self.folder / "results/work/scores/polygenic").glob("*.npz")
        return {path.name: path.stat().st_mtime_ns for path in paths}


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    made = Cohort(tmp_path_factory.mktemp("families"))
    controls = {"negative_controls": {"permute": ["trait", "variant"]}}
    scan = {"type": "gwas", "estimands": BOTH, "variants": [made.variant, *made.others]}
    # A finished study, in which the scores are then turned on.
    made.run(scan, "estimates", scores={})
    made.plain = made.table("estimates")
    made.run(scan, "estimates")
    made.scored = made.table("estimates")
    made.run(scan, estimation=controls, sieve={"enabled": True, "points": 10})
    made.scan = {name: made.table(name) for name in ("estimates", "negative_controls")}
    made.scores = made.table("work/scores/scores").set_index(["score", "outcome"])
    made.summary = (made.folder / "results/summary.txt").read_text()
    return made


def recovered(estimates, variant):
    own = estimates[estimates["treatments"] == variant]
    own = own[own["type"].isin(["PER_ALLELE", "ATE"])].set_index(["outcome", "type", "case"])
    return (own["estimate"]["planted"] - own["estimate"]["base"]) / 0.2


def test_a_planted_effect_is_recovered_though_relatives_shrink_it(cohort):
    assert cohort.scores.loc[("polygenic", "planted"), "shrinkage"] < 0.88
    estimates = cohort.scan["estimates"]
    np.testing.assert_allclose(recovered(estimates, cohort.variant), EFFECT, atol=0.1)
    sieved = estimates.dropna(subset="std_error_sieve")
    assert len(sieved)
    assert (sieved["std_error_sieve"] / sieved["std_error"]).between(1, 1.5).all()
    rejects = (estimates["ci_low_calibrated"] > 0) | (estimates["ci_high_calibrated"] < 0)
    assert (rejects == (estimates["p_value"] < 0.05)).all()


def test_each_score_is_kept_only_where_it_predicts(cohort):
    used = cohort.scores["used"]
    assert set(used["polygenic"].index[used["polygenic"]]) == {"base", "planted", "disease"}
    assert set(used["covariates"].index[used["covariates"]]) == {"curved"}
    assert cohort.scores.loc[("covariates", "curved"), "r2"] == pytest.approx(2 / 3, abs=0.07)
    assert "predicts nothing" in " ".join(cohort.summary.split())
    errors = (each.groupby("outcome")["std_error"].mean() for each in (cohort.scored, cohort.plain))
    assert next(errors)["curved"] / next(errors)["curved"] == pytest.approx(3**-0.5, abs=0.07)


def test_negative_controls_are_uniform(cohort):
    for _, p in cohort.scan["negative_controls"].groupby("permuted")["p_value"]:
        assert 0.44 < p.mean() < 0.56


def test_a_study_of_another_design_reuses_the_fits(cohort):
    before = cohort.fits()
    estimands = [{"type": "ATE"}, {"type": "CM"}, {"type": "AIE"}]
    named = {"variants": [cohort.variant], "extra_treatments": ["smoker"]}
    cohort.run({"type": "flat", "estimands": estimands, **named}, "estimates")
    assert cohort.fits() == before
    estimates = cohort.table("estimates")
    np.testing.assert_allclose(recovered(estimates, cohort.variant), EFFECT, atol=0.1)
    assert set(estimates["type"]) >= {"ATE", "CM", "AIE"}
    means = estimates.query("type == 'CM' and treatments == @cohort.variant")
    means = means.groupby("outcome")["estimate"].apply(np.array)
    np.testing.assert_allclose(means["planted"] - means["base"], [0, 0.2, 0.4], atol=0.01)


def test_subgroups_have_their_own_scores_and_weights_work(cohort):
    before = cohort.fits()
    groups = {"smokers": {"smoker": [1]}, "few": {"age": {"min": 2.2}}}
    cohort.run(
        {"type": "phewas", "variants": [cohort.variant], "estimands": BOTH, "subgroups": groups},
        "estimates",
        "work/scores/scores",
        estimation={"estimators": "cvtmle--glm", "prevalence": {"disease": 0.1}},
    )
    assert len(cohort.fits()) == len(before) + 1
    used = cohort.table("work/scores/scores").groupby("subgroup")["used"].sum()
    assert used.to_dict() == {"few": 0, "smokers": 4}
    estimates = cohort.table("estimates").query("subgroup == 'smokers'")
    assert "disease" in set(estimates["outcome"])
    assert recovered(estimates, cohort.variant).mean() == pytest.approx(EFFECT, abs=0.12)


def test_z_scores_agree_with_regenie_given_its_predictions(tmp_path, reference_data):
    from validation.scores_real import beside_regenie

    correlations = [figure for _, figure, *_ in beside_regenie(tmp_path)]
    assert len(correlations) == 2
    assert min(correlations) > 0.99
    table = pd.read_parquet(tmp_path / "regenie/work/scores/scores.parquet")
    assert table["used"].all()
    assert set(table["model"]) == {"regenie"}
