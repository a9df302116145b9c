import shutil
import subprocess
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import targwas
from targwas.cohort.grm import packed_shape
from targwas.errors import InputError
from targwas.formats import grm as gcta
from targwas.pipeline.relatedness import grm_source
from targwas.results import columns
from tests.relatedness.plain import as_matrix, dense_grm, double_sum
from tests.relatedness.runs import PEOPLE, VARIANTS, GrmRun, SieveRun, family_cohort

SCAN = {"type": "gwas", "variants": [f"v{at}" for at in range(8)]}
KEY = ["estimand_id", "estimator"]
IDS = np.array([f"p{row:05}" for row in range(PEOPLE)])


@pytest.fixture(scope="module")
def families(tmp_path_factory):
    return family_cohort(tmp_path_factory.mktemp("families"))


@pytest.fixture(scope="module")
def scan(families):
    study = SCAN | {"outcome_extra_covariates": ["sex"]}
    return families[0].run(study, estimators="wtmle-ose--glm", chunk_minutes=3e-5)


@pytest.fixture(scope="module")
def everything(scan):
    return SieveRun(scan, p_threshold=1)


@pytest.fixture(scope="module")
def grm(families):
    return dense_grm(families[1])


def assert_same(ours, theirs):
    for table in ("estimates", "tests", "curves"):
        pd.testing.assert_frame_equal(getattr(ours, table), getattr(theirs, table), rtol=1e-6)


def influence_of(people, rows, covariates=()):
    """Through the Python interface, which knows nothing of files, chunks or other people."""
    curves = []
    for row in rows.itertuples():
        change = tuple(label.count("G") for label in (row.control, row.case))
        effect = targwas.ATE(row.outcome, {row.treatments: change}, covariates=list(covariates))
        used = people.dropna(subset=[row.outcome, row.treatments])
        found = targwas.estimate(people, effect, estimator=row.estimator).influence_curve
        curves.append(pd.Series(np.asarray(found), used.index).reindex(range(PEOPLE)))
    return np.column_stack(curves)


def assert_curves_are_double_sums(run, people, grm, covariates=()):
    for _, rows in run.curves.groupby(KEY):
        influence = influence_of(people, rows[rows["type"] == "ATE"], covariates)
        if len(rows) == 3:
            influence = np.column_stack([influence, influence @ [-1, 1]])
        sums = double_sum(grm, influence, run.tau).diagonal(axis1=1, axis2=2)
        expected = sums / np.nanmean(influence**2, axis=0)
        np.testing.assert_allclose(np.stack(rows["variance_ratio"]), expected.T, rtol=1e-6)


def test_each_curve_is_the_dense_double_sum(families, scan, everything, grm):
    assert len(scan.chunks) > 1
    assert len(everything.curves) == len(everything.estimates) == 2 * 2 * (7 * 3 + 1)
    assert_curves_are_double_sums(everything, families[0].people, grm, ["sex"])


def test_a_subgroup_counts_only_its_own_pairs(families, grm):
    study = {"type": "phewas", "variants": ["v0"], "subgroups": {"women": {"sex": "female"}}}
    run = SieveRun(families[0].run(study, ["weight"]), p_threshold=1)
    run.curves = run.curves[run.curves["estimand_id"].str.endswith("women")]
    assert len(run.curves) == 3
    assert_curves_are_double_sums(run, families[0].people.query("sex == 'female'"), grm)


@pytest.mark.parametrize("estimator", ["cvtmle--glm", "ose--xgboost--glm", "cvwtmle--glmnet"])
def test_a_refit_gives_the_curves_of_the_estimate(families, estimator, caplog):
    caplog.set_level("DEBUG", "targwas.pipeline.relatedness")
    study = {"type": "phewas", "variants": ["v0"], "outcome_extra_covariates": ["sex"]}
    run = SieveRun(families[0].run(study, ["weight"], estimators=estimator, seed=3))
    assert "refit" not in caplog.text
    assert (run.estimates["std_error_sieve"] > 1.05 * run.estimates["std_error"]).any()


