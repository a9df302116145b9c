"""The calls and dosages of a few named variants, copied out of one genotype file.

Each variant is a row group of its own; the list of variants is in the footer.
"""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import MISSING
from targwas.formats.genotypes.alleles import MinorCalls, MinorDosages
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader, read_variants
from targwas.formats.genotypes.variants import Search, find_variants, no_variants
from targwas.formats.people import People
from targwas.formats.stored import check_version, versioned
from targwas.variant_rows import VariantRows

_KEY = b"targwas.variants"
_TEXT = ("name", "id", "chromosome", "ref", "alt", "major", "minor", "dosage_major", "dosage_minor")
_FRACTIONS = ("call_rate", "info", "dosage_mac", "dosage_maf", "dosage_call_rate")
#: The people with no, one and two minor alleles.
COUNTS = ["n_0", "n_1", "n_2"]
_FACTS = (*_TEXT[5:], *COUNTS, "dosage_known", *_FRACTIONS)


def write_called_variants(
    path: str | Path,
    file: GenotypeFile,
    names: Sequence[str],
    people: People,
    call_threshold: float | None,
) -> int:
    """Every variant that `names` could mean: only all the files together can say which it is."""
    variants = read_variants(file, Search.of(names)) if names else no_variants()
    listed: dict[Any, list[Any]] = variants.to_dict("list") | {key: [] for key in _FACTS}
    schema = versioned(
        pa.schema({"calls": pa.binary(), "dosages": pa.binary()}).empty_table()
    ).schema
    with pq.ParquetWriter(path, schema, compression="zstd", write_statistics=False) as writer:
        for calls, dosages in _each(file, variants, people, call_threshold):
            floats = None if dosages.values.dtype == np.int8 else dosages.values.tobytes()
            writer.write_table(pa.table([[calls.calls.tobytes()], [floats]], schema=schema))
            for key, fact in _facts(calls, dosages).items():
                listed[key] += np.asarray(fact).tolist()
        writer.add_key_value_metadata({_KEY: json.dumps(listed)})
    return len(variants)


def _each(
    file: GenotypeFile, variants: pd.DataFrame, people: People, call_threshold: float | None
) -> Iterator[tuple[MinorCalls, MinorDosages]]:
    if len(variants):
        with GenotypeReader(
            file, people, call_threshold=call_threshold, variants=variants
        ) as reader:
            for index in variants.index:
                yield reader.read_minor([index]), reader.read_dosages([index])


def _facts(calls: MinorCalls, dosages: MinorDosages) -> dict[str, Any]:
    of_dosages = ("major", "minor", "known", "mac", "maf", "call_rate")
    return {
        "major": calls.major,
        "minor": calls.minor,
        **dict(zip(COUNTS, calls.counts.T, strict=True)),
        "call_rate": calls.call_rate,
        "info": dosages.info,
        **{f"dosage_{name}": getattr(dosages, name) for name in of_dosages},
    }


def find_called_variants(paths: Sequence[str | Path], names: Sequence[str]) -> pd.DataFrame:
    """The variant table's rows, in the order of `names`, with what is known of their genotypes.

    That is `major`, `minor`, `COUNTS` and `call_rate` of the calls; `info`; and the other fields
    of `MinorDosages`, each after `dosage_`.
    Two names mean the same variant if their rows have the same `file` and index.
    """
    return find_variants([_listed(path) for path in paths], names)


def read_called_variants(
    paths: Sequence[str | Path], names: Sequence[str]
) -> tuple[pd.DataFrame, MinorCalls]:
    """The same rows, and the calls of these variants alone."""
    rows = find_called_variants(paths, names)
    calls = _stacked([np.frombuffer(cell, np.int8) for cell in _cells(paths, rows, "calls")])
    alleles = rows["major"].tolist(), rows["minor"].tolist()
    return rows, MinorCalls(calls, *alleles, rows[COUNTS].to_numpy(), rows["info"].to_numpy())


def read_called_dosages(
    paths: Sequence[str | Path], names: Sequence[str]
) -> tuple[pd.DataFrame, MinorDosages]:
    """The same rows, and the dosages: as calls if none of these variants' files has any."""
    rows, calls = read_called_variants(paths, names)
    cells = _cells(paths, rows, "dosages")
    if not any(cells):
        return rows, MinorDosages.of_calls(calls)
    values = [
        np.frombuffer(cell, np.float32)
        if cell
        else np.where(row == MISSING, np.float32("nan"), row)
        for cell, row in zip(cells, calls.calls, strict=True)
    ]
    alleles = rows["dosage_major"].tolist(), rows["dosage_minor"].tolist()
    sums = (rows[name].to_numpy() for name in ("dosage_mac", "dosage_known", "info"))
    return rows, MinorDosages(VariantRows(_stacked(values)), *alleles, *sums)


def _cells(paths: Sequence[str | Path], rows: pd.DataFrame, column: str) -> list[Any]:
    cells = {}
    for file in set(rows["file"]):
        with pq.ParquetFile(paths[file]) as stored:
            for at in np.flatnonzero(rows["file"] == file).tolist():
                group = stored.read_row_group(rows.index[at], [column], use_threads=False)
                cells[at] = group[column][0].as_py() if group.num_columns else None
    return [cells[at] for at in range(len(rows))]


def _stacked(rows: list[np.ndarray]) -> np.ndarray:
    return np.stack(rows) if rows else np.empty((0, 0), np.int8)


def _listed(path: str | Path) -> pd.DataFrame:
    footer = pq.read_metadata(path)
    check_version(footer.schema.to_arrow_schema(), path)
    listed = pd.DataFrame(json.loads(footer.metadata[_KEY]))
    kinds = dict.fromkeys(_TEXT, "string") | dict.fromkeys(_FRACTIONS, "float64")
    listed = listed.astype({key: kinds.get(key, "int64") for key in listed.columns})
    # The files of version 0.1.0 hold only calls.
    return listed.assign(**{key: np.nan for key in _FRACTIONS if key not in listed})
