"""VCFs in a bucket, one for each chromosome, with the work folder there too."""

import io

import numpy as np
import pandas as pd
import pytest
import yaml

from targwas.pipeline.check.command import check_study
from targwas.storage import buckets
from tests.inputs.files import ids_for, write, write_vcf
from tests.workflow.studies import call


@pytest.mark.slow
def test_vcfs_are_checked_converted_and_read_in_a_bucket(aws, tmp_path):
    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.4, (2, 30, 300))
    for name, rows in zip((23, 29), calls, strict=True):
        sites = [(str(name), f"v{name}_{at}", at + 1, "T", "C") for at in range(30)]
        path = write_vcf(tmp_path / "g.vcf", "GT", np.array(["0/0", "0/1", "1/1"])[rows], sites)
        buckets.upload(path.read_bytes(), f"s3://biobank/chr{name}.vcf")
    traits = pd.DataFrame({"IID": ids_for(calls[0]), "y": rng.normal(size=300)})
    traits.to_csv(tmp_path / "traits.csv", index=False)
    write(tmp_path / "extract.txt", "23:1-5\n")
    config = {
        "output": "s3://biobank/out",
        "genotypes": {"vcf": "s3://biobank/chr*.vcf", "extract": "extract.txt"},
        "traits": {"file": "traits.csv"},
        "pca": {"components": 2},
        "study": {"type": "gwas"},
    }
    file = write(tmp_path / "config.yaml", yaml.safe_dump(config))
    assert "Converting VCF" in check_study(file)
    call("targwas", "run", file, "--cores", 1)
    tests = pd.read_parquet(io.BytesIO(aws.bucket.Object("out/tests.parquet").get()["Body"].read()))
    assert tests["treatments"].tolist() == [f"v23_{at}" for at in range(5)]
    assert set(tests["chromosome"]) == {"23"}
