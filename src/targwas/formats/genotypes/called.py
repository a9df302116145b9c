"""The calls of a few named variants, copied out of one genotype file.

Each variant's calls are a row group of their own; the list of variants is in the footer.
"""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.formats.genotypes.alleles import MinorCalls
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader, read_variants
from targwas.formats.genotypes.variants import Search, find_variants
from targwas.formats.people import People
from targwas.formats.stored import check_version, versioned

_KEY = b"targwas.variants"
_TEXT = ("name", "id", "chromosome", "ref", "alt", "major", "minor")
#: The people with no, one and two minor alleles.
COUNTS = ["n_0", "n_1", "n_2"]


def write_called_variants(
    path: str | Path,
    file: GenotypeFile,
    names: Sequence[str],
    people: People,
    call_threshold: float | None,
) -> int:
    """Every variant that `names` could mean: only all the files together can say which it is."""
    variants = read_variants(file, Search.of(names))
    listed: dict[Any, list[Any]] = variants.to_dict("list") | {
        key: [] for key in ("major", "minor", *COUNTS)
    }
    schema = versioned(pa.table({"calls": pa.array([], pa.binary())})).schema
    with (
        GenotypeReader(file, people, call_threshold=call_threshold, variants=variants) as reader,
        pq.ParquetWriter(path, schema, compression="zstd", write_statistics=False) as writer,
    ):
        for index in variants.index:
            one = reader.read_minor([index])
            writer.write_table(pa.table([[one.calls.tobytes()]], schema=schema))
            facts = (*one.major, *one.minor, *one.counts[0].tolist())
            for key, fact in zip(("major", "minor", *COUNTS), facts, strict=True):
                listed[key].append(fact)
        writer.add_key_value_metadata({_KEY: json.dumps(listed)})
    return len(variants)


def find_called_variants(paths: Sequence[str | Path], names: Sequence[str]) -> pd.DataFrame:
    """The variant table's rows, in the order of `names`, with `major`, `minor` and `COUNTS`.

    Two names mean the same variant if their rows have the same `file` and index.
    """
    return find_variants([_listed(path) for path in paths], names)


def read_called_variants(
    paths: Sequence[str | Path], names: Sequence[str]
) -> tuple[pd.DataFrame, MinorCalls]:
    """The same rows, and the calls of these variants alone."""
    rows = find_called_variants(paths, names)
    calls: dict[int, np.ndarray] = {}
    for file in set(rows["file"]):
        with pq.ParquetFile(paths[file]) as stored:
            for at in np.flatnonzero(rows["file"] == file).tolist():
                cell = stored.read_row_group(rows.index[at], use_threads=False)["calls"][0]
                calls[at] = np.frombuffer(cell.as_py(), np.int8)
    block = np.stack([calls[at] for at in sorted(calls)]) if calls else np.empty((0, 0), np.int8)
    alleles = rows["major"].tolist(), rows["minor"].tolist()
    return rows, MinorCalls(block, *alleles, rows[COUNTS].to_numpy())


def _listed(path: str | Path) -> pd.DataFrame:
    footer = pq.read_metadata(path)
    check_version(footer.schema.to_arrow_schema(), path)
    listed = pd.DataFrame(json.loads(footer.metadata[_KEY]))
    return listed.astype({key: "string" if key in _TEXT else "int64" for key in listed.columns})
