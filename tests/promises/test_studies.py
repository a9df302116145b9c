"""A study that a release ran is run again today, in the folder that the release left."""

import gzip
import json
import os
import shutil
import zipfile

import pandas as pd
import pytest
import yaml

from tests.promises.releases import TODAY
from tests.promises.tables import assert_close, assert_keeps_columns, assert_same_rows

pytestmark = pytest.mark.slow

#: The columns that say what a row is about. They do not depend on the PCs.
LABELS = [
    "estimand_id",
    "type",
    "outcome",
    "treatments",
    "chromosome",
    "position",
    "estimator",
    "n",
]


def outputs(study):
    """The files that a user reads, from the study's folder."""
    files = (path.relative_to(study) for path in study.glob("*/**/*") if path.is_file())
    return sorted(
        file
        for file in files
        if file.parts[0] in ("results", "phewas")
        and (file.parts[1] not in ("work", "logs") or file.name == "pcs.tsv")
    )


def dates(folder):
    return {path: path.stat().st_mtime_ns for path in folder.rglob("*") if path.is_file()}


def key_paths(node, above=()):
    """Where each value of a JSON or YAML document stands, with all items of a list as one."""
    if isinstance(node, dict):
        return {path for key, inner in node.items() for path in key_paths(inner, (*above, key))}
    if isinstance(node, list):
        return {path for inner in node for path in key_paths(inner, (*above, "[]"))} | {above}
    return {above}


def related_pairs(folder):
    """A sparse GRM in GCTA's format, by sample ID."""
    ids = pd.read_csv(folder / "relatedness.grm.id", sep="\t", header=None)[1]
    rows = pd.read_csv(folder / "relatedness.grm.sp", sep=r"\s+", header=None).itertuples(False)
    return pd.Series({(ids[i], ids[j]): value for i, j, value in rows}).sort_index()


def test_an_upgrade_writes_every_output_again(upgraded_study, released_study):
    files = outputs(released_study)
    assert len(files) > 30
    old = {file: (released_study / file).stat().st_mtime_ns for file in files}
    assert [file for file in files if (upgraded_study / file).stat().st_mtime_ns == old[file]] == []


def test_every_table_keeps_its_columns_and_their_types(upgraded_study, released_study):
    tables = [file for file in outputs(released_study) if file.suffix == ".parquet"]
    assert len(tables) > 10
    for file in tables:
        assert_keeps_columns(upgraded_study / file, released_study / file)
    today, released = (
        pd.read_csv(study / "results/work/pca/pcs.tsv", sep="\t")
        for study in (upgraded_study, released_study)
    )
    assert dict(released.dtypes).items() <= dict(today.dtypes).items()


def test_the_same_config_gives_the_same_rows(upgraded_study, released_study):
    """The PCA may choose other variants, so the numbers are compared by the tests further down."""
    for name, columns in {
        "estimates": [*LABELS, "control", "case", "min_cell_count", "min_cell_cases"],
        "tests": [*LABELS, "minor_allele_frequency", "df"],
        "negative_controls": [*LABELS, "permuted", "permutation"],
        "dataset": ["SAMPLE_ID", "age", "centre", "smoker", "bmi", "asthma", "rs1_0", "rs3_1"],
    }.items():
        file = f"results/{name}.parquet"
        assert_same_rows(upgraded_study / file, released_study / file, columns)


def test_the_exports_keep_their_files_and_columns(upgraded_study, released_study):
    today, released = (
        zipfile.Path(study / "results" / "gwas-ssf.zip")
        for study in (upgraded_study, released_study)
    )
    names = released.root.namelist()
    assert {"gz", "yaml"} <= {name.rpartition(".")[2] for name in names}
    for name in names:
        new, old = ((archive / name).read_bytes() for archive in (today, released))
        if name.endswith(".gz"):
            new, old = (gzip.decompress(text).splitlines()[0].split(b"\t") for text in (new, old))
            assert new[: len(old)] == old, name  # the standard fixes the order
        elif name.endswith(".yaml"):
            assert key_paths(yaml.safe_load(old)) <= key_paths(yaml.safe_load(new)), name
    today.root.close()
    released.root.close()


