import fnmatch
import gzip
import json
import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from targwas.errors import InputError
from targwas.formats.genotypes.alleles import genotype_level
from targwas.formats.genotypes.called import read_called_variants, write_called_variants
from targwas.formats.genotypes.files import GenotypeFile, find_genotype_files
from targwas.formats.genotypes.reader import (
    GenotypeReader,
    count_variants,
    read_samples,
    read_variants,
)
from targwas.formats.genotypes.variants import (
    find_variants,
    read_variant_table,
    write_variant_table,
)
from targwas.formats.people import People
from targwas.pipeline.inputs.variants import write_autosomes
from tests.inputs.files import all_calls, ids_for, write, write_bed, write_bgen, write_pgen

WRITERS = [write_bed, write_pgen, write_bgen]
CALLS = np.random.default_rng(0).integers(-1, 3, (6, 41))


def minor_calls(file, people):
    with GenotypeReader(file, people) as reader:
        block = reader.read_minor(reader.variants.index)
    return block.calls.tolist(), [block.labels(at) for at in range(len(block.calls))]


@pytest.mark.parametrize("writer", WRITERS)
@given(
    arrays(np.int8, st.tuples(st.integers(1, 3), st.integers(1, 70)), elements=st.integers(-1, 2)),
    st.randoms(),
)
def test_calls_come_back_in_the_order_of_the_people_asked_for(
    tmp_path_factory, writer, calls, random
):
    file = writer(tmp_path_factory.mktemp("g") / "g", calls)
    order = random.sample(range(calls.shape[1]), random.randint(1, calls.shape[1]))
    people = People(pa.array([*(ids_for(calls)[at] for at in order), "not genotyped"]))
    np.testing.assert_array_equal(all_calls(file), calls)
    np.testing.assert_array_equal(
        all_calls(file, people), np.c_[calls[:, order], [-1] * len(calls)]
    )


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("swapped", [False, True])
def test_the_minor_allele_is_the_cohorts_whichever_the_file_counts(tmp_path, writer, swapped):
    calls = np.array([[2, 2, 1, -1, 0, 0], [0, 2, 1, -1, 2, 2], [0, 0, 0, 0, 2, 2]])
    ref, alt = ("C", "T") if swapped else ("T", "C")
    sites = [("1", f"rs{at}", at + 1, ref, alt) for at in range(3)]
    stored = np.where(calls < 0, -1, 2 - calls) if swapped else calls
    cohort = People(pa.array(ids_for(calls)[:4]))
    minor, labels = minor_calls(writer(tmp_path / "g", stored, sites=sites), cohort)
    assert minor == [[0, 0, 1, -1], [2, 0, 1, -1], [0, 0, 0, 0]]
    assert labels == [("C/C", "C/T", "T/T"), ("C/C", "C/T", "T/T"), ("T/T", "T/C", "C/C")]


def test_a_large_cohort_is_reordered_the_same_way(tmp_path, monkeypatch):
    monkeypatch.setattr("targwas.gather.COMPILED_FROM_PEOPLE", 0)
    people = People(pa.array(["P040", "absent", "P003"]))
    expected = np.c_[CALLS[:, 40], [-1] * 6, CALLS[:, 3]]
    np.testing.assert_array_equal(all_calls(write_bed(tmp_path / "g", CALLS), people), expected)


def test_a_genotype_may_be_written_in_several_ways():
    labels = ("T/T", "T/C", "C/C")
    assert {genotype_level(text, labels) for text in ("TC", "CT", "C/T", "T|C", "tc")} == {1}
    assert [genotype_level(text, labels) for text in ("TT", "C/C", "TG", "T")] == [0, 2, None, None]
    assert genotype_level("ATA", ("A/A", "A/AT", "AT/AT")) == 1
    assert genotype_level("DD", ("d/d", "d/D", "D/D")) == 2


