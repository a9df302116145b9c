"""The dataset that a study writes, a plain table that it reads, and its preview."""

import numpy as np
import pandas as pd
import pytest

import targwas
from targwas.config.estimation import EstimationConfig
from targwas.config.study import StudyConfig
from targwas.errors import InputError
from targwas.pipeline.check.inputs import check_inputs
from targwas.pipeline.check.preview import preview_study
from targwas.pipeline.estimate.dataset import write_dataset
from targwas.pipeline.estimate.plain_table import Question, estimate_table
from tests.estimate.small import labelled


@pytest.mark.parametrize("design", ["gwas", "phewas"])
def test_the_dataset_gives_the_studys_estimate_in_python(cohort, tmp_path, design):
    study = {"type": design, "variants": ["common"], "extra_confounders": ["diet", "smoker"]}
    run = cohort.run(study, ["ill"])
    write_dataset(tmp_path / "dataset", run.open(), scans=True)
    frame = pd.read_parquet(tmp_path / "dataset")
    assert frame["SAMPLE_ID"][0] == "p00000"
    pd.testing.assert_series_equal(frame["common"], labelled(cohort.people)["common"])
    np.testing.assert_allclose(frame["y"], cohort.people["y"])
    assert set(frame["sex"]) == {"female", "male"}
    effect = targwas.ATE("ill", {"common": ("G/G", "G/A")}, confounders=["diet", "smoker"])
    result, row = targwas.estimate(frame, effect, estimator="wtmle--glm"), run.estimates.iloc[0]
    assert result.estimate == pytest.approx(row["estimate"], abs=1e-3 * row["std_error"])


def test_a_plain_table_gives_the_published_perinatal_estimate(reference_data, tmp_path):
    path = reference_data / "perinatal" / "perinatal.csv"
    others = pd.read_csv(path).columns.drop(["parity01", "haz01"]).tolist()
    study = StudyConfig.model_validate(Question("ATE", ["parity01"], others).as_keys())
    estimation = EstimationConfig(estimators="tmle--glm", propensity_bound=0.025)
    estimate_table(path, study, None, estimation, tmp_path)
    (row,) = pd.read_parquet(tmp_path / "estimates.parquet").itertuples()
    assert (row.outcome, row.control, row.case) == ("haz01", "0", "1")
    assert (row.estimate, row.ci_low) == pytest.approx((-0.185533, -0.279246), abs=5e-6)


def test_a_plain_table_has_no_variants_and_no_implied_pcs(cohort, tmp_path):
    def estimate(**keys):
        study = StudyConfig(type="flat", **keys)
        estimate_table(cohort.folder / "traits.csv", study, ["y"], EstimationConfig(), tmp_path)

    with pytest.raises(InputError, match="no genotype files"):
        estimate(variants=["a"])
    with pytest.raises(InputError, match="'PC2' is not among"):
        estimate(extra_treatments=["smoker"], extra_confounders=["PC2"])


@pytest.mark.parametrize(
    "study",
    [
        {"type": "gwas"},
        {"type": "flat", "extra_treatments": ["smoker"]},
        {"type": "gwas", "variants": ["a", "1:100", "c"]},
        {"type": "flat", "variants": ["a", "1:100", "c"], "extra_treatments": ["smoker"]},
    ],
)
def test_the_preview_counts_what_the_run_does(cohort, study):
    run = cohort.run(study, ["y", "same"])
    config = run.config
    inputs = check_inputs(config.genotypes, config.traits, treatments=config.study.treatment_names)
    preview = preview_study(config, inputs)
    skipped = ((run.skipped["outcome"] == "y") & (run.skipped["case"] == "")).sum()
    assert sum(chunk.tests for chunk in preview.chunks) == len(run.tests) + skipped
    assert [skip.outcome for skip in preview.skips] == ["same"]
