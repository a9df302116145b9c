"""Estimands listed one by one, as TarGene's Configuration files have them."""

import numpy as np
import pytest

from targwas.config.load import load_config
from targwas.errors import InputError
from targwas.pipeline.estimate.problems import all_problems
from tests.estimate.runs import Run
from tests.estimate.small import assert_cell_means, labelled

FILE = """
type: "TMLE.Configuration"
scm: null
adjustment: null
estimands:
  - type: "TMLE.StatisticalAIE"
    outcome: ALL
    treatment_values:
      1:300:A:G: {control: AG, case: GG}
      smoker: {control: 0, case: 1}
    treatment_confounders: []
    outcome_extra_covariates: []
  - type: IATE
    outcome: y
    treatment_values:
      smoker: {control: no, case: yes}
      common: {control: GA, case: GG}
  - type: CM
    outcome: ill
    treatment_values: {diet: vegan, a: AG}
  - type: JointEstimand
    args:
      - {type: ATE, outcome: y, treatment_values: {a: {control: GA, case: GG}}}
      - {type: ATE, outcome: y, treatment_values: {a: {control: AA, case: A/G}}}
  - {type: ATE, outcome: y, treatment_values: {a: {control: AA, case: GG}}}
  - {type: AIE, outcome: y, treatments: [a, b]}
  - {type: AIE, outcome: y, treatments: [a, "1:100"]}
  - {type: ATE, outcome: y, treatment_values: {b: {control: AG, case: GA}}}
"""


def listed(*estimands):
    return {"type": "Configuration", "estimands": list(estimands)}


def test_a_targene_file_runs_as_it_is(cohort, tmp_path):
    (tmp_path / "estimands.yaml").write_text(FILE)
    (tmp_path / "config.yaml").write_text(
        f"genotypes: {{plink: '{cohort.folder}/*.bed'}}\n"
        f"traits: {{file: '{cohort.folder}/traits.csv', outcomes: [y, ill]}}\n"
        "pca: {components: 0}\nstudy: estimands.yaml\nestimation: {estimators: tmle--glm}"
    )
    run = Run(load_config([tmp_path / "config.yaml"]), tmp_path)
    assert list(run.tests["estimand_id"]) == [
        "AIE|y|1:300:A:G;smoker",
        "AIE|ill|1:300:A:G;smoker",
        "CM|ill|diet;a",
        "ATE|y|a",
        "ATE|y|a|#2",
        "AIE|y|a;b",
    ]
    assert list(run.tests["df"]) == [1, 1, 1, 2, 1, 4]
    assert list(run.tests["position"]) == [300, 300, 100, 100, 100, 100]
    people = labelled(cohort.people)
    assert_cell_means(run.estimates, people.assign(**{"1:300:A:G": people["common"]}))
    difference = run.estimates.query("type == 'ALLELIC_DIFFERENCE'")
    assert difference[["control", "case"]].to_numpy().tolist() == [["A/A->A/G", "A/G->G/G"]]
    causes = run.skipped["reason"].str.partition(":")[0]
    assert list(causes) == ["same variant twice", "no change"]


def test_all_leaves_out_traits_with_a_role_anywhere_in_the_file(cohort):
    run = cohort.run(
        listed(
            {"type": "ATE", "outcome": "ALL", "treatments": "a"},
            {
                "type": "ATE",
                "outcome": "y",
                "treatments": "smoker",
                "treatment_confounders": ["sex", "PC2"],
                "outcome_extra_covariates": ["age"],
            },
        )
    )
    assert list(run.tests.query("treatments == 'a'")["outcome"]) == ["y", "ill", "wealth"]


def test_each_treatment_has_its_own_confounders(cohort):
    estimand = {"type": "AIE", "outcome": "y", "treatments": ["a", "smoker"]}
    estimand |= {"treatment_confounders": {"a": ["age"], "smoker": ["diet", "age"]}}
    run = cohort.run(listed({**estimand, "outcome_extra_covariates": ["age", "wealth"]}))
    (problem,) = all_problems(run.open())
    assert problem.adjustment.confounders_of == ((0,), (0, 1, 2))
    np.testing.assert_array_equal(problem.adjustment.confounders[:, 0], cohort.people["age"])
    np.testing.assert_allclose(problem.adjustment.covariates, cohort.people[["wealth"]])


def test_components_of_a_joint_estimand_must_agree(cohort):
    change = {"a": {"control": "AA", "case": "AG"}}
    parts = [{"type": "ATE", "outcome": name, "treatment_values": change} for name in ("y", "ill")]
    with pytest.raises(InputError, match=r"Estimand 1 of the study: .* must agree"):
        cohort.run(listed({"type": "JointEstimand", "args": parts}))
