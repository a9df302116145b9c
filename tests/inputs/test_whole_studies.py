"""From files to estimates."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pgenlib
import pytest
import yaml

from targwas.config.root import Config
from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import read_samples
from tests.estimate.runs import Run
from tests.inputs.files import all_calls, ids_for, write_pgen


def test_odd_variants_are_estimated_where_a_contrast_exists_and_else_skipped(tmp_path):
    rng, n = np.random.default_rng(3), 600
    alleles = {
        ("monomorphic", "A", "G"): np.zeros((n, 2), int),
        ("no_heterozygote", "A", "G"): rng.binomial(1, 0.3, (n, 1)).repeat(2, axis=1),
        ("indel", "AT", "A"): rng.binomial(1, 0.3, (n, 2)),
        ("gaps", "A", "G"): np.where(np.arange(n)[:, None] < 50, -9, rng.binomial(1, 0.3, (n, 2))),
        ("multi", "A", "G,T"): rng.choice(3, (n, 2), p=[0.55, 0.25, 0.2]),
    }
    sites = [("1", name, at + 1, ref, alt) for at, (name, ref, alt) in enumerate(alleles)]
    calls = np.array(list(alleles.values()))
    y = rng.normal(size=n)
    pd.DataFrame({"IID": ids_for(calls), "y": y}).to_csv(tmp_path / "traits.csv", index=False)
    config = {
        "genotypes": {"plink": write_pgen(tmp_path / "g", calls, sites=sites).data},
        "traits": {"file": str(tmp_path / "traits.csv")},
        "pca": {"components": 0},
        "study": {"type": "gwas"},
    }
    run = Run(Config.model_validate(config), tmp_path)

    assert set(run.skipped["treatments"]) == {"monomorphic", "no_heterozygote"}
    assert dict(zip(run.tests["treatments"], run.tests["n"], strict=True)) == {
        "no_heterozygote": n,
        "indel": n,
        "gaps": n - 50,
        "multi@1:5:A:G": (calls[4] != 2).all(axis=1).sum(),
        "multi@1:5:A:T": (calls[4] != 1).all(axis=1).sum(),
    }
    estimates = run.estimates.set_index(["treatments", "case"])["estimate"]
    for at, key, pair in [(2, ("indel", "AT/A"), [0, 1]), (4, ("multi@1:5:A:T", "A/T"), [0, 2])]:
        case, control = ((np.sort(calls[at]) == each).all(axis=1) for each in (pair, [0, 0]))
        assert estimates[key] == pytest.approx(y[case].mean() - y[control].mean(), abs=1e-5)


def as_pgen(bed, prefix):
    """With the people in the opposite order."""
    calls = np.ascontiguousarray(all_calls(bed)[:, ::-1])
    with pgenlib.PgenWriter(f"{prefix}.pgen".encode(), calls.shape[1], len(calls)) as writer:
        writer.append_biallelic_batch(np.where(calls < 0, -9, calls).astype(np.int8))
    shutil.copy(bed.variants, f"{prefix}.bim")
    ids = read_samples(bed).people.iid.to_pylist()[::-1]
    prefix.with_suffix(".psam").write_text("\n".join(["#IID", *ids, ""]))


@pytest.mark.slow
def test_bed_pgen_and_bgen_give_the_same_pcs_labels_and_estimates(tmp_path, reference_data):
    public = reference_data / "1000g"
    beds = find_genotype_files(str(public / "unphased_bed/ukb_chr{1..2}")).all
    for number, bed in enumerate(beds):
        as_pgen(bed, tmp_path / f"chr{number}")
    ids = read_samples(beds[0]).people.iid.to_pylist()
    y = np.random.default_rng(0).normal(size=len(ids)) + 0.3 * all_calls(beds[0])[0]
    pd.DataFrame({"IID": ids, "y": y}).to_csv(tmp_path / "traits.csv", index=False)
    sources = {
        "bed": {"plink": [bed.data for bed in beds]},
        "pgen": {"plink": "chr*.pgen"},
        "bgen": {"bgen": str(public / "phased_bgen/ukb_chr{1..2}.bgen")},
    }
    found = {}
    for name, genotypes in sources.items():
        config = {
            "output": name,
            "genotypes": genotypes,
            "traits": {"file": "traits.csv"},
            "pca": {"components": 2},
            "study": {"type": "gwas"},
        }
        (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
        command = [Path(sys.executable).with_name("targwas"), "run", "config.yaml"]
        target = f"{name}/estimates.parquet"
        subprocess.run([*command, target, "--cores", "1"], cwd=tmp_path, check=True)
        found[name] = pd.read_parquet(tmp_path / target)
    assert len(found["bed"]) > 100
    pd.testing.assert_frame_equal(found["pgen"], found["bed"], rtol=1e-6)
    assert found["bgen"].pop("info").notna().all()  # only dosages have an imputation quality
    pd.testing.assert_frame_equal(found["bgen"], found["bed"].drop(columns="info"), rtol=1e-6)
