"""True nulls are rejected at the nominal rate by `p_value`, in cases where other tests fail."""

from dataclasses import replace

import pytest

from validation.calibration import ratio, run_null
from validation.nulls import Null

EXPOSURE = Null(design="G×E", people=3000, exposed=0.15, spread_by="exposure")


@pytest.mark.parametrize(
    "null",
    [
        Null("rare disease", people=4000, maf=0.13, prevalence=0.015),
        Null("log-normal", people=2000, maf=0.13),
    ],
    ids=str,
)
def test_where_the_wald_test_fails(null):
    tests = run_null(null, 0, 2048).components
    assert 0.4 < ratio(tests.p_value, 0.01) < 1.5
    assert ratio(tests.p_value, 0.001) < 2.5
    assert ratio(tests.p_wald, 0.001) > 5


@pytest.mark.parametrize(
    "null",
    [
        replace(EXPOSURE, shape="log-normal", spread=2),
        replace(EXPOSURE, spread=3),
        replace(EXPOSURE, spread=0.3),
        replace(EXPOSURE, shape="outliers"),
        Null(people=2000, spread_by="genotype", spread=2),
        Null("common disease", "G×G", 2000, main_effect=True),
    ],
    ids=str,
)
def test_where_one_law_of_residuals_for_everyone_would_fail(null):
    tested = run_null(null, 0, 1280)
    for tests in (tested.components, tested.joint):
        assert 0.6 < ratio(tests.p_value, 0.05) < 1.35
        assert tests.p_value.min() > 0.005 / len(tests)
