"""What a study offers `ctmle` to choose from."""

import numpy as np
import pandas as pd
import pytest

from targwas.config.estimation import CtmleConfig
from targwas.pipeline.estimate.problems import problems_of
from targwas.study.candidates import with_candidates
from targwas.study.data import AnalysisData
from targwas.study.permutations import Permutation
from targwas.study.plan_file import read_plan
from tests.estimate.runs import write_cohort

N = 2000


@pytest.fixture(scope="module")
def locus(tmp_path_factory):
    """A causal variant and its tags, of which the second file has some."""
    rng = np.random.default_rng(3)
    haplotypes = rng.random((2, N)) < 0.3

    def tag(kept):
        return np.where(rng.random((2, N)) < kept, haplotypes, rng.random((2, N)) < 0.3).sum(axis=0)

    causal = tag(1)
    first = [
        ("far", "1", 100, tag(0.85)),
        ("loose", "1", 1_999_000, tag(0.3)),
        ("tag", "1", 2_000_000, tag(0.85)),
        ("patchy", "1", 2_000_500, np.where(rng.random(N) < 0.2, -1, causal)),
        ("fixed", "1", 2_000_600, np.zeros(N, int)),
        ("elsewhere", "2", 2_000_000, tag(0)),
    ]
    second = [("causal", "1", 2_001_000, causal), ("middling", "1", 3_000_000, tag(0.6))]
    traits = pd.DataFrame(
        {
            "y": 0.5 * causal + rng.normal(size=N),
            "centre": rng.choice(["Bath", "Leeds", "York"], N),
            "age": rng.normal(size=N),
            "pc_1": rng.normal(size=N),
        }
    )
    return write_cohort(tmp_path_factory.mktemp("locus"), traits, [first, second])


def offered(locus, study, permutation=None, **ctmle):
    run = locus.run({"type": "gwas", "variants": ["tag"], **study}, ["y"])
    analysis = with_candidates(read_plan(run.plans[0])[0], CtmleConfig(**ctmle))
    sample = AnalysisData(analysis, run.open().data, permutation)
    (block,) = sample.blocks(analysis.scan.indices)
    (adjustment,) = sample.adjustments(block)
    return {each.name: each for each in adjustment.candidates}


def test_a_window_has_the_most_correlated_variants_of_every_file(locus):
    found = offered(locus, {})
    assert list(found) == ["loose", "causal", "middling"]
    for name, candidate in found.items():
        np.testing.assert_array_equal(candidate.values, locus.people[name])
    assert list(offered(locus, {}, max_neighbours=2)) == ["causal", "middling"]
    assert list(offered(locus, {}, window_kb=999.999)) == ["loose", "causal"]


def test_a_permuted_variant_takes_its_neighbours_along(locus):
    shuffle = Permutation("variant", 1, 0)
    (found,) = offered(locus, {}, shuffle, max_neighbours=1).values()
    np.testing.assert_array_equal(found.values, locus.people["causal"][shuffle.order(N)])


def test_confounders_are_candidates_but_for_pcs(locus):
    study = {"extra_confounders": ["pc_1", "centre", "age"]}
    found = offered(locus, study, window_kb=0)
    assert {name: each.columns for name, each in found.items()} == {"centre": (1, 2), "age": (3,)}
    assert list(offered(locus, study, window_kb=0, candidates=["age"])) == ["age"]
    with pytest.raises(ValueError, match="'age', which is not a confounder"):
        locus.config({"type": "gwas"}, ctmle={"candidates": ["age"]})


def test_named_variants_take_the_place_of_the_window_and_are_not_offered_twice(locus):
    study = {"extra_confounders": ["1:2001000"]}
    assert list(offered(locus, study)) == ["1:2001000"]
    assert list(offered(locus, study, window_kb=5)) == ["1:2001000", "loose"]


@pytest.mark.parametrize(
    ("study", "keys"),
    [
        ({"type": "phewas", "variants": ["tag", "causal"]}, {}),
        (
            {"type": "gwas", "variants": ["elsewhere", "tag", "causal"]},
            {"screen": {"q_threshold": 1e-4}},
        ),
    ],
    ids=["named", "screened"],
)
def test_ctmle_finds_the_variant_that_has_an_effect_given_its_neighbours(locus, study, keys):
    study = {**study, "estimands": [{"type": "ATE"}, {"type": "PER_ALLELE"}]}
    run = locus.run(study, ["y"], estimators="ctmle--glm", **keys)
    tests = run.tests.query("estimator == 'ctmle--glm'").set_index("treatments")
    assert list(tests.index) == ["tag", "causal"]
    assert tests.loc["causal", "p_value"] < 1e-4 < 0.01 < tests.loc["tag", "p_value"]
    assert "causal" in tests.loc["tag", "ctmle_chosen"].split(";")
    assert run.skipped["reason"].str.startswith("no per-allele ctmle").tolist() == [True, True]
    refitted = list(problems_of(run.open(), pd.read_parquet(run.pieces["tests"][-1])))
    offers = {p.estimand_id: [c.name for c in p.adjustment.candidates] for p in refitted}
    assert offers["ATE|y|tag"] == ["loose", "causal", "middling"]
