import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from targwas.config.report import LociConfig
from targwas.demo.plink import write_plink
from targwas.results import loci as module
from targwas.results.loci import CohortLinkage, find_loci
from tests.report.studies import Finished, joined, null_scan, per_allele, retyped, unlinked


def linked_calls(variants, people, rng, missing=0.0):
    """Each haplotype mostly copies its allele at the variant before."""
    alleles = rng.random((variants, 2, people)) < rng.uniform(0.05, 0.9, (variants, 1, 1))
    for at in range(1, variants):
        copied = rng.random((2, people)) < rng.choice([0, 0.7, 0.9, 0.97])
        alleles[at] = np.where(copied, alleles[at - 1] ^ (at % 3 == 0), alleles[at])
    calls = alleles.sum(axis=1).astype(np.int8)
    calls[rng.random(calls.shape) < missing] = -1
    return calls


def linkage_of(calls, asked=None):
    def read(names):
        if asked is not None:
            asked.extend(names)
        yield names, calls[[int(name[1:]) for name in names]]

    return CohortLinkage(read)


def hits_at(positions, strengths):
    names = [f"v{at}" for at in range(len(positions))]
    return pd.DataFrame(
        {"variant": names, "chromosome": "1", "position": positions, "strength": strengths}
    ).assign(outcome="y", subgroup="", type="ATE", scale="difference", partners="")


def grid_r2(a, b):
    """From the likeliest of 20,001 haplotype tables with the margins seen."""
    known = (a >= 0) & (b >= 0)
    a, b = a[known], b[known]
    p, q = a.mean() / 2, b.mean() / 2
    both = np.linspace(max(0, p + q - 1), min(p, q), 20_001)
    shares = {(1, 1): both, (1, 0): p - both, (0, 1): q - both, (0, 0): 1 - p - q + both}
    chances = np.zeros((3, 3, len(both)))
    for (i, j), first in shares.items():
        for (k, m), second in shares.items():
            chances[i + k, j + m] += first * second
    counts = np.histogram2d(a, b, [range(4), range(4)])[0]
    fit = np.tensordot(counts, np.log(np.maximum(chances, 1e-300)), 2)
    return (both[fit.argmax()] - p * q) ** 2 / (p * (1 - p) * q * (1 - q))


@given(st.integers(0, 10_000), st.integers(150, 300), st.sampled_from([0, 0.2]))
def test_r2_is_that_of_the_likeliest_haplotypes(seed, people, missing):
    calls = linked_calls(3, people, np.random.default_rng(seed), missing)
    found = linkage_of(calls).r2("v1", ["v0", "v1", "v2"])
    np.testing.assert_allclose(found, [grid_r2(calls[1], each) for each in calls], atol=1e-3)


def test_a_constant_variant_is_linked_to_none():
    calls = np.array([[0, 1, 2, 1], [0, 0, 0, 0], [-1, -1, -1, -1]], np.int8)
    assert np.isnan(linkage_of(calls).r2("v0", ["v1", "v2"])).all()


@pytest.mark.parametrize(("r2", "window_kb"), [(0.1, 1000), (0.5, 40)])
def test_loci_are_plink_s_clumps(tmp_path, peer, r2, window_kb):
    rng = np.random.default_rng(1)
    calls = linked_calls(150, 500, rng, missing=0.05)
    hits = hits_at(np.cumsum(rng.integers(1, 30_000, 150)), rng.uniform(8, 30, 150))
    variants = hits.assign(id=hits["variant"], counted="A", other="G")
    write_plink(tmp_path / "a", [f"P{n}" for n in range(500)], variants, [calls])
    listed = pd.DataFrame({"SNP": hits["variant"], "P": 10 ** -hits["strength"]})
    listed.to_csv(tmp_path / "p.txt", sep=" ", index=False)
    words = f"--bfile a --clump p.txt --clump-r2 {r2} --clump-kb {window_kb} --memory 256"
    subprocess.run(
        [peer("plink1.9"), *words.split()], cwd=tmp_path, check=True, capture_output=True
    )
    theirs = pd.read_csv(tmp_path / "plink.clumped", sep=r"\s+")
    ours = find_loci(hits, linkage_of(calls), LociConfig(r2=r2, window_kb=window_kb))
    assert ours["lead"].tolist() == theirs["SNP"].tolist()
    others = [set(names.replace("(1)", "").split(",")) - {"NONE"} for names in theirs["SP2"]]
    assert [set(names.split(";")[1:]) for names in ours["members"]] == others
    assert ours["n_variants"].max() > 2


def test_genotypes_are_read_once_if_they_fit_and_give_the_same_loci_if_not(monkeypatch):
    rng = np.random.default_rng(2)
    calls, asked = linked_calls(40, 200, rng), []
    hits = hits_at(np.arange(1, 41), rng.uniform(8, 30, 40))
    roomy = find_loci(hits, linkage_of(calls, asked), LociConfig())
    assert len(asked) == len(set(asked))
    monkeypatch.setattr(module, "KEPT_PLANES_MB", 0.0003)
    pd.testing.assert_frame_equal(find_loci(hits, linkage_of(calls), LociConfig()), roomy)


def test_a_variant_with_no_position_joins_a_locus_that_it_is_linked_to():
    calls = np.random.default_rng(0).binomial(2, 0.4, (2, 300)).astype(np.int8)[[0, 0, 1]]
    loci = find_loci(hits_at([None, 9e7, None], [20, 10, 9]), linkage_of(calls), LociConfig())
    assert loci["members"].tolist() == ["v1;v0", "v2"]
    assert loci["start"].tolist() == pytest.approx([9e7, np.nan], nan_ok=True)


def test_each_trait_type_and_partner_has_its_own_loci(tmp_path):
    scan = null_scan(50, hits=[(0, 7), (1, 9), (2, 8)])
    for table in scan:
        table["chromosome"], table["position"] = "1", 1000 * table["treatments"].str[2:].astype(int)
    crossed = [
        retyped(scan, "AIE", treatments=lambda rows, name=name: rows["treatments"] + f";{name}")
        for name in ("smoker", "sex")
    ]
    for rows in crossed[1]:
        rows["estimand_id"] += ";sex"
    calls = unlinked(scan)
    calls["rs1"] = calls["rs2"]
    tables = joined(scan, per_allele(scan), *crossed)
    loci = Finished(tmp_path, tables, calls=calls).study.tests.loci
    assert loci.groupby("type")["lead"].agg(list).to_dict() == {
        "ATE": ["rs2", "rs3"],
        "PER_ALLELE": ["rs2", "rs3"],
        "AIE": ["rs2", "rs2", "rs3", "rs3"],
    }
    first = loci[loci["type"] == "ATE"].iloc[0]
    assert first[["members", "start", "end", "n_variants"]].tolist() == ["rs2;rs1", 1000, 2000, 2]
    assert first["p_value"] == pytest.approx(np.exp(-81), rel=1e-9, abs=0)


def test_a_scan_with_no_hit_has_an_empty_table_of_loci(tmp_path):
    finished = Finished(tmp_path, null_scan(50), calls={})
    assert finished.study.tests.loci.empty
    assert "No variant is significant" in finished.summary()
