"""Whole studies beside plink2's `--glm`, from a .bed and from BGEN dosages."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import yaml

from targwas.demo.bgen import write_bgen
from targwas.demo.plink import write_plink
from tests.per_allele.cohorts import imputed, simulate
from tests.workflow.studies import call

PEOPLE, VARIANTS = 3000, 150


def _write(folder, form):
    """The files, plink2's arguments for them, and the config's `genotypes`."""
    frequencies = np.geomspace(0.45, 0.005, VARIANTS)
    calls, (measure, disease), adjustment = simulate(0, PEOPLE, frequencies, 0.02, prevalence=0.08)
    ids = [f"p{row}" for row in range(PEOPLE)]
    columns = np.column_stack([adjustment.confounders, adjustment.covariates, measure.values])
    traits = pd.DataFrame(columns, columns=["PC1", "PC2", "age", "sex", "measure"])
    traits = traits.assign(disease=pd.array(disease.values, "Int64"))
    traits = pd.concat([pd.DataFrame({"FID": ids, "IID": ids}), traits], axis=1)
    traits.to_csv(folder / "traits.tsv", sep="\t", index=False, na_rep="NA")
    variants = pd.DataFrame({"id": [f"v{j}" for j in range(VARIANTS)], "chromosome": "1"})
    variants = variants.assign(position=variants.index + 1, counted="G", other="A")
    if form == "bed":
        write_plink(folder / "g", ids, variants, [calls])
        return ["--bfile", "g"], {"plink": "g.bed"}
    shares = imputed(calls.clip(0))[..., None] / 2
    chances = np.concatenate([(1 - shares) ** 2, 2 * shares * (1 - shares), shares**2], axis=2)
    write_bgen(folder / "g.bgen", ids, variants, chances)
    return ["--bgen", "g.bgen", "ref-first", "--sample", "g.sample"], {"bgen": "g.bgen"}


@pytest.mark.slow
@pytest.mark.parametrize("form", ["bed", "bgen"])
def test_estimates_are_plink2s(form, tmp_path, peer):
    files, genotypes = _write(tmp_path, form)
    study = {"type": "gwas", "estimands": [{"type": "PER_ALLELE"}]}
    config = {
        "genotypes": genotypes,
        "traits": {"file": "traits.tsv", "outcomes": ["measure", "disease"]},
        "pca": {"file": "traits.tsv", "components": 2},
        "study": study | {"outcome_extra_covariates": ["age", "sex"]},
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    call("targwas", "run", tmp_path / "config.yaml", "--cores", 1)
    estimates = pd.read_parquet(tmp_path / "results" / "estimates.parquet")
    arguments = """--pheno traits.tsv --pheno-name measure disease --1 --covar traits.tsv
        --covar-name PC1 PC2 age sex --covar-variance-standardize --glm hide-covar cols=+beta
        --threads 1 --memory 700 --silent --out plink2"""
    subprocess.run([peer("plink2"), *files, *arguments.split()], cwd=tmp_path, check=True)
    for trait, bound in (("measure", 0.05), ("disease", 0.2)):
        (file,) = tmp_path.glob(f"plink2.{trait}.glm.*")
        ours, theirs = estimates[estimates["outcome"] == trait], pd.read_csv(file, sep="\t")
        both = ours.merge(theirs, left_on="treatments", right_on="ID")
        assert len(both) > 0.95 * VARIANTS
        assert (both["case"] == both["A1"]).all()
        assert (both["n"] == both["OBS_CT"]).all()
        distance = ((both["estimate"] - both["BETA"]) / both["SE"]).abs()
        print(f"{form}, {trait}: within {distance.max():.2g} standard errors")
        assert distance.max() < bound
