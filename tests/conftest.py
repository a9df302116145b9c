import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--without-reference-data",
        action="store_true",
        help="Leave out the tests that need TARGWAS_REFERENCE_DATA.",
    )


def pytest_collection_modifyitems(config, items):
    if config.getoption("--without-reference-data"):
        left_out = [item for item in items if "reference_data" in item.fixturenames]
        config.hook.pytest_deselected(items=left_out)
        items[:] = [item for item in items if item not in left_out]


def _fail_a_skip_in_ci(report):
    """CI installs every peer and data set, so there no test may pass by being skipped."""
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"In CI no test may be skipped. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("TARGWAS_REFERENCE_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("TARGWAS_REFERENCE_DATA does not name the folder of public reference data")
    return Path(folder)


@pytest.fixture(scope="session")
def peer():
    """`peer("plink2")` is the path of that program. Its package belongs in .ci/run."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")
