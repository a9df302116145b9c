"""Each filter of variants keeps what plink2's does, and says what it removed."""

import subprocess

import numpy as np
import pytest

from targwas.cohort.filters import Thresholds
from targwas.errors import InputError
from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import read_samples, read_variants
from targwas.formats.genotypes.variant_list import read_variant_list
from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.tables.trait_file import TraitFile, write_trait_file
from targwas.pipeline.inputs.filtering import failing_names, filter_variants
from targwas.pipeline.inputs.genotype_summary import summarise_genotypes
from tests.inputs.files import write, write_bed, write_bgen, write_pgen


def filtered(folder, file, lists=None, rows=None, names=None, **thresholds):
    samples = read_samples(file)
    rows = np.arange(len(samples.people)) if rows is None else rows
    write_trait_file(folder / "traits", samples.people.take(rows), [], samples.male[rows])
    stage = filter_variants(
        file,
        TraitFile(folder / "traits"),
        folder / "kept",
        lists=lists or {},
        thresholds=Thresholds(**thresholds),
        names=names,
        threads=2,
    )
    return read_variant_table(folder / "kept")["id"].tolist(), stage


def plink2_keeps(peer, folder, file, *flags):
    source = [f"--{file.format}", file.data]
    if file.format == "bgen":
        source += ["ref-first", "--sample", file.samples, "--sort-vars", "--make-pgen"]
        subprocess.run([peer("plink2"), *source, "--out", folder / "i"], check=True)
        source = ["--pfile", folder / "i"]
    else:
        source += ["--pvar", file.variants, "--psam", file.samples]
    command = [peer("plink2"), *source, *flags, "--nonfounders", "--write-snplist"]
    subprocess.run([*command, "--out", folder / "p"], check=True)
    return (folder / "p.snplist").read_text().split()


def shared(reference_data, name):
    if name.endswith(".bgen"):
        sample = str(reference_data / "bgen/example.sample")
        return find_genotype_files(bgen=str(reference_data / name), sample_file=sample).all[0]
    return find_genotype_files(str(reference_data / name)).all[0]


@pytest.mark.parametrize(
    ("name", "thresholds", "flags"),
    [
        ("rice/rice", {"min_maf": 0.05}, "--maf 0.05"),
        ("rice/rice", {"min_call_rate": 0.95}, "--geno 0.05"),
        ("regenie/example.pgen", {"min_mac": 100}, "--mac 100"),
        ("regenie/example.bed", {"min_info": 0.98}, "--mach-r2-filter 0.98"),
        ("1000g/phased_bgen/ukb_chr1.bgen", {"min_maf": 0.1}, "--maf 0.1"),
        ("bgen/example.16bits.bgen", {"min_info": 0.8}, "--mach-r2-filter 0.8"),
        ("bgen/example.16bits.bgen", {"min_maf": 0.2}, "--maf 0.2"),
        ("bgen/example.16bits.bgen", {"min_mac": 150}, "--mac 150"),
    ],
)
def test_a_threshold_keeps_what_plink2s_does(
    tmp_path, reference_data, peer, name, thresholds, flags
):
    file = shared(reference_data, name)
    kept, stage = filtered(tmp_path, file, **thresholds)
    assert sorted(kept) == sorted(plink2_keeps(peer, tmp_path, file, *flags.split()))
    before, removed, after = (count.count for count in stage.counts)
    assert 0 < removed == before - after < before


@pytest.mark.parametrize("key", ["extract", "exclude"])
@pytest.mark.parametrize(
    ("name", "mode"), [("ids.txt", []), ("regions.txt", ["bed1"]), ("regions.bed", ["bed0"])]
)
def test_a_list_keeps_what_plink2s_does(tmp_path, reference_data, peer, key, name, mode):
    file = shared(reference_data, "regenie/example_3chr.bed")
    some = read_variants(file)[::37]
    lines = [f"{c} {at} {at + 3} r" for c, at in some[["chromosome", "position"]].to_numpy()]
    listed = write(tmp_path / name, "\n".join(lines if mode else [*some["id"], "absent"]))
    kept, _ = filtered(tmp_path, file, {key: listed})
    assert kept == plink2_keeps(peer, tmp_path, file, f"--{key}", *mode, listed)


