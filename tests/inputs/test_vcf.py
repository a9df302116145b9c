"""VCF and BCF give what .pgen and BGEN do, and a faulty one is refused by file and record."""

import gzip
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from targwas.errors import InputError
from targwas.formats.genotypes import vcf
from targwas.formats.genotypes.files import GenotypeFile, find_genotype_files
from targwas.formats.genotypes.reader import (
    GenotypeReader,
    count_variants,
    read_samples,
    read_variants,
)
from targwas.formats.genotypes.variants import Search
from targwas.pipeline.inputs.convert import convert_vcf
from tests.inputs.files import all_calls, write, write_bgen, write_pgen, write_vcf

NAN = np.nan


def converted(path, threshold=0.9, samples=None):
    calls, sites = Path(f"{path}.calls"), Path(f"{path}.sites.parquet")
    stage = convert_vcf(GenotypeFile(str(path), samples=samples), calls, sites, threshold)
    return GenotypeFile.from_paths([calls, sites]), stage


def all_dosages(file):
    with GenotypeReader(file, read_samples(file).people) as reader:
        return reader.read_alt_dosages(reader.variants.index)


def one_record(folder, text, alt="C", chromosome="1", **options):
    fields, *cells = text.split()
    return write_vcf(folder / "g.vcf", fields, [cells], [(chromosome, "v", 5, "T", alt)], **options)


def described(file):
    return read_variants(file)[["name", "chromosome", "position", "ref", "alt"]].values.tolist()


@settings(max_examples=20)
@given(st.integers(0, 999), st.sampled_from("/|"))
def test_calls_at_sites_of_any_number_of_alleles_are_those_of_pgen(tmp_path_factory, seed, bar):
    folder, rng = tmp_path_factory.mktemp("vcf"), np.random.default_rng(seed)
    alts = ["C", "C,G", "TA,G,<DEL>", "A" * 300]
    sites = [("chr2", ".r"[at % 2], 10 + at, "T", alt) for at, alt in enumerate(alts)]
    alleles = np.array([rng.integers(0, alt.count(",") + 2, (30, 2)) for alt in alts])
    haploid, missing = rng.random((2, 4, 30)) < 0.2
    alleles[haploid, 1] = alleles[haploid, 0]
    alleles[missing] = -9
    cells = [
        [
            bar.join(map(str, two[: 2 - one])).replace("-9", ".")
            for two, one in zip(*row, strict=True)
        ]
        for row in zip(alleles, haploid, strict=True)
    ]
    ours, _ = converted(write_vcf(folder / "g.vcf", "GT", cells, sites))
    theirs = write_pgen(folder / "p", np.sort(alleles), sites=sites)
    assert_array_equal(all_calls(ours), all_calls(theirs))
    assert described(ours) == described(theirs) == described(GenotypeFile(str(folder / "g.vcf")))


@pytest.mark.parametrize("threshold", [0.9, 0.6, None])
@pytest.mark.parametrize("alt", ["C", "C,G"])
def test_probabilities_give_the_calls_and_dosages_of_bgen(tmp_path, threshold, alt):
    chances = np.random.default_rng(1).dirichlet([0.2] * (3 if alt == "C" else 6), (1, 200))
    cells = [[",".join(f"{p:.6f}" for p in person) for person in chances[0]]]
    sites = [("1", "v", 5, "T", alt)]
    ours, _ = converted(write_vcf(tmp_path / "g.vcf", "GP", cells, sites), threshold)
    theirs = write_bgen(tmp_path / "b", chances, sites=sites, bit_depth=24)
    assert_array_equal(all_calls(ours), all_calls(theirs, call_threshold=threshold))
    assert_allclose(all_dosages(ours), all_dosages(theirs), atol=1e-4)