@pytest.mark.parametrize(
    "names",
    [
        ["regenie/example.bed", "regenie/example.pgen"],
        ["regenie/example_3chr.bed", "regenie/example_3chr.bgen", "regenie/example_3chr_zstd.bgen"],
        *(
            [f"1000g/unphased_bed/ukb_chr{c}.bed"]
            + [f"1000g/{kind}_bgen/ukb_chr{c}.bgen" for kind in ("phased", "unphased")]
            for c in (1, 2, 3)
        ),
    ],
)
def test_public_files_give_the_same_calls_and_labels_in_every_format(reference_data, names):
    paths = [str(reference_data / name) for name in names]
    bgen = [path for path in paths if path.endswith(".bgen")]
    sample = str(reference_data / "regenie/example_3chr.sample")
    first, *others = find_genotype_files([p for p in paths if p not in bgen], bgen, sample).all
    people = read_samples(first).people
    people = people.take(people.order())
    for other in others:
        assert minor_calls(other, people) == minor_calls(first, people)
        listed = ["name", "chromosome", "position"]
        assert read_variants(other)[listed].equals(read_variants(first)[listed])


def test_the_mouse_files_are_read_despite_their_oddities(reference_data):
    (file,) = find_genotype_files(str(reference_data / "mouse/mouse")).all
    variants, samples = read_variants(file), read_samples(file)
    assert (len(variants), (variants["position"] == 0).sum()) == (12_226, 1_926)
    assert (len(samples.people), samples.male[:2].tolist()) == (1_940, [0, 1])


@pytest.mark.parametrize("writer", [write_bed, write_pgen])
def test_chromosomes_have_one_spelling_and_variants_may_be_unplaced_and_unsorted(tmp_path, writer):
    written = "chr1 1 01 X 23 chrX 25 PAR1 Y 24 MT chrM 26 0 GL000220.1"
    positions = [500, 0, -9, "1e+05", *range(11, 0, -1)]
    sites = [(c, f"v{at}", positions[at], "A", "G") for at, c in enumerate(written.split())]
    variants = read_variants(writer(tmp_path / "g", np.zeros((15, 2), int), sites=sites))
    assert " ".join(variants["chromosome"]) == "1 1 1 X X X XY XY Y Y MT MT MT 0 GL000220.1"
    assert variants["position"].tolist()[:5] == [500, 0, 0, 100_000, 11]


SITES = [
    ("chr16", "rs1", 100, "T", "C"),
    ("chr16", ".", 200, "A", "G"),
    ("chr16", "twice", 300, "A", "AT"),
    ("chr16", "twice", 300, "AT", "A"),
    ("chr16", "chr16:53767042:T:C", 53767042, "T", "C"),
    ("X", ".", 200, "A", "G"),
]


def pulled(folder, file, names):
    write_called_variants(folder / "pulled", file, names, read_samples(file).people, 0.9)
    return read_called_variants([folder / "pulled"], names)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_variant_is_found_by_id_or_by_place(tmp_path, writer):
    file = writer(tmp_path / "g", CALLS, sites=SITES)
    wanted = {
        "23:200": 5, "rs1": 0, "16:100": 0, "chr16:100:C:T": 0, "16:200:A:G": 1, "16:300:AT:A": 3,
        "twice@16:300:A:AT": 2, "chr16:53767042:T:C": 4, "16:53767042": 4,
    }  # fmt: skip
    assert find_variants([read_variants(file)], list(wanted)).index.tolist() == [*wanted.values()]
    everything, _ = minor_calls(file, read_samples(file).people)
    assert pulled(tmp_path, file, list(wanted))[1].calls.tolist() == [
        everything[at] for at in wanted.values()
    ]


@pytest.mark.parametrize("writer", WRITERS)
def test_one_error_lists_the_candidates_of_a_repeated_id_and_all_that_are_missing(tmp_path, writer):
    file = writer(tmp_path / "g", CALLS, sites=SITES)
    with pytest.raises(InputError) as error:
        pulled(tmp_path, file, ["rs9", "twice", "rs1", "16:100:T:G", "."])
    assert "'twice@16:300:A:AT', 'twice@16:300:AT:A'" in str(error.value)
    assert "Not found in the genotype files: 'rs9', '16:100:T:G', '.'" in str(error.value)
    with pytest.raises(InputError, match="Not found in the genotype files: 'rs9'"):
        pulled(tmp_path, file, ["rs9"])


