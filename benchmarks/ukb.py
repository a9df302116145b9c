"""Extract the 770 GeneATLAS traits from a simulated UK Biobank export.

The export has ukbconv's layout: every cell in quotes, a column for each visit and slot of the
fields that are used, and as many again of fields that are not. The job that is timed is the
workflow's own, from the text file to work/traits.parquet.
"""

import os
import sys
from pathlib import Path

import numpy as np

from benchmarks.measure import Comparison, Usage, measure
from targwas.formats.ukb.definitions import Definitions, read_definitions

PEOPLE = 500_000
#: Rows are drawn once and repeated under new IDs, which the reader cannot take advantage of.
DISTINCT_ROWS = 5_000
#: Each list field's visits, its slots, and the mean number of codes that a person has at a visit.
LISTS = {"41202": (1, 79, 4), "41204": (1, 188, 9), "20002": (4, 34, 2), "40006": (18, 1, 0.03)}
VISITS = 3

JOB = """
import sys
from pathlib import Path
from targwas.config.traits import TraitsConfig
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.inputs.prepare import prepare_traits

folder, definitions = Path(sys.argv[1]), sys.argv[2]
config = TraitsConfig(file=str(folder / "export.csv"), ukb={"definitions": definitions})
files = [GenotypeFile("unread.bed", samples=str(folder / "people.fam"))]
prepare_traits(config, files, folder / "traits.parquet", folder / "summary.json")
assert len(TraitFile(folder / "traits.parquet").names) == 770
"""


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    reference = os.environ.get("TARGWAS_REFERENCE_DATA")
    if not reference:
        raise RuntimeError("Set TARGWAS_REFERENCE_DATA: this needs its ukb/geneatlas_traits.yaml.")
    definitions = Path(reference, "ukb/geneatlas_traits.yaml")
    header, rows = _draw_rows(read_definitions(definitions))
    people = int(PEOPLE * scale)
    # The first run compiles the reader, if no earlier one has.
    _, quarter, whole = (
        _extract(scratch, definitions, header, rows, size)
        for size in (2 * DISTINCT_ROWS, people // 4, people)
    )
    work = f"770 UK Biobank traits from {people:,} rows"
    note = f"{header.count(',') + 1:,} columns, {people * np.mean([*map(len, rows)]) / 1e9:.1f} GB"
    return [
        Comparison(work, "the limit", whole.cpu, 300, "s", 1, note),
        Comparison(f"{work}, memory", "the limit", whole.peak_gb, 4, "GB", 1),
        Comparison(work, "four times a quarter of them", whole.cpu, 4 * quarter.cpu, "s", 1.15),
    ]


def _extract(scratch: Path, definitions: Path, header: str, rows: list[str], size: int) -> Usage:
    ids = 1_000_000 + np.random.default_rng(0).permutation(size)
    with (scratch / "export.csv").open("w") as file:
        file.write(header)
        file.writelines(f'"{eid}",{rows[at % len(rows)]}' for at, eid in enumerate(np.sort(ids)))
    (scratch / "people.fam").write_text("".join(f"{eid} {eid} 0 0 1 -9\n" for eid in ids))
    try:
        return measure([sys.executable, "-c", JOB, scratch, definitions])
    finally:
        for name in ("export.csv", "traits.parquet"):
            (scratch / name).unlink(missing_ok=True)


def _draw_rows(definitions: Definitions) -> tuple[str, list[str]]:
    rng = np.random.default_rng(0)
    codes: dict[str, set[str]] = {}
    for each in definitions.traits:
        for field in each.fields:
            codes.setdefault(field, set()).update(each.codings)
    columns = {"21000-0.0": rng.choice(["1001", "3001"], DISTINCT_ROWS, p=[0.94, 0.06])}
    for field, pool in codes.items():
        if field in LISTS:
            visits, slots, mean = LISTS[field]
            for visit in range(visits):
                counts = rng.geometric(1 / (1 + mean), DISTINCT_ROWS) - 1
                drawn = rng.choice(sorted(pool), (slots, DISTINCT_ROWS))
                for slot in range(slots):
                    columns[f"{field}-{visit}.{slot}"] = np.where(slot < counts, drawn[slot], "")
        else:
            columns |= _measurements(field, rng)
    for unused in range(len(columns) // VISITS):
        columns |= _measurements(str(900_000 + unused), rng)
    lines = zip(*(cells.tolist() for cells in columns.values()), strict=True)
    header, *rows = ('"' + '","'.join(line) + '"\n' for line in [["eid", *columns], *lines])
    return header, rows


def _measurements(field: str, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Questions have low field numbers and a few codes. Few people come back for a later visit."""
    if int(field) < 3000:
        values = rng.choice([-3, -1, 0, 1, 2, 3, 4, 10], DISTINCT_ROWS)
    else:
        values = rng.normal(50, 10, DISTINCT_ROWS).round(2)
    shares = [0.97] + [0.07] * (VISITS - 1)
    return {
        f"{field}-{visit}.0": np.where(rng.random(DISTINCT_ROWS) < share, values.astype(str), "")
        for visit, share in enumerate(shares)
    }
