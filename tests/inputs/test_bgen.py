import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bgen import BgenReader
from hypothesis import given
from hypothesis import strategies as st

from targwas.demo import bgen as demo
from targwas.errors import InputError
from targwas.formats.genotypes.files import GenotypeFile, find_genotype_files
from targwas.formats.genotypes.reader import read_samples, read_variants
from targwas.formats.genotypes.variants import Search
from tests.inputs.files import all_calls, write, write_bgen

CALLS = np.random.default_rng(1).integers(-1, 3, (5, 30))


def called_by_the_bgen_package(path, threshold):
    rows = []
    with BgenReader(path) as reader:
        for variant in reader:
            chances = variant.probabilities.astype(float)
            if variant.is_phased:
                chances = np.array([np.convolve(row[:2], row[2:]) for row in chances])
            rows.append(np.where(chances.max(axis=1) >= threshold, chances.argmax(axis=1), -1))
    return np.array(rows)


@pytest.mark.parametrize("indexed", [True, False])
@pytest.mark.parametrize(
    ("layout", "compression"), [(1, None), (1, "zlib"), (2, None), (2, "zlib"), (2, "zstd")]
)
def test_every_version_and_compression_is_read(tmp_path, layout, compression, indexed):
    file = write_bgen(tmp_path / "g", CALLS, header={"layout": layout, "compression": compression})
    np.testing.assert_array_equal(all_calls(file if indexed else GenotypeFile(file.data)), CALLS)


@pytest.mark.parametrize("compression", ["zlib", "zstd"])
def test_the_bgen_package_reads_what_the_demo_writes(tmp_path, compression):
    chances = np.random.default_rng(0).dirichlet([0.3] * 3, (2, 30))
    sites = {"chromosome": 7, "id": ["a", "b"], "position": [5, 9], "counted": "CA", "other": "T"}
    path = tmp_path / "g.bgen"
    demo.write_bgen(path, list(map(str, range(30))), pd.DataFrame(sites), chances, compression)
    with BgenReader(path) as reader:
        found = [(v.rsid, v.chrom, v.pos, v.alleles, v.probabilities) for v in reader]
    assert found[1][:4] == ("b", "7", 9, ["T", "CA"])
    np.testing.assert_allclose([each[4] for each in found], chances, atol=1 / 255)
    (file,) = find_genotype_files(bgen=str(path)).all
    pd.testing.assert_frame_equal(read_variants(file), read_variants(GenotypeFile(file.data)))


@pytest.mark.parametrize("phased", [False, True])
def test_every_bit_depth_is_read(tmp_path, phased):
    for bits in range(1, 33):
        file = write_bgen(tmp_path / str(bits), CALLS[:2], bit_depth=bits, phased=phased)
        np.testing.assert_array_equal(all_calls(file), CALLS[:2])


@given(
    st.sampled_from([5, 8, 11, 16, 23]),
    st.booleans(),
    st.sampled_from([0.6, 0.9]),
    st.integers(0, 99),
)
def test_uncertain_calls_agree_with_the_bgen_package(
    tmp_path_factory, bits, phased, threshold, seed
):
    rng = np.random.default_rng(seed)
    chances = rng.dirichlet([0.3] * 2, (2, 50, 2)) if phased else rng.dirichlet([0.3] * 3, (2, 50))
    prefix = tmp_path_factory.mktemp("g") / "g"
    file = write_bgen(prefix, chances.reshape(2, 50, -1), bit_depth=bits, phased=phased)
    expected = called_by_the_bgen_package(file.data, threshold + 1e-7)
    sure = expected == called_by_the_bgen_package(file.data, threshold - 1e-7)
    np.testing.assert_array_equal(all_calls(file, call_threshold=threshold)[sure], expected[sure])


def test_the_threshold_decides_and_without_one_the_likeliest_is_called(tmp_path):
    chances = np.array([[[230, 25, 0], [26, 229, 0], [60, 70, 125], [np.nan] * 3]]) / 255
    file = write_bgen(tmp_path / "g", chances)
    assert all_calls(file).tolist() == [[0, -1, -1, -1]]
    assert all_calls(file, call_threshold=None).tolist() == [[0, 1, 2, -1]]


def test_haploid_males_are_homozygotes(tmp_path):
    chances = [[[1, 0, np.nan], [0, 1, np.nan], [0, 1, 0], [0, 0, 1]]]
    ploidy = np.array([1, 1, 2, 2], np.uint8)
    file = write_bgen(tmp_path / "g", chances, sites=[("X", "rs1", 5, "A", "G")], ploidy=ploidy)
    assert all_calls(file).tolist() == [[0, 2, 1, 2]]