@pytest.mark.parametrize("rule", ["adaptive", "maximum"])
def test_the_corrected_columns_follow_from_one_covariance(scan, rule):
    run = SieveRun(scan, p_threshold=1, plateau=rule)
    for test, (_, rows) in zip(
        run.tests.itertuples(), run.estimates.groupby(KEY, sort=False), strict=True
    ):
        p, n = test.df, test.n
        covariance, values = test.covariance_sieve.reshape(p, p), rows["estimate"].to_numpy()[:p]
        contrasts = np.array([[1, 0], [0, 1], [-1, 1]])[: len(rows), :p]
        errors = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T))
        np.testing.assert_allclose(rows["std_error_sieve"], errors)
        assert np.linalg.eigvalsh(covariance - test.covariance.reshape(p, p)).min() > -1e-15
        hotelling = values @ np.linalg.solve(covariance, values)
        wald = stats.f.sf(hotelling * (n - p) / (p * (n - 1)), p, n - p)
        assert test.p_wald_sieve == pytest.approx(wald, rel=1e-6, abs=0)
        ratio = values @ np.linalg.solve(test.covariance.reshape(p, p), values) / hotelling
        deflated = stats.chi2.sf(stats.chi2.isf(test.p_value, p) / ratio, p)
        assert test.p_sieve == pytest.approx(deflated, rel=1e-6, abs=0)

    rows = run.estimates
    law = stats.t(rows["n"] - 1, rows["estimate"], rows["std_error_sieve"])
    np.testing.assert_allclose(rows[["ci_low_sieve", "ci_high_sieve"]].T, law.interval(0.95))
    np.testing.assert_allclose(rows["p_wald_sieve"], 2 * np.minimum(law.cdf(0), law.sf(0)))
    z = stats.norm.isf(rows["p_value"] / 2) * rows["std_error"] / rows["std_error_sieve"]
    np.testing.assert_allclose(rows["p_sieve"], 2 * stats.norm.sf(z))
    np.testing.assert_allclose(rows["p_sieve"], 10 ** -rows["neg_log10_p_sieve"])
    assert 1.05 < (rows["std_error_sieve"] / rows["std_error"]).median() < 1.5
    assert_intervals_agree(rows)


def assert_intervals_agree(rows):
    low, high = rows["ci_low_calibrated_sieve"], rows["ci_high_calibrated_sieve"]
    assert ((low > 0) | (high < 0)).tolist() == (rows["p_sieve"] < 0.05).tolist()
    assert ((low <= rows["ci_low_calibrated"]) & (high >= rows["ci_high_calibrated"])).all()
    widths = (high - low) / (rows["ci_high_calibrated"] - rows["ci_low_calibrated"])
    np.testing.assert_allclose(widths, rows["std_error_sieve"] / rows["std_error"], rtol=0.15)


@pytest.mark.parametrize(
    ("outcome", "estimand", "estimation"),
    [
        ("ill", {"type": "ATE", "scale": "odds_ratio"}, {}),
        ("weight", {"type": "PER_ALLELE"}, {}),
        ("ill", {"type": "PER_ALLELE"}, {}),
        ("weight", {"type": "ATE"}, {"missing_outcomes": "weight"}),
        ("weight", {"type": "ATE"}, {"estimators": "ctmle--glm", "ctmle": {"window_kb": 5}}),
        ("weight", {"type": "ATE"}, {"estimators": "cvtmle--glm", "screen": {"q_threshold": 0.5}}),
    ],
)
def test_other_scales_and_estimators_are_corrected(families, outcome, estimand, estimation, caplog):
    caplog.set_level("DEBUG", "targwas.pipeline.relatedness")
    study = SCAN | {"estimands": [estimand], "outcome_extra_covariates": ["sex"]}
    scan = families[0].run(study, [outcome], **{"estimators": "wtmle--glm", **estimation})
    rows = SieveRun(scan, p_threshold=1).estimates
    assert "refit" not in caplog.text
    assert len(rows) == len(scan.estimates)
    assert 1.02 < (rows["std_error_sieve"] / rows["std_error"]).median() < 1.6
    assert_intervals_agree(rows)