@pytest.mark.parametrize(
    "file",
    [
        "results/results.summary.yaml",
        "results/provenance.json",
        "phewas/simulation_provenance.json",
    ],
)
def test_documents_keep_their_keys(upgraded_study, released_study, file):
    load = json.loads if file.endswith(".json") else yaml.safe_load
    today, released = (
        key_paths(load((study / file).read_text())) for study in (upgraded_study, released_study)
    )
    libraries = {path for path in released if path[:1] == ("versions",) and path[1] != "targwas"}
    assert len(released) > 10
    assert released - libraries - today == set()


def test_stored_pcs_give_the_same_simulation(upgraded_study, released_study):
    for name in ("simulation", "simulation/estimates", "simulation/tests"):
        file = f"phewas/{name}.parquet"
        assert_same_rows(upgraded_study / file, released_study / file)


def test_a_stored_grm_is_read_whole(upgraded_study, released_study):
    today, released = (
        related_pairs(upgraded_study / "phewas" / "grm"),
        related_pairs(released_study / "stored"),
    )
    assert sum(first != second for first, second in released.index) > 100
    assert list(today.index) == list(released.index)
    assert_close(today, released, "the GRM")


@pytest.fixture
def redo(released_study, tmp_path):
    """Run some of today's rules in a copy of the release's folder, on the files that it stored.

    The record of runs is removed first: with it, the workflow would make every file again. So would
    the one input that the release did not have, unless it is made first and dated back.
    """
    results = shutil.copytree(released_study, tmp_path / "study") / "results"
    (results / "work" / "runs.json").unlink()
    pulled, dated = results / "work/pulled/0.parquet", results / "work/study/first.plan.parquet"
    only = (pulled.relative_to(results.parent), "--rerun-triggers", "mtime")
    TODAY.targwas("run", "gwas.yaml", *only, cwd=results.parent)
    os.utime(pulled, ns=(dated.stat().st_mtime_ns - 10**8,) * 2)
    (results / "work" / "runs.json").unlink(missing_ok=True)

    def run(rules, targets, kept):
        before = dates(results)
        keeping = ("--rerun-triggers", "mtime", "--forcerun", *rules)
        files = [f"results/{name}" for name in targets]
        TODAY.targwas("run", "gwas.yaml", *files, *keeping, cwd=results.parent)
        written = {path for path, date in dates(results).items() if before.get(path) != date}
        assert {results / name for name in targets} <= written
        for pattern in kept:
            stored = before.keys() & results.glob(pattern)
            assert stored, pattern
            assert stored & written == set(), "these were made again instead of being read"
        return results

    return run


def test_the_stored_work_files_give_the_same_numbers(redo, released_study):
    tables = ["estimates.parquet", "tests.parquet", "negative_controls.parquet", "dataset.parquet"]
    results = redo(
        rules=["estimate_chunk", "estimate_control", "dataset"],
        targets=tables,
        kept=[
            "work/traits.*",
            *(f"work/{each}/**/*" for each in ("variants", "pca", "study", "grm")),
        ],
    )
    estimates = pd.read_parquet(released_study / "results" / "estimates.parquet")
    assert (estimates["std_error_sieve"] > 1.05 * estimates["std_error"]).any()
    today = pd.read_parquet(results / "estimates.parquet")
    assert (today["std_error_sieve"] / estimates["std_error_sieve"]).between(0.99, 1.2).all()
    for name in tables:
        assert_same_rows(results / name, released_study / "results" / name)


def test_the_stored_tables_are_reported_and_exported(redo, released_study):
    copies = ["shareable/estimates.parquet", "shareable/tests.parquet"]
    results = redo(
        rules=[
            "write_report",
            "summarise",
            "export_gwas_ssf",
            "export_targene",
            "export_shareable",
        ],
        targets=["report.html", "summary.txt", "gwas-ssf.zip", "results.summary.yaml", *copies],
        kept=["estimates.*", "tests.*", "skipped.*", "sieve_curves.*", "negative_controls.*"],
    )
    assert "rs3_0" in (results / "report.html").read_text()
    assert "rs3_0" in (results / "summary.txt").read_text()
    for name in copies:
        assert_same_rows(results / name, released_study / "results" / name)