@pytest.mark.parametrize(
    ("thresholds", "flags"),
    [
        ({"min_mac": 12}, "--mac 12"),
        ({"min_maf": 0.1}, "--maf 0.1"),
        ({"min_call_rate": 0.9}, "--geno 0.1"),
    ],
)
def test_a_haploid_counts_once_and_only_the_cohort_counts(tmp_path, peer, thresholds, flags):
    rng = np.random.default_rng(1)
    chromosomes, male = np.repeat(["1", "X", "Y", "MT"], 60), np.arange(200) % 3 == 0
    calls = rng.binomial(2, rng.choice([0.05, 0.1, 0.2, 0.9], (240, 1)), (240, 200))
    haploid = np.isin(chromosomes, ["Y", "MT"])[:, None] | (chromosomes == "X")[:, None] & male
    calls = np.where(haploid, 2 * (calls > rng.integers(0, 2, calls.shape)), calls)
    calls[(rng.random(calls.shape) < 0.1) | (chromosomes == "Y")[:, None] & ~male] = -1
    sites = [(name, f"v{at}", at + 1, "T", "C") for at, name in enumerate(chromosomes)]
    file = write_bed(tmp_path / "g", calls, sites=sites, sexes=(2 - male).tolist())
    keep = write(tmp_path / "keep", "".join(f"0 P{at:03}\n" for at in range(100)))
    kept, _ = filtered(tmp_path, file, rows=np.arange(100)[::-1], **thresholds)
    assert kept == plink2_keeps(peer, tmp_path, file, "--keep", keep, *flags.split())


SITES = [
    ("1", "rs1", 100, "A", "G"),
    ("1", ".", 200, "A", "AT"),
    ("1", "rs3;rs4", 300, "C", "T"),
    ("X", "1:100", 1500, "C", "T"),
    ("scaffold_7", "rs5", 50, "C", "T"),
]


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('\ufeffSNP\r\n"RS1"\r\n\r\n.\r\n# rs5\r\n', [0]),
        ("rs1,rs5 rs3;rs4", [0, 2, 4]),
        ("rs3,rs4", [2]),
        ("rs1\t1\t300", [0]),
        ("1:100", [3]),
        ("chr1:100\n1:300:T:C\n23:1500_C_T", [0, 2, 3]),
        ("1:200:A:AT", [1]),
        ("1:200:AT:A\n1:100:A:C\n2:100", []),
        ("chr1:101-300\nchrX:1,000-2,000", [1, 2, 3]),
        ("chrom,start,end\n01,1e+02,2e+02\nscaffold_7;1;50;a gene", [0, 1, 4]),
        ("1\t300", [2]),
        ("1 250 350 CAT 0 +", [2]),
        ("X\t100\t200,000\n1:1e2-2e2", [0, 1, 3]),
        ("1\t100\trs5\tA\tG\t.", [4]),
        ("1 rs1 0 100 G A", [0]),
        ("", []),
    ],
)
def test_a_list_names_variants_as_people_write_them(tmp_path, text, rows):
    variants = read_variants(write_pgen(tmp_path / "g", np.ones((5, 4), int), sites=SITES))
    listed = read_variant_list(write(tmp_path / "list", text), contigs={"scaffold_7"})
    assert np.flatnonzero(listed.holds(variants)).tolist() == rows


@pytest.mark.parametrize(
    "line", ["1 9 5", "1 NA 5", "1\t\t500\tname", "1\t\t500", "1 1.000 2.000", "chr1:5-", "X,5,end"]
)
def test_a_faulty_region_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=r"line 2: the region .* (ends before|not a whole number)"):
        read_variant_list(write(tmp_path / "list", f"rs1\n{line}\n"))


@pytest.fixture
def imputed(tmp_path):
    """rs0 is sound; rs1 is often uncertain, rs2 rare, and rs3 the same guess for everyone."""
    chances = np.eye(3)[np.random.default_rng(2).binomial(2, [[0.4], [0.4], [0.01], [0]], (4, 300))]
    chances[1, :60], chances[3] = [0.5, 0.5, 0], [0.92, 0.08, 0]
    return write_bgen(tmp_path / "g", chances[[0, 1, 2, 3, 1]], bit_depth=8)


def test_a_variant_counts_under_the_first_filter_that_it_fails(tmp_path, imputed):
    lists = {"exclude": write(tmp_path / "list", "rs4")}
    kept, stage = filtered(tmp_path, imputed, lists, min_call_rate=0.9, min_maf=0.03, min_info=0.3)
    assert kept == ["rs0"]
    assert {each.what: each.count for each in summarise_genotypes([stage, stage]).counts} == {
        "variants before the filters": 10,
        "variants in genotypes.exclude, left out": 2,
        "variants with a call rate below 0.9, left out": 2,
        "variants with a minor allele frequency below 0.03, left out": 2,
        "variants with an imputation quality below 0.3, left out": 2,
        "variants that pass the filters": 2,
    }


def test_of_a_study_of_named_variants_only_those_are_judged(tmp_path, imputed):
    _, stage = filtered(tmp_path, imputed, names=["1:100", "rs2"], min_maf=0.03)
    assert [each.count for each in stage.counts] == [2, 1, 1]
    assert failing_names([tmp_path / "kept"], ["1:100", "rs2"]) == ["rs2"]


def test_filters_that_leave_nothing_are_an_error(tmp_path, imputed):
    _, stage = filtered(tmp_path, imputed, {"extract": write(tmp_path / "list", "7")}, min_mac=1)
    with pytest.raises(
        InputError, match=r"No variant passes .* 5 variants not in genotypes.extract"
    ):
        summarise_genotypes([stage])
