"""The two-stage run and the negative controls."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control, kstest

from tests.estimate.runs import write_cohort

PEOPLE, VARIANTS, CAUSAL = 1000, 400, 50


def polygenic(folder, seed):
    """The first `CAUSAL` variants each explain 1.4% of the trait."""
    rng = np.random.default_rng(seed)
    calls = rng.binomial(2, 0.4, (VARIANTS, PEOPLE))
    y = 0.17 * calls[:CAUSAL].sum(axis=0) + rng.normal(0, 0.55, PEOPLE)
    variants = [(f"v{at}", "1", at + 1, row) for at, row in enumerate(calls)]
    return write_cohort(folder, pd.DataFrame({"y": y}), [variants])


def two_stages(cohort, estimator):
    run = cohort.run({"type": "gwas"}, screen={"q_threshold": 0.5}, estimators=estimator)
    by_estimator = dict(list(run.tests.set_index("position").groupby("estimator")))
    return by_estimator["wtmle--glm"], by_estimator[estimator]


def test_the_second_stage_takes_the_hits_and_is_adjusted_over_all_tests(tmp_path):
    cohort = polygenic(tmp_path, 0)
    screen, confirmed = two_stages(cohort, "ose--glm")
    assert len(screen) == VARIANTS
    assert list(confirmed.index) == list(screen.index[screen["q_value"] <= 0.5])
    p = confirmed["p_value"].reindex(screen.index, fill_value=1.0)
    expected = pd.Series(false_discovery_control(p), p.index)[confirmed.index]
    np.testing.assert_allclose(confirmed["q_value"], expected)
    alone = cohort.run({"type": "gwas"}, estimators="ose--glm").tests.set_index("position")
    np.testing.assert_allclose(confirmed["p_wald"], alone["p_wald"][confirmed.index])


@pytest.mark.slow
def test_two_stages_hold_the_false_discovery_rate(tmp_path):
    """The screen takes the smaller of two tests, which is the choice that flatters most."""
    study = {"type": "gwas", "estimands": [{"type": "PER_ALLELE"}, {"type": "ATE"}]}
    rates = []
    for seed in range(20):
        cohort = polygenic(tmp_path / str(seed), seed)
        tests = cohort.run(study, screen={"q_threshold": 0.5}, estimators="ose--glm").tests
        for kind, confirmed in tests.query("estimator == 'ose--glm'").groupby("type"):
            null, found = confirmed["position"] > CAUSAL, confirmed["q_value"] <= 0.1
            naive = null[false_discovery_control(confirmed["p_value"]) <= 0.1].mean()
            rates.append((kind, null[found].mean(), naive, (found & ~null).sum() / CAUSAL))
    by_type = pd.DataFrame(rates, columns=["type", "held", "naive", "power"]).groupby("type")
    mean, bound = by_type.mean(), 0.1 + 2 * by_type["held"].sem()
    print(mean)
    assert ((mean["held"] < bound) & (bound < mean["naive"]) & (mean["power"] > 0.6)).all()


def test_a_screen_confirms_only_the_outcomes_and_estimands_that_were_hits(cohort):
    study = {"type": "phewas", "variants": ["a", "b", "c"]}
    keys = {"screen": {"q_threshold": 0.001}, "estimators": "tmle--glm"}
    tests = cohort.run(study, ["y", "ill", "age"], **keys).tests
    assert list(tests.query("estimator == 'tmle--glm'")["estimand_id"]) == ["ATE|y|a", "ATE|ill|b"]
    none = cohort.run(study, ["age"], **keys).tests
    assert list(none["estimator"]) == ["wtmle--glm"] * 3


def test_negative_controls_are_null_seeded_and_leave_the_study_alone(tmp_path):
    cohort, gwas = polygenic(tmp_path, 1), {"type": "gwas"}
    controls = {"permute": ["trait", "variant"], "repeats": 2}
    run = cohort.run(gwas, negative_controls=controls)
    pd.testing.assert_series_equal(run.tests["q_value"], cohort.run(gwas).tests["q_value"])
    assert kstest(run.tests["p_value"], "uniform").pvalue < 1e-4
    runs = run.controls.groupby(["permuted", "permutation"])["p_value"]
    assert runs.size().tolist() == [VARIANTS] * 4
    assert runs.first().is_unique
    assert kstest(run.controls["p_value"], "uniform").pvalue > 0.01
    other = cohort.run(gwas, negative_controls={"permute": "trait"}, seed=1).controls
    assert other["p_value"][0] not in set(runs.first())


def test_a_permuted_trait_keeps_its_people_and_a_mean_gets_no_control(cohort):
    study = {"type": "flat", "variants": ["a"], "estimands": [{"type": "CM"}, {"type": "ATE"}]}
    run = cohort.run(study, ["y"], negative_controls={"permute": "trait"})
    real = run.tests.set_index("estimand_id").loc["ATE|y|a"]
    (control,) = run.controls.itertuples()
    assert (control.estimand_id, control.n) == ("ATE|y|a", real["n"])
    assert real["p_value"] < 1e-20 < 1e-3 < control.p_value