@pytest.mark.parametrize(
    ("record", "calls", "dosages"),
    [
        ("DS 0.1 0.11 0.9 1.5 2 .", [0, -1, 1, -1, 2, -1], [0.1, 0.11, 0.9, 1.5, 2, NAN]),
        ("GT:DS 0/1 0|1:0.6 ./.:1.95 1:0.96 0:0.25", [1, -1, 2, 2, -1], [1, 0.6, 1.95, 1.92, 0.5]),
        ("GT:DS:GP 0/1:1:.3,.4,.3 0/0:.2:.9,0,.1 1:.95:.05,.95", [-1, 0, 2], [1, 0.2, 1.9]),
        ("GT:GP 0/1:. ./.:0,0,0 0:0.2,0.8 1/1:.,.,.", [1, -1, -1, 2], [1, NAN, 1.6, 2]),
        ("GT:HDS 0|1:0.02,0.97 1:0.7 .:.", [1, -1, -1], [0.99, 1.4, NAN]),
        ("GT:DS .:0.5 0/.:. 0/1/1:.", [-1, -1, -1], [0.5, NAN, NAN]),
    ],
)
@pytest.mark.parametrize("declared", [True, False])
def test_each_person_has_the_best_field_there_is(tmp_path, record, calls, dosages, declared):
    file, _ = converted(one_record(tmp_path, record, declared=declared))
    assert all_calls(file).tolist() == [calls]
    assert_allclose(all_dosages(file), [dosages], atol=1e-4)


def test_a_third_allele_makes_a_dosage_missing(tmp_path):
    file, _ = converted(one_record(tmp_path, "DS 1,0 0.02,1.97 1,1 0.7,0.3", "C,G"))
    assert all_calls(file).tolist() == [[1, -1, -1, -1], [-1, 2, -1, -1]]
    assert_allclose(all_dosages(file), [[1, NAN, NAN, 0.7], [NAN, 1.97, NAN, NAN]], atol=1e-4)


def test_what_is_taken_as_missing_is_counted_and_phred_scaled_gp_is_passed_over(tmp_path):
    path = one_record(tmp_path, "GT:GP 0/.:1,2,3 0/1/1:. 0/1:40,0,35")
    write(path, path.read_text().replace('"GP"', '"Phred-scaled posterior probabilities"'))
    file, stage = converted(path)
    assert all_calls(file).tolist() == [[-1, -1, 1]]
    assert [(each.what[:10], each.count) for each in stage.counts[1:]] == [
        ("half calls", 1),
        ("calls of m", 1),
    ]
    assert stage.notes == ("The VCF's calls come from GT.",)


def test_a_list_of_samples_gives_sex_and_parts_fid_from_iid(tmp_path):
    path = one_record(tmp_path, "GT 0/1 0/0 1/1", ids=["f_1_a", "b", "new one"])
    fam = write(tmp_path / "array.fam", "g b 0 0 2 -9\nf_1 a 0 0 1 -9\n")
    [given_file] = find_genotype_files(vcf=str(tmp_path / "g"), sample_file=str(fam)).all
    for file in (given_file, converted(path, samples=str(fam))[0]):
        samples = read_samples(file)
        assert samples.people.keys().to_pylist() == ["f_1 a", "g b", "0 new one"]
        assert samples.male.tolist() == [1, 0, -1]


