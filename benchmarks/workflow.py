"""The workflow's own costs at biobank size: planning the jobs, and merging their results."""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import yaml

from benchmarks.measure import Comparison, measure
from targwas.results import columns
from targwas.results.writing import schema_of

PEOPLE, VARIANTS, FILES = 500_000, 600_000, 22
ROWS, PIECES = 12_000_000, 120

_MERGE = """
import sys
from pathlib import Path
from targwas.pipeline.results.merge import Multiplicity, merge_tests
folder = Path(sys.argv[1])
outputs = folder / "tests.parquet", folder / "tests.tsv.gz"
merge_tests(sorted(folder.glob("*.piece")), *outputs, Multiplicity("p_value"), sieve=False)
"""


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    return [*dry_runs(scratch / "plan", scale), merge(scratch / "merge", scale)]


def dry_runs(folder: Path, scale: float) -> list[Comparison]:
    """The study is planned for real first: until then a dry run cannot see the chunks' jobs."""
    people = int(PEOPLE * scale)
    write_inputs(folder, people)
    targwas = (Path(sys.executable).with_name("targwas"), "run")
    measure([*targwas, write_config(folder, "wtmle--glm"), "--until", "plan_study", "--cores", 1])
    comparisons = []
    for estimator in ("wtmle--glm", "wtmle--xgboost"):
        usage = measure([*targwas, write_config(folder, estimator), "--dry-run"])
        work = f"Dry run of a GWAS with {estimator}: {VARIANTS:,} variants × {people:,} people"
        comparisons.append(Comparison(work, "limit", usage.wall, 30, "s", 1, f"{FILES} files"))
    return comparisons


def write_inputs(folder: Path, people: int) -> None:
    """The .bed files have their full size but are sparse: planning reads no calls."""
    folder.mkdir(parents=True)
    ids = [f"P{number}" for number in range(people)]
    (folder / "people").write_text("".join(f"{each} {each} 0 0 0 -9\n" for each in ids))
    for file, variants in enumerate(np.array_split(range(VARIANTS), FILES), start=1):
        sites = (f"{file} rs{number} 0 {1000 * number + 1} A G\n" for number in variants)
        (folder / f"chr{file}.bim").write_text("".join(sites))
        (folder / f"chr{file}.fam").symlink_to("people")
        (folder / f"chr{file}.bed").write_bytes(b"\x6c\x1b\x01")
        os.truncate(folder / f"chr{file}.bed", 3 + len(variants) * -(-people // 4))
    values = np.random.default_rng(0).normal(size=(2, people))
    traits = pd.DataFrame({"SAMPLE_ID": ids, "age": values[0], "bmi": values[1]})
    traits.to_parquet(folder / "traits.parquet")


def write_config(folder: Path, estimator: str) -> Path:
    keys = {
        "genotypes": {"plink": "chr*.bed"},
        "traits": {"file": "traits.parquet"},
        "study": {"type": "gwas", "outcome_extra_covariates": ["age"]},
        "estimation": {"estimators": estimator},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(keys))
    return folder / "config.yaml"


def merge(folder: Path, scale: float) -> Comparison:
    """All rows are tests of one family: the merge holds more for those than for any other table."""
    folder.mkdir(parents=True)
    rows = int(ROWS * scale) // PIECES
    rng = np.random.default_rng(0)
    for number in range(PIECES):
        pq.write_table(made_up_tests(number, rows, rng), folder / f"{number:03}.piece")
    usage = measure([sys.executable, "-c", _MERGE, folder])
    assert pq.read_metadata(folder / "tests.parquet").num_rows == rows * PIECES
    note = f"{usage.cpu:.0f} s of CPU, with FDR and the .tsv.gz twin"
    return Comparison(f"Merging {rows * PIECES:,} tests", "limit", usage.peak_gb, 4, "GB", 1, note)


def made_up_tests(piece: int, rows: int, rng: np.random.Generator) -> pa.Table:
    names = [f"rs{piece * rows + number}" for number in range(rows)]
    same = {"type": "ATE", "outcome": "bmi", "estimator": "wtmle--glm", "chromosome": "1"}
    values = {
        "estimand_id": [f"ATE|bmi|{name}" for name in names],
        "treatments": names,
        "covariance": pa.FixedSizeListArray.from_arrays(rng.random(4 * rows), 4),
    }
    for column in columns.TESTS:
        if column.kind == "text":
            values.setdefault(column.name, pa.repeat(same.get(column.name, ""), rows))
        elif column.kind != "numbers":
            numbers = rng.random(rows)
            values[column.name] = (
                (1e6 * numbers).astype(int) if column.kind == "integer" else numbers
            )
    schema = schema_of(columns.TESTS)
    return pa.table(values).select(schema.names).cast(schema).drop_columns("q_value")
