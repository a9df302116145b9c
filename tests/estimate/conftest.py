import pytest

from tests.estimate.small import small_cohort


@pytest.fixture(scope="session")
def cohort(tmp_path_factory):
    return small_cohort(tmp_path_factory.mktemp("small"))