def test_only_estimands_with_a_small_p_value_are_corrected(scan, everything):
    run = SieveRun(scan, p_threshold=0.02)
    both = pd.concat([run.tests, run.estimates])
    smallest = both[["p_value", "p_wald"]].min(axis=1).groupby([both[key] for key in KEY]).min()
    for table, added in (("tests", columns.SIEVE_TESTS), ("estimates", columns.SIEVE_ESTIMATES)):
        ours, names = getattr(run, table), [column.name for column in added]
        chosen = smallest[pd.MultiIndex.from_frame(ours[KEY])].to_numpy() <= 0.02
        assert 0 < chosen.sum() < len(ours)
        assert ours.loc[~chosen, names].isna().all(axis=None)
        expected = getattr(everything, table).loc[chosen, names]
        pd.testing.assert_frame_equal(ours.loc[chosen, names], expected)
    assert (run.tests["p_value"][run.tests["p_sieve"].notna()] > 0.02).any()

    q, full = run.tests["q_value"], everything.tests["q_value"]
    assert (q >= full).all()
    assert q[full <= 0.02].tolist() == full[full <= 0.02].tolist() != []


def test_a_study_with_nothing_to_correct(scan):
    run = SieveRun(scan, p_threshold=1e-300, max_pairs=1)
    assert run.curves.empty
    assert run.estimates["std_error_sieve"].isna().all()
    assert (run.tests["q_value"] == 1).all()


def test_means_and_dependent_components(families):
    def effect(control, case):
        change = {"v0": {"control": control, "case": case}}
        return {"type": "ATE", "outcome": "weight", "treatment_values": change}

    changes = [effect("AA", "AG"), effect("AG", "GG"), effect("AA", "GG")]
    mean = {"type": "CM", "outcome": "weight", "treatment_values": {"v0": "AG"}}
    joints = [{"type": "JointEstimand", "args": changes[:count]} for count in (2, 3)]
    study = {"type": "Configuration", "estimands": [*joints, mean]}
    run = SieveRun(families[0].run(study, estimators="ose--glm"))
    two, three = run.tests[run.tests["type"] == "ATE"].itertuples()
    assert (three.df, len(three.covariance_sieve)) == (2, 9)
    assert three.neg_log10_p_sieve == pytest.approx(two.neg_log10_p_sieve)
    assert three.neg_log10_p_wald_sieve == pytest.approx(two.neg_log10_p_wald_sieve)
    assert two.p_sieve > two.p_value
    (mean,) = run.estimates[run.estimates["type"] == "CM"].itertuples()
    assert mean.p_sieve == mean.p_wald_sieve > mean.p_wald
    assert mean.ci_low_calibrated_sieve == mean.ci_low_sieve < mean.ci_low


def test_pairs_too_many_to_store_give_the_same_results(scan, everything, grm, monkeypatch):
    monkeypatch.setattr(grm_source, "packed_shape", partial(packed_shape, band=128))
    monkeypatch.setattr(grm_source, "count_parts", lambda *_: 4)
    run = SieveRun(scan, p_threshold=1, max_pairs=1600)
    assert 0 < len(run.summary["unstored"]) < 4
    assert run.summary["related_pairs"] == everything.summary["related_pairs"]
    assert_same(run, everything)

    # The export is still every pair above one cutoff.
    exported = as_matrix([gcta.read_sparse(run.export()[0], PEOPLE)], PEOPLE)
    listed = ~np.isnan(exported)
    assert grm[listed].min() > grm[~listed].max() > 0.1
    assert "exported .grm.sp holds only" in run.summary["warnings"][-1]


