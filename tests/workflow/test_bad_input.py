"""A run on faulty input ends at once, in the words of `targwas check`."""

import pytest

from tests.workflow.studies import call, write_study

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "changes",
    [
        {"traits": {"file": "data/trait.csv"}},
        {"genotypes": {"plink": "data/cohrt.bed"}},
        {"pca": {"file": "pcs.tsv"}},
    ],
)
def test_a_mistyped_path_gives_checks_message(changes, tmp_path):
    write_study(tmp_path, **changes)
    checked = call("targwas", "check", "config.yaml", cwd=tmp_path, succeeds=False)
    assert checked.startswith("targwas: error: ")
    assert call("targwas", "run", "config.yaml", cwd=tmp_path, succeeds=False) == checked


def test_a_target_that_does_not_need_a_missing_file_is_made(tmp_path):
    config = write_study(tmp_path, pca={"file": "pcs.tsv"})
    call("targwas", "run", config, "results/work/traits.parquet")
    assert (tmp_path / "results" / "work" / "traits.parquet").exists()


def test_a_job_that_fails_on_its_input_is_not_retried(tmp_path):
    config = write_study(tmp_path)
    (tmp_path / "data" / "traits.csv").write_text("SAMPLE_ID,age\nnobody,1\nnor,2\n")
    printed = call("targwas", "run", config, "--retries", 2, succeeds=False)
    assert printed.count("targwas: error: ") == 1
    assert "Trying to restart" not in printed
