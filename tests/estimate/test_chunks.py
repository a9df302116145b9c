"""How the work is cut changes what is shared, and never a result."""

from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.config.estimation import EstimationConfig
from targwas.learners.glm import Glm
from targwas.pipeline.estimate.problems import all_problems, find_tests, problems_of
from targwas.scan.curves import InfluenceCurves
from targwas.study import analyses, run
from targwas.study.chunks import cut, unit_range
from targwas.study.job_length import MAX_SECONDS
from targwas.study.sizes import Size, Sizes
from tests.estimate.small import N, small_cohort

ADJUSTED = {"extra_confounders": ["wealth"], "outcome_extra_covariates": ["age", "sex"]}
GWAS = {"type": "gwas", "variants": ["a", "common", "fixed", "b", "x"], **ADJUSTED}
FLAT = {"type": "flat", "variants": ["a", "b"], "estimands": [{"type": "AIE"}], **ADJUSTED}


def assert_same(one, other):
    for name in ("estimates", "tests", "skipped", "controls"):
        ours, theirs = getattr(one, name), getattr(other, name)
        plain = ours.columns.drop("covariance", errors="ignore")
        pd.testing.assert_frame_equal(ours[plain], theirs[plain], check_exact=True)


@pytest.mark.parametrize("study", [GWAS, FLAT], ids=["gwas", "flat"])
def test_results_depend_on_neither_chunk_size_nor_row_order(cohort, tmp_path, study):
    keys = {"estimators": "wtmle-cvose--glm", "negative_controls": {"permute": "variant"}}
    whole = cohort.run(study, ["y", "ill"], **keys)
    shuffled = small_cohort(tmp_path, np.random.default_rng(1).permutation(N))
    divided = shuffled.run(study, ["y", "ill"], chunk_minutes=1e-6, **keys)
    assert len(whole.chunks) == 1 < len(divided.chunks)
    assert len(whole.controls) == len(whole.tests) > 0
    assert_same(whole, divided)


def test_a_scan_in_batches_and_turns_gives_the_same_rows(cohort, monkeypatch):
    whole = cohort.run(GWAS, ["y", "ill"]).estimates
    monkeypatch.setattr(run, "BATCH_ROWS", 1)
    monkeypatch.setattr(analyses, "SCAN_VALUES", N)
    parts = cohort.run(GWAS, ["y", "ill"]).estimates
    keys = ["estimand_id", "case"]
    pd.testing.assert_frame_equal(*(each.set_index(keys).sort_index() for each in (whole, parts)))


@pytest.mark.parametrize(("minutes", "chunks"), [(None, 1), (1e-6, 4)])
def test_a_phewas_fits_g_once_a_chunk_and_q_once_a_trait(cohort, monkeypatch, minutes, chunks):
    fits = Counter()

    class Counting:
        def regress(self, features, *arguments, **keys):
            fits["Q"] += 1
            return Glm().regress(features, *arguments, **keys)

        def classify(self, features, *arguments, **keys):
            fits["Q" if features.levels else "g"] += 1
            return Glm().classify(features, *arguments, **keys)

    learner = Counting()
    monkeypatch.setattr("targwas.learners.catalog.make_learner", lambda *_: learner)
    study = {"type": "flat", "variants": ["a"], "estimands": [{"type": "ATE"}, {"type": "CM"}]}
    outcomes = ["y", "ill", "age", "smoker"]
    done = cohort.run(
        study | {"extra_confounders": "wealth"},
        outcomes,
        estimators="tmle-wtmle-ose--glmnet",
        chunk_minutes=minutes,
    )
    assert (len(done.chunks), len(done.tests)) == (chunks, 4 * 2 * 3)
    assert fits == {"g": chunks, "Q": 4}


@pytest.mark.parametrize(
    "study", [GWAS | {"extra_treatments": "smoker"}, FLAT], ids=["gwas", "flat"]
)
def test_a_result_leads_back_to_its_data(cohort, study):
    done = cohort.run(study | {"subgroups": {"old": {"age": {"min": 45}}}}, ["y", "ill"])
    tests = done.tests.set_index("estimand_id")
    ids = list(tests.index[1::2])
    found = list(problems_of(done.open(), find_tests(done.pieces["tests"], ids)))
    assert [problem.estimand_id for problem in found] == ids
    for problem in found:
        curves = InfluenceCurves(problem.adjustment, done.config.estimation.settings(0))
        (curve,) = curves(problem.treatments, problem.outcome, problem.estimand).values()
        curve = curve[~np.isnan(curve[:, 0])]
        covariance = tests.loc[problem.estimand_id, "covariance"]
        np.testing.assert_allclose(np.cov(curve.T).ravel() / len(curve), covariance, atol=1e-6)
        np.testing.assert_array_equal(problem.rows, np.flatnonzero(cohort.people["age"] >= 45))
    if study is FLAT:
        assert [problem.estimand_id for problem in all_problems(done.open())] == list(tests.index)


def test_named_calls_are_right_however_few_are_kept(cohort, monkeypatch):
    names = ["a", "b", "c", "rare", "x"]
    calls = cohort.run({"type": "phewas", "variants": names}, ["y"]).open().calls
    monkeypatch.setattr(calls, "_capacity", 4)
    calls.expect(names[::-1])
    for name in names * 2:
        np.testing.assert_array_equal(calls(name), cohort.people[name].fillna(-1))


SIZES = st.builds(
    Size,
    file=st.none() | st.integers(0, 2),
    units=st.integers(1, 3000),
    outcomes=st.integers(1, 3),
    treatments=st.just(1),
    estimands=st.just(1),
    components=st.just(2),
    cells=st.just(3),
)


@given(st.lists(SIZES, max_size=6), st.sampled_from(["wtmle--glm", "tmle--xgboost"]))
def test_chunks_cover_each_unit_once_within_the_time(sizes, estimators):
    plan = Sizes.from_json(Sizes(500_000, 2, tuple(sizes)).to_json())
    chunks = cut("first", plan, EstimationConfig(estimators=estimators), pcs=6, reading=0.0005)
    assert [unit for chunk in chunks for unit in unit_range(chunk.name)] == list(
        range(sum(size.units for size in sizes))
    )
    assert all(a.stop == b.start for a, b in pairwise(chunks))
    assert sum(chunk.tests for chunk in chunks) == plan.tests
    assert all(chunk.seconds < 1.1 * MAX_SECONDS for chunk in chunks)


@pytest.mark.parametrize(("estimators", "most"), [("wtmle--xgboost", 2050), ("cvtmle--sl", 10_000)])
def test_a_slow_gwas_gets_longer_jobs_before_it_gets_more(estimators, most):
    scan = Size(file=0, units=600_000, outcomes=1, treatments=1, estimands=1, components=2, cells=3)
    config = EstimationConfig(estimators=estimators)
    chunks = cut("first", Sizes(500_000, 2, (scan,)), config, pcs=6, reading=0.0005)
    assert 2000 <= len(chunks) <= most
    assert max(chunk.seconds for chunk in chunks) < 1.1 * 7200