def test_a_sample_file_gives_the_ids_and_the_sex(tmp_path):
    file = write_bgen(tmp_path / "g", [[0, 1]], header={"samples": []})
    with pytest.raises(InputError, match=r"no sample IDs.*genotypes\.sample_file"):
        read_samples(file)
    file = replace(file, samples=str(tmp_path / "all.sample"))
    write(Path(file.samples), "ID_1 ID_2 missing sex\n0 0 0 D\nf a 0 2\nf b 0 1\n")
    samples = read_samples(file)
    assert (samples.people.iid.to_pylist(), samples.male.tolist()) == (["a", "b"], [0, 1])
    write(Path(file.samples), "ID_1\n0\na\n")
    with pytest.raises(InputError, match=r"holds 2 people, but .*all\.sample lists 1"):
        read_samples(file)


def test_nothing_is_written_beside_the_files(tmp_path):
    folder = tmp_path / "read only? #1"
    folder.mkdir()
    file = write_bgen(folder / "g", CALLS)
    before = {path: path.stat().st_mtime_ns for path in [folder, *folder.iterdir()]}
    folder.chmod(0o555)
    for form in (file, GenotypeFile(file.data)):
        np.testing.assert_array_equal(all_calls(form), CALLS)
    assert before == {path: path.stat().st_mtime_ns for path in [folder, *folder.iterdir()]}
    folder.chmod(0o755)


def test_with_an_index_no_other_variant_is_read(tmp_path):
    file = write_bgen(tmp_path / "g", CALLS)
    starts = read_variants(file)["record"].tolist()
    content = bytearray(Path(file.data).read_bytes())
    content[starts[0] : starts[3]] = b"\xff" * (starts[3] - starts[0])
    content[starts[4] :] = b"\xff" * (len(content) - starts[4])
    write(Path(file.data), bytes(content))
    wanted = read_variants(file, Search.of(["rs3"]))
    np.testing.assert_array_equal(all_calls(file, variants=wanted), CALLS[3:4])
    with pytest.raises(InputError, match=r"g\.bgen is cut short or damaged"):
        all_calls(file)


def test_a_foreign_or_broken_index_is_named(tmp_path):
    file, other = write_bgen(tmp_path / "g", CALLS), write_bgen(tmp_path / "other", CALLS[:2])
    with pytest.raises(InputError, match=r"other\.bgen\.bgi was made from a file of"):
        read_variants(replace(file, variants=other.variants))
    write(Path(file.variants), "not SQLite " * 20)
    with pytest.raises(InputError, match=r"g\.bgen\.bgi is not a whole BGEN index"):
        read_variants(file)


@pytest.mark.parametrize(
    ("compression", "repeats"), [(None, 1), ("zlib", 1), ("zstd", 1), ("zlib", 2000)]
)
def test_no_damaged_byte_gives_a_traceback(tmp_path, compression, repeats):
    """So many repeats are packed well enough to be unpacked by another library."""
    calls = np.repeat(CALLS[:1, :3], repeats, axis=1)
    path = Path(write_bgen(tmp_path / "g", calls, header={"compression": compression}).data)
    whole, refused = path.read_bytes(), 0
    for at in range(0 if repeats == 1 else len(whole) - 60, len(whole), 2):
        write(path, whole[:at] + b"\xff" + whole[at + 1 :])
        try:
            all_calls(GenotypeFile(str(path)))
        except InputError:
            refused += 1
    assert refused > 10


def public(reference_data, name):
    folder = reference_data / "bgen"
    return find_genotype_files(None, str(folder / name), str(folder / "example.sample")).all[0]


@pytest.mark.parametrize("name", ["example.16bits.bgen", "example.v11.bgen"])
def test_the_formats_examples_agree_with_the_bgen_package(reference_data, name):
    file = public(reference_data, name)
    expected = called_by_the_bgen_package(file.data, 0.9)
    np.testing.assert_array_equal(all_calls(file), expected)


def test_phased_calls_agree_with_the_haps_file(reference_data):
    file = replace(public(reference_data, "haplotypes.bgen"), samples=None)
    rows = [
        line.split() for line in (reference_data / "bgen/haplotypes.haps").read_text().splitlines()
    ]
    copies = np.array([row[6:] for row in rows], int).reshape(len(rows), -1, 2).sum(axis=2)
    assert read_variants(file)["id"].tolist() == [row[2] for row in rows]
    np.testing.assert_array_equal(all_calls(file), copies)


@pytest.mark.parametrize("indexed", [True, False])
def test_mixed_ploidy_and_many_alleles_agree_with_the_vcf(reference_data, indexed):
    file = public(reference_data, "complex.bgen")
    file = file if indexed else replace(file, variants=None)
    alleles, expected = [], []
    for line in (reference_data / "bgen/complex.vcf").read_text().splitlines()[5:]:
        cells = line.split("\t")
        people = [list(map(int, re.split("[/|]", cell.split(":")[0]))) for cell in cells[9:]]
        for number, alt in enumerate(cells[4].split(","), 1):
            alleles.append(alt)
            usable = [len(own) <= 2 and set(own) <= {0, number} for own in people]
            copies = [2 * own.count(number) // len(own) for own in people]
            expected.append(np.where(usable, copies, -1))
    assert read_variants(file)["alt"].tolist() == alleles
    np.testing.assert_array_equal(all_calls(file), expected)
