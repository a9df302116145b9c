"""A study that cannot be run is refused before any estimation, with the cause and the mend."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from targwas.config.estimation import EstimationConfig
from targwas.config.study import StudyConfig
from targwas.errors import InputError
from targwas.learners.glm import Glm
from targwas.study.combinations import count_sets, name_sets, refuse_if_too_large

FLAT = {"type": "flat", "variants": ["a"]}
ONE = {"type": "ATE", "outcome": "y", "treatment_values": {"a": {"control": "AA", "case": "AG"}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"variants": ["a", "rs1", "rs2"]}, "Not found.*'rs1', 'rs2'"),
        ({"variants": ["twin"]}, "fits 2 variants"),
        ({"variants": ["age"]}, "list it under `extra_treatments`"),
        ({"extra_confounders": ["aeg"]}, "'aeg' is not among.*Did you mean 'age'"),
        ({"extra_treatments": ["wealth"]}, "quantiles: {'wealth': 5}"),
        ({"extra_treatments": ["same"], "quantiles": {"same": 2}}, "too many equal values"),
        ({"outcome_extra_covariates": ["blank"]}, "'blank', for which nobody"),
        ({"quantiles": {"a": 2}}, "not a trait"),
        ({"levels": {"a": ["AA", "AT"]}}, "level 'AT' of 'a', whose levels are 'A/A'"),
        ({"levels": {"a": ["AG", "GA"]}}, "twice"),
        ({"subgroups": {"g": {"sex": "woman"}}}, "'g': nobody has 'woman'"),
        ({"subgroups": {"g": {"age": {"min": 99}}}}, "nobody in the cohort belongs to 'g'"),
        ({"estimands": [{"type": "AIE"}]}, "gives no estimand"),
        ({"estimands": [{"type": "AIE"}], "variants": ["a", "1:100"]}, "gives no estimand"),
    ],
)
def test_a_fault_of_the_study_is_named(cohort, keys, message):
    with pytest.raises(InputError, match=message):
        cohort.run(FLAT | keys, ["y"])


def test_a_prevalence_needs_a_binary_trait(cohort):
    with pytest.raises(InputError, match="'y', which is not a binary trait"):
        cohort.run(FLAT, ["y"], prevalence={"y": 0.1})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"type": "phewas"}, "needs `variants`"),
        ({"type": "groups", "variants": ["a"]}, "group → subgroup → list"),
        (FLAT | {"estimands": [{"type": "AIE", "orders": [1]}]}, "order 2 or more"),
        (FLAT | {"estimands": [ONE]}, "set the study's `type` to Configuration"),
        (FLAT | {"levels": {"b": ["AA"]}}, "'b', which is not a treatment"),
        ({"type": "Configuration", "estimands": [ONE | {"type": "CM"}]}, "give one level for 'a'"),
        ({"type": "Configuration", "estimands": [ONE, {"type": "ATE"}]}, "estimand 2: .*`outcome`"),
    ],
)
def test_keys_must_suit_the_design(keys, message):
    with pytest.raises(ValidationError, match=message):
        StudyConfig.model_validate(keys)


def test_a_huge_design_is_refused_with_its_count_and_the_key():
    variants = [f"rs{number}" for number in range(1000)]
    study = StudyConfig(type="flat", variants=variants, estimands=[{"type": "AIE", "orders": [5]}])
    with pytest.raises(InputError, match=r"8,250,291,250,200 estimands.*study\.max_estimands"):
        refuse_if_too_large(study)
    refuse_if_too_large(study.model_copy(update={"max_estimands": 10**13}))


@given(st.lists(st.lists(st.integers(0, 3), max_size=4), max_size=3), st.integers(1, 5))
def test_the_count_of_sets_is_the_number_listed(sizes, order):
    groups = {
        f"g{g}": {f"s{s}": [f"v{g}_{s}_{v}" for v in range(n)] for s, n in enumerate(group)}
        for g, group in enumerate(sizes)
    }
    study = StudyConfig(type="groups", variants=groups, extra_treatments=["e", "f"])
    assert count_sets(study, order) == len(list(name_sets(study, order)))


def test_a_bug_in_a_learner_is_not_a_skip(cohort, monkeypatch):
    monkeypatch.setattr(Glm, "regress", lambda *_, **__: int("a bug"))
    with pytest.raises(ValueError, match="a bug"):
        cohort.run(FLAT, ["y"], estimators="cvtmle--glm")


def test_default_estimators_follow_the_design():
    def default(design, **keys):
        study = StudyConfig(type=design, variants=["a"])
        return [name.label for name in EstimationConfig(**keys).for_study(study).names]

    assert default("gwas") == ["wtmle--glm"]
    assert default("phewas") == default("gwas", screen={}) == ["cvwtmle--tunedxgboost"]
    assert default("gwas", estimators=["TMLE-ose--glm", "tmle--glm--glm"]) == [
        "TMLE--glm",
        "ose--glm",
    ]
    with pytest.raises(ValidationError, match="is the screen's estimator"):
        EstimationConfig(estimators="wtmle--glm", screen={})
