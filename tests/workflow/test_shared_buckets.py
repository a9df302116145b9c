"""Inputs in buckets that let a user only read objects, at the user's own cost."""

import re
import shutil

import pytest

from tests.workflow.clouds.storage import PAYER
from tests.workflow.studies import assert_same_results, call, write_config, write_study

pytestmark = pytest.mark.slow


def study_in(place, served, folder):
    """The tiny study, with its data at an address such as gs://shared."""
    write_study(folder)
    shutil.copytree(folder / "data", served.folder / place.partition("//")[2], dirs_exist_ok=True)
    return write_config(
        folder, genotypes={"plink": f"{place}/cohort.bed"}, traits={"file": f"{place}/traits.csv"}
    )


def test_a_large_table_asks_for_the_same_memory_wherever_it_is(guarded_buckets, tmp_path):
    write_study(tmp_path)
    with (table := guarded_buckets.folder / "shared" / "traits.csv").open("wb") as file:
        file.truncate(2**31)
    asked = set()
    for place in (table, "gs://shared/traits.csv", "s3://shared/traits.csv"):
        config = write_config(tmp_path, traits={"file": str(place)})
        printed = call(
            *("targwas", "run", config, "--dry-run", "results/work/traits.parquet"),
            GOOGLE_CLOUD_PROJECT=PAYER,
        )
        asked.add(int(re.search(r"resources:.*\bmem_mb=(\d+)", printed)[1]))
    assert len(asked) == 1
    assert asked.pop() > 4096


@pytest.mark.parametrize("place", ["gs://unlisted", "s3://unlisted"])
def test_check_and_run_need_only_to_read_objects(place, guarded_buckets, request, tmp_path):
    config = study_in(place, guarded_buckets, tmp_path)
    assert "No fault found" in call("targwas", "check", config, GOOGLE_PROJECT=PAYER)
    call("targwas", "run", config, GOOGLE_PROJECT=PAYER)
    assert_same_results(tmp_path / "results", request.getfixturevalue("undisturbed") / "results")


def test_check_reads_what_a_run_under_the_same_profile_reads(guarded_buckets, tmp_path):
    config = study_in("gs://shared/data", guarded_buckets, tmp_path)
    refusal = call("targwas", "check", config, succeeds=False)
    assert "is in a bucket whose readers pay" in refusal
    assert "Traceback" not in refusal

    shutil.rmtree(tmp_path / "data")
    write_config(tmp_path)  # with relative paths, and a glob
    (profile := tmp_path / "profiles" / "site").mkdir(parents=True)
    (profile / "config.yaml").write_text(
        "default-storage-provider: gcs\ndefault-storage-prefix: gs://shared\n"
        f"storage-gcs-project: {PAYER}\n"
    )
    printed = call("targwas", "check", config, "--profile", "site")
    assert "No fault found" in printed
    assert "gs://shared/results" in printed


def test_a_mistyped_address_and_a_glob_that_may_not_list_are_explained(guarded_buckets, tmp_path):
    config = study_in("gs://unlisted", guarded_buckets, tmp_path)
    for changes, message in (
        ({"traits": {"file": "gs://unlisted/trait.csv"}}, "unlisted/trait.csv: there is no such"),
        ({"genotypes": {"plink": "gs://unlisted/c*.bed"}}, "A glob needs the right to list"),
    ):
        write_config(tmp_path, **changes)
        printed = call("targwas", "run", config, succeeds=False, GOOGLE_PROJECT=PAYER)
        assert message in printed
        assert "Traceback" not in printed