def test_every_variant_of_a_scan_has_a_name_of_its_own_by_which_it_is_found(tmp_path):
    sites = [*SITES, *SITES[1:3], ("1", "rs5;rs6", 0, "A", "G")]
    table = read_variants(write_bed(tmp_path / "g", np.zeros((9, 2), int), sites=sites))
    assert table["name"].tolist()[5:] == [
        "X:200:A:G",
        "16:200:A:G#2",
        "twice@16:300:A:AT#2",
        "rs5,rs6",
    ]
    assert find_variants([table], table["name"].tolist()).index.tolist() == list(range(9))


def test_a_deletions_name_does_not_find_the_insertion(tmp_path):
    sites = [("1", ".", 100, "A", "AT"), ("1", ".", 200, "C", "G")]
    table = read_variants(write_pgen(tmp_path / "g", CALLS[:2], sites=sites))
    assert find_variants([table], ["1:100:A:AT", "1:200:G:C"]).index.tolist() == [0, 1]
    with pytest.raises(InputError, match="They have '1:100:A:AT', with the alleles the other way"):
        find_variants([table], ["1:100:AT:A"])
    # A .bim does not say which allele is the reference, unless its ID does.
    table = read_variants(write_bed(tmp_path / "b", CALLS[:2], sites=sites))
    assert find_variants([table], ["1:100:AT:A"]).index.tolist() == [0]
    sites[0] = ("1", "chr1:100:A:AT", 100, "AT", "A")
    with pytest.raises(InputError, match="other way round"):
        find_variants(
            [read_variants(write_bed(tmp_path / "c", CALLS[:2], sites=sites))], ["1:100:AT:A"]
        )


def test_a_bim_may_lack_the_centimorgans_but_not_an_allele(tmp_path):
    file = write_bed(tmp_path / "g", CALLS[:2])
    whole = read_variants(file)
    write(Path(file.variants), "1 rs0 100 C T\n1 rs1 200 C T\n")
    assert read_variants(file).equals(whole)
    for faulty in ("1 rs0 0 100 C\n1 rs1 0 200 C\n", "1 rs0 100 C T\n1 rs1 0 200 C T\n"):
        write(Path(file.variants), faulty)
        with pytest.raises(InputError, match=r"g.bim, line \d"):
            read_variants(file)


@pytest.mark.parametrize(
    ("numbers", "autosomes", "names"),
    [
        ("22 23 26", None, "22 X MT"),
        ("23 26 29 X", None, "23 26 29 X"),
        ("23 25", 25, "23 25"),
        ("18 19 20", 18, "18 X Y"),
    ],
)
def test_what_a_chromosomes_number_means_depends_on_the_species(
    tmp_path, numbers, autosomes, names
):
    sites = [(number, f"v{number}", 5, "T", "C") for number in numbers.split()]
    files = [write_bed(tmp_path / site[0], CALLS[:1], sites=[site]) for site in sites]
    write_autosomes(files, tmp_path / "count")
    count = autosomes or json.loads((tmp_path / "count").read_text())["autosomes"]
    apart = [read_variants(replace(file, autosomes=count))["chromosome"][0] for file in files]
    one = replace(write_bed(tmp_path / "g", CALLS[: len(sites)], sites=sites), autosomes=autosomes)
    assert apart == read_variants(one)["chromosome"].tolist() == names.split()


def test_a_stored_variant_table_is_read_in_parts(tmp_path):
    file = write_bed(tmp_path / "g", CALLS)
    write_variant_table(read_variants(file), tmp_path / "variants")
    part = read_variant_table(tmp_path / "variants", 4, 99)
    assert part["name"].to_dict() == {4: "rs4", 5: "rs5"}
    np.testing.assert_array_equal(all_calls(file, variants=part), CALLS[4:])


