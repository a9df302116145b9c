"""From genotype files to the stage's outputs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pydantic import ValidationError

from targwas.config.pca import PcaConfig
from targwas.demo.plink import write_plink
from targwas.errors import InputError
from targwas.formats.genotypes.called import write_called_variants
from targwas.formats.genotypes.files import find_genotype_files
from targwas.formats.genotypes.reader import read_samples, read_variants
from targwas.formats.people import People
from targwas.formats.tables.trait import Trait
from targwas.formats.tables.trait_file import TraitFile, write_trait_file
from targwas.pipeline.check.pca import check_pca
from targwas.pipeline.pca import files as pca_files
from targwas.pipeline.pca.components import compute_components
from targwas.pipeline.pca.files import PcaOutputs, read_components, read_eigenvalues, read_pruned
from targwas.pipeline.pca.structure import find_structure, write_structure
from targwas.pipeline.pca.tabular import export_components, given_components, take_components
from targwas.pipeline.pca.variants import SiteLists, flanks_of, prune_variants
from targwas.pipeline.runtime.stages import Stage, read_stage
from tests.pca.plain import agreement, plain_pca, simulate

IDS = np.array([f"{number:04}" for number in range(400)])
PEOPLE = People(pa.array(IDS), None, "the cohort")
DEFAULTS, NO_LISTS = PcaConfig(), SiteLists()


@dataclass
class Run:
    outputs: PcaOutputs
    kept: pd.DataFrame
    sound: pd.DataFrame
    stage: Stage

    def pcs(self, without=None):
        return read_components(self.outputs.components, without)

    def count(self, words):
        return sum(count.count for count in self.stage.counts if words in count.what)


def outputs_in(folder):
    folder.mkdir(exist_ok=True)
    return PcaOutputs(folder / "pcs.parquet", folder / "scree.json", folder / "summary.json")


def run(folder, plink=None, bgen=None, config=DEFAULTS, lists=NO_LISTS, threads=1):
    outputs = outputs_in(folder)
    files = find_genotype_files(plink and [str(path) for path in plink], bgen).for_pca
    people = read_samples(files[0]).people
    write_trait_file(folder / "traits.parquet", people.take(people.order()), [])
    traits = TraitFile(folder / "traits.parquet")
    pruned = [folder / f"{number}.parquet" for number in range(len(files))]
    quads = [path.with_suffix(".quads") for path in pruned]
    options = {"config": config, "lists": lists, "threads": threads}
    if len(files) > 1:
        options["structure_file"] = folder / "structure.npz"
        structure = find_structure(files, map(read_variants, files), traits.people, config)
        write_structure(options["structure_file"], structure)
    sound = [path.with_suffix(".sound") for path in pruned]
    for file, path, *paths in zip(files, sound, pruned, quads, strict=True):
        prune_variants(file, read_variants(file), traits, *paths, sound=path, **options)
    compute_components(
        pruned,
        quads,
        traits.n_people,
        outputs,
        components=config.components,
        max_sample_missing=config.max_sample_missing,
        leave_out_chromosomes=True,
    )
    kept, sound = (pd.concat(map(read_pruned, paths)) for paths in (pruned, sound))
    return Run(outputs, kept, sound, read_stage(outputs.summary))


@pytest.fixture(scope="module")
def genome():
    calls, variants, _ = simulate(len(IDS), [150, 130, 110], maf=(0.1, 0.5), missing=0.01)
    return calls, variants


def written(folder, calls, variants, name="all", ids=IDS):
    write_plink(folder / name, list(ids), variants, [np.ascontiguousarray(calls)])
    return folder / f"{name}.bed"


def test_the_pcs_are_those_of_the_kept_variants_and_every_other_is_counted(tmp_path, genome):
    calls, variants = genome[0].copy(), genome[1].astype({"chromosome": str})
    variants.loc[380:, "chromosome"] = "X"
    variants.loc[:2, "position"] = -9
    calls[10, :100] = -1
    calls[11] = 0
    calls[12] = 1
    calls[::3, 7] = -1
    result = run(tmp_path / "out", [written(tmp_path, calls, variants)])

    causes = (
        "autosome",
        "no position",
        "variants with too many",
        "rare",
        "Hardy",
        "people with too",
    )
    assert [result.count(words) for words in causes] == [10, 3, 1, 1, 1, 1]
    assert result.count("variants") == len(variants)
    assert result.count("variants in the PCA") == len(result.kept)
    passed = np.arange(len(IDS)) != 7
    for without in ("1", "3", None):
        rows = result.kept.index[result.kept["chromosome"] != str(without)]
        expected, values = plain_pca(calls[rows][:, passed], 6)
        assert agreement(result.pcs(without)[passed], expected).min() > 0.99999
        assert np.isnan(result.pcs(without)[7]).all()
    assert np.array_equal(result.pcs("X"), result.pcs(), equal_nan=True)
    scree = read_eigenvalues(result.outputs.eigenvalues)
    assert scree.components == 6
    assert scree.eigenvalues == pytest.approx(values[:8], rel=1e-4)
    assert scree.shares == pytest.approx(values[:8] / values.sum(), rel=1e-4)


def test_no_order_of_files_people_variants_or_alleles_changes_a_bit(tmp_path, genome):
    calls, variants = genome
    rng, parts = np.random.default_rng(0), []
    for name in (3, 1, 2):
        rows = rng.permutation(variants.index[variants["chromosome"] == name])
        people = rng.permutation(len(IDS))
        swapped = variants.loc[rows].rename(columns={"counted": "other", "other": "counted"})
        flipped = np.where(calls < 0, calls, 2 - calls)[rows][:, people]
        parts.append(written(tmp_path, flipped, swapped, f"chr{name}", IDS[people]))
    whole = run(tmp_path / "whole", [written(tmp_path, calls, variants)], threads=2)
    split = run(tmp_path / "split", parts)
    assert whole.stage == split.stage
    for without in (None, "2"):
        assert np.array_equal(whole.pcs(without), split.pcs(without))


def test_each_list_keeps_its_variants_out(tmp_path, genome):
    calls, variants = genome[0], genome[1].copy()
    variants["chromosome"] += 4
    variants["position"] = np.arange(1, len(variants) + 1) * 400_000 % 60_000_000 + 1
    bed = written(tmp_path, calls, variants)
    (tmp_path / "regions.txt").write_text("chr7 1 2000001 start\n")
    (tmp_path / "blocks.txt").write_text("rs1,7,8000000,a,b,c,8000000,8000000\n")
    failed = variants["id"][0]
    lines = [f"{name} 2 {int(name != failed)}" for name in variants["id"]]
    (tmp_path / "qc.txt").write_text("\n".join(["rs_id array Batch_b001_qc", *lines]))
    write_trait_file(tmp_path / "traits.parquet", PEOPLE, [Trait("age", "count", np.ones(400))])
    names, pulled = [variants["id"][20], "age"], tmp_path / "pulled.parquet"
    write_called_variants(pulled, find_genotype_files(str(bed), None).all[0], names, PEOPLE, None)
    flanks = flanks_of(names, [pulled], TraitFile(tmp_path / "traits.parquet"), 500)
    lists = SiteLists(
        tmp_path / "regions.txt", tmp_path / "blocks.txt", tmp_path / "qc.txt", flanks
    )

    config = PcaConfig(prune_r2=1, min_hwe_p=0, long_range_ld="GRCh37")
    result = run(tmp_path / "out", [bed], config=config, lists=lists)
    long_range = variants.query(
        "chromosome == 5 and 44e6 <= position <= 51.5e6"
        " or chromosome == 6 and 25e6 <= position <= 33.5e6"
    )
    listed = variants.query("chromosome == 7 and (position <= 2000001 or position == 8000001)")
    gone = {0, 19, 20, 21, *long_range.index, *listed.index}
    assert set(variants.index) - set(result.kept.index) == gone
    causes = ("SNP QC", "long-range", "excluded regions", "LD blocks", "near the")
    assert [result.count(words) for words in causes] == [1, 40, 6, 1, 3]
    assert list(result.sound.index) == list(
        variants[1:].sort_values(["chromosome", "position"]).index
    )


def test_a_lone_chromosome_stays_in_and_a_note_says_so(tmp_path, genome):
    result = run(tmp_path / "out", [written(tmp_path, genome[0][:150], genome[1][:150])])
    assert np.array_equal(result.pcs("1"), result.pcs())
    assert "Too few variants lie off chromosome 1" in " ".join(result.stage.notes)
    assert "rest on only" in " ".join(result.stage.notes)


def test_fewer_variants_than_components_give_fewer_components(tmp_path, genome):
    rows = [0, 100, 200]
    result = run(tmp_path / "out", [written(tmp_path, genome[0][rows], genome[1].loc[rows])])
    assert result.pcs("2").shape == (len(IDS), 3)
    assert "3 PCs stand for 6" in " ".join(result.stage.notes)


def test_a_file_with_no_usable_variant_does_no_harm_unless_it_is_alone(tmp_path, genome):
    calls, variants = genome
    x = written(tmp_path, calls[:5], variants[:5].assign(chromosome=23), "x")
    autosomes = written(tmp_path, calls, variants)
    assert np.array_equal(
        run(tmp_path / "a", [x, autosomes]).pcs(), run(tmp_path / "b", [autosomes]).pcs()
    )
    with pytest.raises(InputError, match=r"No variant is left.*5 not on an autosome.*pca\.file"):
        run(tmp_path / "c", [x])


def test_nobody_passing_sample_qc_is_refused(tmp_path, genome):
    calls = genome[0].copy()
    calls[np.random.default_rng(0).random(calls.shape) < 0.3] = -1
    config = PcaConfig(max_variant_missing=1, max_sample_missing=0)
    with pytest.raises(InputError, match=r"0 of 400 people.*Raise pca\.max_sample_missing"):
        run(tmp_path / "out", [written(tmp_path, calls, genome[1])], config=config)


@pytest.mark.parametrize(
    ("bed", "other"),
    [("example.bed", "example.pgen"), ("example_3chr.bed", "example_3chr_zstd.bgen")],
)
def test_every_format_gives_the_same_pcs(tmp_path, reference_data, bed, other):
    folder = reference_data / "regenie"
    if other.endswith(".bgen"):
        for ending, name in ((".bgen", other), (".sample", "example_3chr.sample")):
            (tmp_path / f"calls{ending}").symlink_to(folder / name)
        second = run(tmp_path / "other", bgen=str(tmp_path / "calls.bgen"))
    else:
        second = run(tmp_path / "other", [folder / other])
    assert np.array_equal(run(tmp_path / "bed", [folder / bed]).pcs("1"), second.pcs("1"))


def test_given_pcs_are_matched_by_id_and_taken_by_number(tmp_path):
    table = tmp_path / "pcs.csv"
    table.write_text("IID,age,PC10,PC2,PC1\n0002,50,9.5,2.5,1.5\nstranger,1,1.1,1.1,1.1\n"
                     "0000,60,8.5,-2.5,-1.5\n0001,70,7.5,NA,0.5\n")  # fmt: skip
    outputs = outputs_in(tmp_path / "out")
    take_components(table, PEOPLE, 2, outputs)
    pcs = read_components(outputs.components, "5")
    assert pcs[[0, 2]].tolist() == [[-1.5, -2.5], [1.5, 2.5]]
    assert np.isnan(np.delete(pcs, [0, 2], axis=0)).all()
    stage = read_stage(outputs.summary)
    assert [count.count for count in stage.counts] == [398, 2]
    assert read_eigenvalues(outputs.eigenvalues) == pca_files.Scree((), (), 2)
    assert "It has 3, and pca.components is 2" in stage.notes[0]
    assert given_components(table, PEOPLE, 6)[0].shape == (400, 3)


@pytest.mark.parametrize("name", ["PC{}_AVG", "22009-0.{}", "participant.p22009_a{}", "axis {}"])
def test_pcs_are_known_by_their_usual_names(tmp_path, name):
    count = "" if name.startswith("axis") else "ALLELE_CT"
    table = tmp_path / "pcs.csv"
    table.write_text(f"person,{count},{name.format(1)},{name.format(2)}\n0000,,0.5,0.25\n")
    assert given_components(table, PEOPLE, 6, "person")[0][0].tolist() == [0.5, 0.25]


def test_written_pcs_can_be_given_to_another_study(tmp_path, genome):
    result = run(tmp_path / "out", [written(tmp_path, *genome)])
    export_components(result.outputs.components, PEOPLE, tmp_path / "pcs.tsv")
    pcs, _ = given_components(tmp_path / "pcs.tsv", PEOPLE, 6)
    assert np.array_equal(pcs.astype(np.float32), result.pcs())


def test_no_components_keep_everyone_and_say_so(tmp_path):
    outputs = outputs_in(tmp_path)
    take_components(None, PEOPLE, 0, outputs)
    assert read_components(outputs.components, "1").shape == (400, 0)
    assert "pca.components is 0" in read_stage(outputs.summary).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("IID\n0000\n", "no column beside the IDs"),
        ("IID,PC1\nx,0.5\n", "no ID in common"),
        ("IID,PC1,PC2\n0000,0.5,NA\n0001,NA,0.5\n", "nobody in the cohort has all"),
        ("IID,PC1\n0000,0.5\n0001,0.7\n0002,oops\n0003,0.1\n", "oops"),
    ],
)
def test_check_finds_the_faults_of_all_files_at_once(tmp_path, text, message):
    (tmp_path / "pcs.csv").write_text(text)
    config = PcaConfig(file=str(tmp_path / "pcs.csv"), ld_blocks=str(tmp_path / "absent.txt"))
    (blocks, pcs), stage = check_pca(config, PEOPLE)
    assert "absent.txt" in blocks
    assert message in pcs
    assert "pcs.csv" in pcs
    assert stage is None


def test_a_step_beyond_the_window_is_refused():
    with pytest.raises(ValidationError, match="must not exceed `prune_window`"):
        PcaConfig(prune_window=20)


def test_files_of_another_version_are_refused(tmp_path, monkeypatch):
    outputs = outputs_in(tmp_path)
    take_components(None, PEOPLE, 0, outputs)
    monkeypatch.setattr(pca_files, "FORMAT_VERSION", 2)
    with pytest.raises(InputError, match="another version"):
        read_components(outputs.components)
