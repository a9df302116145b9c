"""Calls read from a bucket in parts equal those of the local file, and little else is fetched."""

import shutil
from pathlib import Path

import numpy as np
import pgenlib
import pytest

from targwas.errors import InputError
from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import GenotypeReader, read_samples, read_variants
from targwas.pipeline.check.command import check_study
from targwas.storage import buckets, stand_ins
from tests.workflow.studies import write_study


@pytest.fixture
def fetched(monkeypatch):
    """Local files play the bucket. Holds the size of each reply."""
    sizes = []

    def read_range(address, start, stop):
        sizes.append(stop - start)
        return Path(address).read_bytes()[start:stop]

    monkeypatch.setattr(stand_ins, "object_size", lambda address: Path(address).stat().st_size)
    monkeypatch.setattr(stand_ins, "read_range", read_range)
    monkeypatch.setattr(stand_ins, "READ_AHEAD", 4096)
    return sizes


def write_pgen(prefix, people, variants):
    """Most variants copy the one before with a few changes, so pgenlib stores only those."""
    rng = np.random.default_rng(0)
    calls = rng.integers(0, 3, (variants, people), np.int8)
    for row in np.flatnonzero(rng.random(variants) < 0.8):
        calls[row] = np.where(rng.random(people) < 0.02, calls[row], calls[row - 1])
    with pgenlib.PgenWriter(
        f"{prefix}.pgen".encode(), people, variant_ct=variants, nonref_flags=False
    ) as file:
        file.append_biallelic_batch(calls)
    assert Path(f"{prefix}.pgen").stat().st_size < people * variants / 5
    Path(f"{prefix}.psam").write_text("#IID\n" + "".join(f"P{i}\n" for i in range(people)))
    sites = "".join(f"1\t{i + 1}\tv{i}\tA\tG\n" for i in range(variants))
    Path(f"{prefix}.pvar").write_text(f"#CHROM\tPOS\tID\tREF\tALT\n{sites}")
    return Path(f"{prefix}.pgen")


def file_at(path):
    (file,) = find_genotype_files(
        *((None, str(path)) if path.suffix == ".bgen" else (str(path), None))
    ).all
    return file


def assert_reads_alike(data, address, folder, batches):
    local, stand_in = file_at(data), folder / "job" / data.name
    stand_ins.make_stand_in(address, stand_in)
    for side in local.paths[1:]:
        shutil.copy(side, stand_in.parent)
    people, variants = read_samples(local).people, read_variants(local)
    with (
        GenotypeReader(local, people, variants=variants) as whole,
        GenotypeReader(file_at(stand_in), people, variants=variants) as part,
    ):
        for rows in batches:
            assert whole.read(rows).any()
            np.testing.assert_array_equal(part.read(rows), whole.read(rows))


def test_a_range_of_a_bed_file_costs_little_more_than_its_own_bytes(fetched, tmp_path):
    write_study(tmp_path, people=8000)
    data = tmp_path / "data" / "cohort.bed"
    assert_reads_alike(data, str(data), tmp_path, [range(100, 130)])
    assert sum(fetched) <= 30 * 2000 + 3 * data.stat().st_blksize + 100
    assert len(fetched) == 3


def test_a_pgen_record_comes_with_the_one_that_it_differs_from(fetched, tmp_path):
    data = write_pgen(tmp_path / "linked", people=20_000, variants=400)
    rows = np.random.default_rng(1).permutation(400)[:12]
    assert_reads_alike(data, str(data), tmp_path, [[row] for row in rows])
    assert sum(fetched) < data.stat().st_size / 2


def test_a_pgen_file_is_read_in_any_order_across_its_blocks_of_variants(fetched, tmp_path):
    data = write_pgen(tmp_path / "long", people=200, variants=67_000)
    rows = np.random.default_rng(1).integers(65_000, 67_000, 300)
    assert_reads_alike(data, str(data), tmp_path, [[66_999, 0, 65_535, 65_536], *rows[:, None]])
    assert sum(fetched) > 0


@pytest.mark.parametrize("name", ["1000g/unphased_bgen/ukb_chr1.bgen", "regenie/example.pgen"])
def test_files_of_other_writers_are_read_in_parts(name, fetched, reference_data, tmp_path):
    data = reference_data / name
    assert_reads_alike(data, str(data), tmp_path, [[20, 21, 22], [3], [30, 7]])
    assert sum(fetched) < data.stat().st_size


@pytest.mark.slow
@pytest.mark.parametrize(
    ("server", "bucket"), [("aws", "s3://biobank"), ("google_storage", "gs://biobank")]
)
def test_a_study_in_a_bucket_is_read_and_checked(server, bucket, request, tmp_path):
    request.getfixturevalue(server)
    local = check_study(write_study(tmp_path))
    for file in (tmp_path / "data").iterdir():
        buckets.upload(file.read_bytes(), f"{bucket}/data/{file.name}")
    buckets.upload(b"elsewhere", f"{bucket}/data/cohort/old.bed")
    assert buckets.list_matches(f"{bucket}/data/c*.bed") == [f"{bucket}/data/cohort.bed"]
    data = tmp_path / "data" / "cohort.bed"
    assert_reads_alike(data, f"{bucket}/data/cohort.bed", tmp_path, [[299, 0], range(100, 200)])

    keys = {"genotypes": {"plink": f"{bucket}/data/cohort*.bed"}}
    config = write_study(tmp_path, traits={"file": f"{bucket}/data/traits.csv"}, **keys)
    shutil.rmtree(tmp_path / "data")
    assert check_study(config) == local
    with pytest.raises(InputError, match=f"{bucket}/data/absent.csv"):
        check_study(write_study(tmp_path, traits={"file": f"{bucket}/data/absent.csv"}, **keys))