def test_the_summary_describes_the_grm(everything, grm):
    summary, values = everything.summary, grm[np.tril_indices(PEOPLE, -1)]
    assert (summary["variants"], summary["pairs"]) == (VARIANTS, len(values))
    assert summary["related_pairs"] == (values >= 0.1).sum()
    expected, _ = np.histogram(values, summary["histogram"]["edges"])
    assert np.abs(summary["histogram"]["counts"] - expected).max() <= 1
    assert "only 600 variants" in summary["warnings"][0]


def test_the_exported_grm_can_be_given_back(scan, everything):
    assert_same(SieveRun(scan, p_threshold=1, grm=str(everything.export()[0])), everything)


def write_dense(prefix, matrix, ids):
    matrix[np.tril_indices(len(ids))].astype("<f4").tofile(f"{prefix}.grm.bin")
    prefix.with_suffix(".grm.id").write_text("".join(f"0\t{each}\n" for each in ids))


def test_a_given_grm_is_matched_by_id(families, scan, grm, tmp_path, monkeypatch):
    """It lacks 80 of the cohort, has 20 strangers who resemble everyone, and is shuffled."""
    monkeypatch.setattr(gcta, "STRIP_VALUES", 10_000)
    monkeypatch.setattr(grm_source, "count_parts", lambda *_: 3)
    order = np.random.default_rng(0).permutation(420)
    matrix = np.pad(grm[:400, :400], (0, 20), constant_values=0.5)[np.ix_(order, order)]
    write_dense(tmp_path / "a", matrix, np.append(IDS[:400], np.arange(20))[order])
    run = SieveRun(scan, grm=str(tmp_path / "a"), p_threshold=1e-6)

    assert len(run.curves)
    known = np.pad(grm[:400, :400], (0, 80))
    assert_curves_are_double_sums(run, families[0].people, known, ["sex"])
    assert [count.count for count in run.stage.counts[:3]] == [400, 80, 20]
    assert "not in sieve.grm" in run.summary["warnings"][0]
    assert gcta.read_grm_ids(run.export()[1]).iid.to_pylist() == IDS[:400].tolist()


@pytest.mark.parametrize(
    ("ids", "message"),
    [(["x", "y"], "no ID in common"), (["p00001", "p00001"], "more than one row for 'p00001'")],
)
def test_a_grm_whose_people_cannot_be_matched_is_refused(scan, tmp_path, ids, message):
    write_dense(tmp_path / "a", np.eye(2), ids)
    with pytest.raises(InputError, match=rf"a\.grm\.id.*{message}"):
        GrmRun(scan, grm=str(tmp_path / "a.grm.bin"))


@pytest.mark.skipif(not shutil.which("plink2"), reason="plink2 is not installed")
def test_the_grm_is_plink2s(families, scan, tmp_path):
    for action in (["--make-rel", "square", "bin"], ["--make-grm-bin"]):
        command = ["plink2", "--bfile", families[0].folder / "g0", "--out", tmp_path / "p", *action]
        subprocess.run([*command, "--memory", "640"], check=True, capture_output=True)
    order = np.argsort(pd.read_csv(tmp_path / "p.rel.id", sep="\t")["IID"].to_numpy())
    theirs = np.fromfile(tmp_path / "p.rel.bin").reshape(PEOPLE, PEOPLE)[np.ix_(order, order)]
    called = (families[1] >= 0).astype(float)
    shared = called.T @ called

    ours = as_matrix(GrmRun(scan).source.entries(0), PEOPLE)
    np.testing.assert_allclose(ours * (shared - 1) / shared, theirs, atol=1e-6)
    read = as_matrix(GrmRun(scan, grm=str(tmp_path / "p")).source.entries(0), PEOPLE)
    np.testing.assert_allclose(read, theirs, atol=1e-6)
