"""`targwas check` reads what each section of the config names, and counts its cost."""

import pytest

from targwas.errors import InputError
from tests.check.test_warnings import calls_of, checked, study_of
from tests.inputs.files import ids_for, write

CALLS = calls_of([0.3] * 20, 300)


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ({"scores": {"polygenic": True}}, "Scores 3 "),
        ({"scores": {"covariates": "xgboost"}}, "Scores 1 "),
        ({"genotypes": {"min_maf": 0.05}}, "Filtering variants 1 "),
        ({"traits": {"transform": {"y": "inverse_normal"}}}, "y: continuous, analysed as its"),
        ({"estimation": {"estimators": "ctmle--glm"}}, "would apply ctmle--glm"),
        ({"study": {"estimands": [{"type": "PER_ALLELE"}, {"type": "ATE"}]}}, "40 estimands"),
        ({"study": {"estimands": [{"type": "ATE", "scale": "odds_ratio"}]}}, "whole study would"),
        ({"study": {"extra_confounders": ["rs3"]}}, "conditions on 'rs3'"),
        ({"study": {"extra_treatments": ["rs3"]}}, "No fault found"),
    ],
)
def test_each_kind_of_study_is_accounted_for(tmp_path, keys, line):
    assert line in checked(study_of(tmp_path, CALLS, **keys))


def test_another_tools_predictions_are_found_and_read(tmp_path):
    keys = {"scores": {"polygenic": "fit_pred.list"}, "traits": {"outcomes": ["y", "e"]}}
    config = study_of(tmp_path, CALLS, **keys)
    write(tmp_path / "fit_pred.list", "y /moved/fit_1.loco\n")
    with pytest.raises(InputError, match="the predictions of 'y' are not found"):
        checked(config)
    header = " ".join(["FID_IID", *(f"0_{iid}" for iid in ids_for(CALLS))])
    write(tmp_path / "fit_1.loco", f"{header}\n1 0.5\n")
    with pytest.raises(InputError, match=r"fit_1\.loco, line 2"):
        checked(config)
    write(tmp_path / "fit_1.loco", f"{header}\n1{' 0.5' * 300}\n")
    assert "no predictions of 'e'" in checked(config)


def test_a_missing_file_of_genes_or_of_people_is_a_fault(tmp_path):
    config = study_of(tmp_path, CALLS, report={"genes": "genes.gtf"}, traits={"keep": "keep.txt"})
    with pytest.raises(InputError, match=r"(?s)keep\.txt: there is no such.*genes\.gtf"):
        checked(config)
