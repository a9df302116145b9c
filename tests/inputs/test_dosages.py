import subprocess
from unittest.mock import patch

import numpy as np
import pandas as pd
import pgenlib
import pyarrow as pa
import pytest
from bgen import BgenReader
from hypothesis import given, settings
from hypothesis import strategies as st

from targwas import gather
from targwas.formats.genotypes.called import read_called_dosages, write_called_variants
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader, read_samples
from targwas.formats.people import People
from tests.inputs.files import ids_for, sites_for, write_bed, write_bgen, write_pgen

RNG = np.random.default_rng(3)
CHANCES = np.stack([RNG.dirichlet(weights, 41) for weights in ([2, 0.3, 0.1], [0.1, 0.3, 2])])
CHANCES[:, 5] = np.nan
ALT = CHANCES @ np.arange(3)
MINOR = np.stack([ALT[0], 2 - ALT[1]])


def dosages_of(file, people=None):
    with GenotypeReader(file, people or read_samples(file).people) as reader:
        return reader.read_dosages(reader.variants.index)


def write_dosage_pgen(prefix, dosages):
    file = write_pgen(prefix, np.zeros(dosages.shape, int))
    shape = dosages.shape[::-1]
    with pgenlib.PgenWriter(file.data.encode(), *shape, dosage_present=True) as writer:
        writer.append_dosages_batch(np.nan_to_num(dosages, nan=-9))
    return file


@pytest.mark.parametrize("compiled_from", [0, 1000])
@pytest.mark.parametrize("form", ["pgen", 8, 11, 16, "1.1"])
def test_dosages_count_the_minor_allele_in_the_cohorts_order(
    tmp_path, monkeypatch, form, compiled_from
):
    monkeypatch.setattr(gather, "COMPILED_FROM_PEOPLE", compiled_from)
    if form == "pgen":
        file = write_dosage_pgen(tmp_path / "g", ALT)
    elif form == "1.1":
        file = write_bgen(tmp_path / "g", CHANCES, header={"layout": 1, "compression": "zlib"})
    else:
        file = write_bgen(tmp_path / "g", CHANCES, bit_depth=form)
    people = People(pa.array([*ids_for(ALT)[::-1], "absent"]))
    found = dosages_of(file, people)
    np.testing.assert_allclose(found.values[:, -2::-1], MINOR, atol=0.01 if form == 8 else 0.002)
    assert found.values.dtype == np.float32
    assert np.isnan(found.values[:, -1]).all()
    assert (found.major, found.minor) == (["T", "C"], ["C", "T"])
    p = np.nanmean(MINOR, axis=1) / 2
    assert found.maf == pytest.approx(p, abs=1e-3)
    assert found.info == pytest.approx(np.nanvar(MINOR, axis=1) / (2 * p * (1 - p)), abs=0.005)
    assert found.call_rate.tolist() == [40 / 42] * 2
    with GenotypeReader(file, people) as reader:
        calls = reader.read_minor([0, 1], info=True)
    assert calls.info == pytest.approx(found.info)
    assert calls.call_rate == pytest.approx((calls.calls >= 0).mean(axis=1))


@settings(max_examples=25)
@given(st.integers(0, 999), st.integers(2, 200), st.booleans(), st.sampled_from([0.9, None]))
def test_a_large_cohorts_quick_decoding_gives_the_same(
    tmp_path_factory, seed, size, phased, threshold
):
    rng = np.random.default_rng(seed)
    alt = rng.beta(*np.array([[0.01, 1, 0.3, 1], [1, 0.01, 0.3, 1]])[..., None, None], (4, size, 2))
    halves = np.stack([1 - alt, alt], axis=3).reshape(4, size, 4)
    none, two = (1 - alt).prod(axis=2), alt.prod(axis=2)
    chances = halves if phased else np.stack([none, 1 - none - two, two], axis=2).clip(0)
    chances[3, 1] = np.nan
    file = write_bgen(tmp_path_factory.mktemp("g") / "g", chances, phased=phased, bit_depth=8)
    people = People(pa.array(["absent", *rng.permutation(ids_for(chances))[1:]]))
    found = []
    for least in (0, 10**9):
        with (
            patch("targwas.formats.genotypes.reader.SPARSE_FROM_PEOPLE", least),
            GenotypeReader(file, people, call_threshold=threshold) as reader,
        ):
            every = range(4)
            minor = reader.read_dosages(every)
            found.append(
                [reader.read(every), reader.read_alt_dosages(every), *reader.tallies(every)]
            )
            found[-1] += [[minor.rows.row(at).copy() for at in every], minor.values, minor.mac]
            assert all((np.diff(each.people) > 0).all() for each in minor.rows.listed.values())
    for quick, plain in zip(*found, strict=True):
        np.testing.assert_allclose(quick, plain, rtol=1e-5, atol=1e-5)


