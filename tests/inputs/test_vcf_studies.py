"""Whole runs on imputed genotypes: every format gives the same, and the filters are obeyed."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.inputs.files import ids_for, write, write_vcf

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Variants rs0 to rs11 are common, but rs3. A fifth of the dosages are uncertain."""
    folder, rng = tmp_path_factory.mktemp("study"), np.random.default_rng(0)
    calls = rng.binomial(2, np.where(np.arange(12) == 3, 0.02, 0.4)[:, None], (12, 900))
    dosages = np.abs(calls - (rng.random(calls.shape) < 0.2) * rng.choice([0.04, 0.4], calls.shape))
    cells = [[f"{['0|0', '0|1', '1|1'][round(x)]}:{x:.2f}" for x in row] for row in dosages]
    write_vcf(folder / "g.vcf", "GT:DS", cells)
    traits = {"IID": ids_for(calls), "y": 0.5 * dosages[0] + rng.normal(size=900)}
    pd.DataFrame(traits).to_csv(folder / "traits.csv", index=False)
    return folder


def run(folder, name, genotypes, *targets, **study):
    config = {
        "output": name,
        "genotypes": genotypes,
        "traits": {"file": "traits.csv"},
        "pca": {"components": 0},
        "study": {"type": "gwas", "estimands": [{"type": "ATE"}, {"type": "PER_ALLELE"}]} | study,
        "estimation": {"estimators": "wtmle--glm"},
    }
    write(folder / "config.yaml", yaml.safe_dump(config))
    command = [Path(sys.executable).with_name("targwas"), "run", "config.yaml", "--cores", "1"]
    wanted = (f"{name}/{target}" for target in ("estimates.parquet", *targets))
    subprocess.run([*command, *wanted], cwd=folder, check=True)
    return pd.read_parquet(folder / name / "estimates.parquet")


def test_vcf_bcf_pgen_and_bgen_give_the_same_estimates(folder, peer):
    exports = "--make-pgen", "--export", "bgen-1.2", "ref-first", "id-paste=iid"
    for command in (
        [peer("plink2"), "--vcf", "g.vcf", "dosage=DS", *exports, "--out", "p"],
        [peer("bcftools"), "view", "-Ob", "-o", "g.bcf", "g.vcf"],
    ):
        subprocess.run(command, cwd=folder, check=True)
    pgen = run(folder, "pgen", {"plink": "p.pgen"})
    assert set(pgen.loc[pgen["type"] == "PER_ALLELE", "n"]) == {900}
    assert pgen.loc[pgen["type"] == "ATE", "n"].between(700, 880).all()
    for name, genotypes in (("vcf", "g.vcf"), ("vcf", "g.bcf"), ("bgen", "p.bgen")):
        found = run(folder, genotypes[2:], {name: genotypes})
        pd.testing.assert_frame_equal(found, pgen, rtol=1e-3 if name == "bgen" else 1e-9, atol=1e-4)


@pytest.mark.parametrize(
    ("study", "tested"),
    [
        ({}, {"rs0", "rs1", "rs4"}),
        ({"type": "phewas", "variants": ["rs0", "rs3"], "extra_confounders": ["rs2"]}, {"rs0"}),
    ],
)
def test_a_filtered_variant_is_counted_and_listed_only_if_named(folder, study, tested):
    write(folder / "extract.txt", "chr1:1-500\n")
    write(folder / "exclude.txt", "rs2\n")
    filters = {"extract": "extract.txt", "exclude": "exclude.txt", "min_maf": 0.1}
    found = run(
        folder, "out", {"vcf": "g.vcf", **filters}, "summary.txt", "skipped.parquet", **study
    )
    assert set(found["treatments"]) == tested
    skipped = pd.read_parquet(folder / "out/skipped.parquet")["treatments"]
    assert skipped.tolist() == (["rs3"] if "variants" in study else [])
    summary = (folder / "out/summary.txt").read_text()
    assert "1  variants with a minor allele frequency below 0.1, left out" in summary