@pytest.fixture
def imputed(tmp_path):
    dosages = np.random.default_rng(2).beta(0.1, 0.2, (60, 400)) * 2
    cells = [[f"{dosage:.3f}" for dosage in row] for row in dosages]
    sites = [("12"[at // 30], f"rs{at}", at + 1, "T" * (1 + at), "C") for at in range(60)]
    return write_vcf(tmp_path / "g.vcf", "DS", cells, sites)


def packed(path, kind, peer):
    name = path.with_name({"z": "z.vcf.gz", "b": "b.bcf", "u": "u.bcf", "gzip": "g.vcf.gz"}[kind])
    if kind == "gzip":
        return write(name, gzip.compress(path.read_bytes()))
    subprocess.run([peer("bcftools"), "view", f"-O{kind}", "-o", name, path], check=True)
    return name


@pytest.mark.parametrize("kind", ["z", "b", "u", "gzip"])
def test_every_packing_gives_plink2s_pgen_and_is_refused_if_cut(imputed, kind, peer):
    stem = imputed.with_name("p")
    command = [peer("plink2"), "--vcf", imputed, "dosage=DS", "--make-pgen", "--out", stem]
    subprocess.run(command, check=True, capture_output=True)
    [theirs], path = find_genotype_files(str(stem)).all, packed(imputed, kind, peer)
    ours, _ = converted(path)
    assert_array_equal(all_calls(ours), all_calls(theirs))
    assert_array_equal(all_dosages(ours), all_dosages(theirs))
    assert described(ours) == described(theirs)
    assert read_variants(GenotypeFile(str(path)), Search.of(["rs31"]))["position"].tolist() == [32]

    whole = path.read_bytes()
    for cut in (len(whole) * 9 // 10, len(whole) - 28, len(whole) - 3):
        write(path, whole[:cut])
        for read in (converted, lambda path: count_variants(GenotypeFile(str(path)))):
            with pytest.raises(InputError, match=rf"{path.name} is cut short.* record \d+"):
                read(path)


def test_a_large_files_records_are_estimated_from_its_start(imputed, monkeypatch):
    monkeypatch.setattr(vcf, "COUNTED_BYTES", 40_000)
    assert 55 <= count_variants(GenotypeFile(str(imputed))) <= 65


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ("GT 0/1 0/1", "11 columns, and the header 12"),
        ("GT 0/1 0/1 0/0 1/1", "13 columns, and the header 12"),
        ("GT 0/1 0/ 1/1", "does not fit its FORMAT"),
        ("GT 0/1 0/2 1/1", "'P001' has the allele 2, which ALT lacks"),
        ("DS 1 x 2", "no number"),
        ("DS 1 0 2.5", "'P002' has a dosage outside"),
        ("DS -1 0 inf", "'P000' has a dosage outside"),
        ("DS 1,0 0,0 1,1", "DS has 2 values for the 1 alleles"),
        ("GP 1,0,0 30,0,20 1,0,0", "'P001' has a GP that is not a set of probabilities"),
        ("GP 1,0,0 1 1,0,0", "'P001' has a GP with the wrong number"),
        ("DP 1 2 3", "none of the fields"),
    ],
)
def test_a_malformed_record_is_named(tmp_path, record, cause):
    path = one_record(tmp_path, "GT 0/0 0/1 1/1")
    write(path, path.read_text() + "\t".join(f"1 9 rs9 T C . . . {record}".split()) + "\n")
    with pytest.raises(InputError, match=rf"g.vcf, record 2 \(line 9\) at 1:9, rs9: .*{cause}"):
        converted(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: "", "is empty or is not a VCF"),
        (lambda text: text.replace("\t", " "), "line 7: .* is not the line of column names"),
        (lambda text: text[: text.index("#CHROM")], "is not the line of column names"),
        (lambda text: text[: text.index("\tFORMAT\t")] + "\n", "no people"),
        (lambda text: text[: text.index("\n1\t") + 1], "no record"),
        (lambda text: text.replace("P001", "P000"), "more than one column for 'P000'"),
        (lambda text: text.replace("\t5\t", "\tfive\t"), r"record 1 \(line 8\)"),
        (lambda text: text[:-3], "record 1 .* cut short in its last column"),
    ],
)
def test_a_faulty_file_is_refused(tmp_path, change, message):
    path = one_record(tmp_path, "GT 0/0 0/1 1/1")
    with pytest.raises(InputError, match=f"g.vcf.*{message}"):
        converted(write(path, change(path.read_text())))


@pytest.mark.parametrize("end", ["", "\n\n", "\r\n"])
def test_line_ends_do_not_matter(tmp_path, end):
    path = one_record(tmp_path, "GT 0/0 0/1 1/1")
    text = path.read_text()[:-1].replace("\n", "\r\n" if "\r" in end else "\n")
    file, stage = converted(write(path, text + end))
    assert all_calls(file).tolist() == [[0, 1, 2]]
    assert ("has no end" in stage.notes[-1]) == (not end)