def test_a_rare_alleles_carriers_are_listed_in_the_cohorts_order(tmp_path, monkeypatch):
    monkeypatch.setattr("targwas.formats.genotypes.reader.SPARSE_FROM_PEOPLE", 0)
    chances = np.tile([1.0, 0, 0], (3, 200, 1))
    chances[:, [0, 7, 90]] = [0, 1, 0], [0.2, 0.8, 0], [0, 0, 1]
    chances[1], chances[2, ::2] = chances[1, :, ::-1], [0, 1, 0]
    file = write_bgen(tmp_path / "g", chances, bit_depth=8)
    people = People(pa.array(["absent", *ids_for(chances)[:0:-1]]))
    with GenotypeReader(file, people) as reader:
        found = reader.read_dosages(range(3))
    assert list(found.rows.listed) == [0, 1]
    assert found.minor[0] == found.major[1]
    for each in found.rows.listed.values():
        assert each.people.tolist() == [0, 110, 193]
        np.testing.assert_allclose(each.dosages, [np.nan, 2, 0.8], atol=1e-6)


def test_phased_haploid_and_multi_allelic_dosages(tmp_path):
    first = RNG.uniform(0.6, 1, (30, 2))
    haplotypes = np.stack([first, 1 - first], axis=2).reshape(1, 30, 4)
    phased = write_bgen(tmp_path / "p", haplotypes, phased=True)
    np.testing.assert_allclose(dosages_of(phased).values[0], 2 - first.sum(axis=1), atol=0.01)
    haploid = write_bgen(tmp_path / "h", haplotypes[..., :2], ploidy=1)
    np.testing.assert_allclose(dosages_of(haploid).values[0], 2 - 2 * first[:, 0], atol=0.01)
    chances = np.array([[[1, 0, 0, 0, 0, 0], [0.4, 0.4, 0, 0.2, 0, 0], [0.1, 0, 0, 0.9, 0, 0]]])
    three = write_bgen(tmp_path / "m", chances, sites=[("1", "v", 5, "T", "C,G")], bit_depth=16)
    expected = [[0, 0.5, np.nan], [0, 1 / 3, 0.9]]
    np.testing.assert_allclose(dosages_of(three).values, expected, atol=1e-4)


@pytest.mark.parametrize("write", [write_bed, write_pgen])
def test_a_file_of_calls_gives_them_as_they_are(tmp_path, write):
    found = dosages_of(write(tmp_path / "g", [[2, 2, 1, -1]]))
    assert found.values.dtype == np.int8
    assert found.values.tolist() == [[0, 0, 1, -1]]
    assert (found.maf[0], found.call_rate[0]) == (1 / 6, 0.75)
    assert np.isnan(found.info[0])


def test_named_variants_keep_their_dosages_beside_those_of_a_file_of_calls(tmp_path):
    calls = RNG.integers(-1, 2, (3, 41))
    files = [
        write_dosage_pgen(tmp_path / "a", ALT),
        write_bed(tmp_path / "b", calls[2:], sites=sites_for(calls)[2:]),
    ]
    names, paths = ["rs2", "rs1"], [tmp_path / "a.parquet", tmp_path / "b.parquet"]
    for file, path in zip(files, paths, strict=True):
        write_called_variants(path, file, names, read_samples(file).people, 0.9)
    rows, found = read_called_dosages(paths, names)
    expected = [np.where(calls[2] < 0, np.nan, calls[2]), MINOR[1]]
    np.testing.assert_allclose(found.values, expected, atol=1e-4)
    assert found.minor == ["C", "T"]
    assert found.maf == pytest.approx(np.nanmean(expected, axis=1) / 2, abs=1e-4)
    assert rows["call_rate"].iloc[1] == np.mean(np.abs(ALT[1] - ALT[1].round()) < 0.1)
    assert read_called_dosages(paths, ["rs2"])[1].values.dtype == np.int8


def test_real_dosages_equal_the_bgen_packages_and_their_quality_plink2s(
    tmp_path, reference_data, peer
):
    data = reference_data / "bgen/example.16bits.bgen"
    found = dosages_of(GenotypeFile(str(data)))
    with BgenReader(data) as reader:
        for variant, values, minor in zip(reader, found.values, found.minor, strict=True):
            alt = variant.probabilities @ np.arange(3)
            expected = alt if minor == variant.alleles[1] else 2 - alt
            np.testing.assert_allclose(values, expected, atol=1e-5)
    command = [peer("plink2"), "--bgen", data, "ref-first", "--out", tmp_path / "p"]
    subprocess.run([*command, "--freq", "cols=machr2"], check=True, capture_output=True)
    theirs = pd.read_csv(tmp_path / "p.afreq", sep="\t")["MACH_R2"]
    np.testing.assert_allclose(found.info, theirs, atol=5e-4)  # it rounds dosages to 1/16384