def test_a_multi_allelic_site_is_a_variant_for_each_other_allele(tmp_path):
    pairs = [(0, 0), (0, 1), (1, 1), (0, 2), (1, 2), (2, 2)]
    sites = [("1", "rs1", 5, "A", "G,T")]
    for file in (
        write_pgen(tmp_path / "g", [pairs], sites=sites),
        write_bgen(tmp_path / "g", [np.eye(6)], sites=sites),
    ):
        assert read_variants(file)["name"].tolist() == ["rs1@1:5:A:G", "rs1@1:5:A:T"]
        assert all_calls(file).tolist() == [[0, 1, 2, -1, -1, -1], [0, -1, -1, 1, -1, 2]]
        assert pulled(tmp_path, file, ["1:5:A:T"])[1].counts.tolist() == [[1, 1, 1]]


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("lost", [1, 11, 60])
def test_a_truncated_file_is_named(tmp_path, writer, lost):
    file = writer(tmp_path / "g", CALLS)
    os.truncate(file.data, Path(file.data).stat().st_size - lost)
    for form in {file, replace(file, variants=None) if file.format == "bgen" else file}:
        for reading in (count_variants, read_variants):
            with pytest.raises(InputError, match=f"g.{file.format}.*cut short"):
                reading(form)


@pytest.mark.parametrize("writer", [write_bed, write_pgen])
@pytest.mark.parametrize("side", ["variants", "samples"])
def test_a_list_of_the_wrong_length_is_named(tmp_path, writer, side):
    file = writer(tmp_path / "g", CALLS)
    path = Path(getattr(file, side))
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match=path.name):
        read_variants(file)


@pytest.mark.parametrize(("listed", "misfit"), [(38, "more"), (40, "fewer")])
def test_a_fam_that_is_off_within_the_last_byte_is_noticed(tmp_path, listed, misfit):
    calls = np.random.default_rng(0).binomial(2, 0.3, (80, 40))
    file, other = (
        write_bed(tmp_path / "g", calls[:, :39]),
        write_bed(tmp_path / "x", calls[:, :listed]),
    )
    assert len(read_variants(file)) == 80
    with pytest.raises(InputError, match=rf"{misfit} than the {listed} people in .*x\.fam"):
        read_variants(replace(file, samples=other.samples))


def test_side_files_may_be_compressed_or_saved_on_windows(tmp_path):
    file = write_bed(tmp_path / "g", CALLS)
    bim, fam = Path(file.variants), Path(file.samples)
    write(tmp_path / "g.bim.gz", gzip.compress(bim.read_bytes() + b"\n"))
    bim.unlink()
    write(fam, fam.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    np.testing.assert_array_equal(all_calls(*find_genotype_files(str(tmp_path / "g")).all), CALLS)


def test_patterns_name_the_same_files_in_natural_order(tmp_path):
    folder = tmp_path / "a [b] c"
    folder.mkdir()
    files = tuple(write_bed(folder / f"chr{c}.v2", CALLS) for c in (1, 2, 10))
    for pattern in ("chr*.bed", "chr*", "chr{1,2,10}.v2", "chr{{1..2},10}.v2.bed", "chr*.fam"):
        assert find_genotype_files(str(folder / pattern)).all == files
    assert find_genotype_files([file.data for file in files * 2]).all == files
    assert [GenotypeFile.from_paths(file.paths) for file in files] == list(files)


def test_absent_files_are_listed_together(tmp_path):
    Path(write_bed(tmp_path / "chr1", CALLS).samples).unlink()
    with pytest.raises(
        InputError, match=r"(?s)chr2\.bed, .*chr3\.bed.*x\.bgen.*chr1\.fam is missing"
    ):
        find_genotype_files(str(tmp_path / "chr{1..3}.bed"), str(tmp_path / "x.bgen"))


def test_a_bucket_brings_its_own_listing_and_a_rule_may_yet_make_the_files():
    keys = ["s3://b/c1.bgen", "s3://b/c1.bgi"]
    found = find_genotype_files(
        "later.bed", "s3://b/c*.bgen", listing=partial(fnmatch.filter, keys), must_exist=False
    )
    assert found.for_study == (GenotypeFile("s3://b/c1.bgen", "s3://b/c1.bgi"),)
    assert found.for_pca == (GenotypeFile("later.bed", "later.bim", "later.fam"),)
