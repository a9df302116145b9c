"""Inputs in buckets that let a user only read objects, at the user's own cost."""

import re
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

from tests.workflow.clouds.storage import PAYER, READ_ONLY
from tests.workflow.studies import assert_same_results, call, write_config, write_study

pytestmark = pytest.mark.slow


def study_in(place, served, folder):
    """The tiny study, with its data at an address such as gs://shared."""
    write_study(folder)
    shutil.copytree(folder / "data", served.folder / place.partition("//")[2], dirs_exist_ok=True)
    return write_config(
        folder, genotypes={"plink": f"{place}/cohort.bed"}, traits={"file": f"{place}/traits.csv"}
    )


#: `targwas`, printing what each job asks for. A dry run shows that only of rules with no message.
SHOWING_REQUESTS = """
import logging
from targwas.cli.app import main
def show(record):
    if "resources" in vars(record):
        print("asks for", record.resources["mem_mb"], record.resources["disk_mb"])
    return True
logging.getLogger("snakemake.logging").addFilter(show)
main()
"""


def test_a_large_table_asks_for_the_same_memory_wherever_it_is(guarded_buckets, tmp_path):
    write_study(tmp_path)
    for bucket in READ_ONLY:
        with (table := guarded_buckets.folder / bucket / "traits.csv").open("wb") as file:
            file.truncate(2**31)
    asked = []
    for folder in (table.parent, "gs://shared", "gs://unlisted", "s3://shared"):
        config = write_config(tmp_path, traits={"file": f"{folder}/traits.csv"})
        words = ("run", config, "--dry-run", "results/work/traits.parquet")
        printed = call(sys.executable, "-c", SHOWING_REQUESTS, *words, GOOGLE_CLOUD_PROJECT=PAYER)
        asked += re.findall(r"asks for (\d+) (\d+)", printed)
    assert asked == [asked[0]] * 4
    assert int(asked[0][0]) > 4096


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


def test_a_vcf_is_converted_from_one_bucket_into_another(guarded_buckets, peer, request, tmp_path):
    study_in("gs://unlisted", guarded_buckets, tmp_path)
    export = ("--bfile", tmp_path / "data" / "cohort", "--export", "vcf", "bgz", "id-paste=iid")
    call(peer("plink2"), *export, "--out", guarded_buckets.folder / "unlisted" / "cohort")
    genotypes = {"vcf": "gs://unlisted/cohort.vcf.gz"}
    config = write_config(tmp_path, genotypes=genotypes, output="gs://mine/results", sieve={})
    call("targwas", "run", config, GOOGLE_PROJECT=PAYER)
    ours, theirs = (
        pd.read_parquet(folder / "results" / "tests.parquet")["p_value"]
        for folder in (guarded_buckets.folder / "mine", request.getfixturevalue("undisturbed"))
    )
    assert len(theirs) > 0
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


def test_the_profiles_project_pays_before_the_environments(guarded_buckets, tmp_path):
    config = study_in("gs://shared", guarded_buckets, tmp_path)
    assert "needs a Google Cloud project" in call("targwas", "run", config, "-n", succeeds=False)
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "config.yaml").write_text(f"storage-gcs-project: {PAYER}")
    words = ("targwas", "run", config, "-n", "--profile", tmp_path / "site")
    assert "prepare_traits" in call(*words, GOOGLE_CLOUD_PROJECT="another")
