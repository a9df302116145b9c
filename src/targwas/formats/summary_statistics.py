"""Read the strongest associations from GWAS-SSF, GeneATLAS or targwas results.

A file may have a hundred million rows, so it is streamed and only the hits are kept.
"""

import csv
import io
from collections.abc import Generator, Iterator
from contextlib import closing
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from targwas.arrays import Floats
from targwas.errors import InputError
from targwas.formats.genotypes.variants import chromosome_name
from targwas.formats.text import line_blocks, open_bytes
from targwas.formats.wording import quoted, some

#: What we read, and its headers in lower case, in order of preference.
_HEADERS = {
    "id": ("rsid", "snp", "treatments", "variant_id"),
    "chromosome": ("chromosome",),
    "position": ("base_pair_location",),
    "allele": ("effect_allele",),
    "other_allele": ("other_allele",),
    "p": ("p_value", "pv"),
    "neg_log10_p": ("neg_log_10_p_value", "neg_log10_p"),
    "outcome": ("outcome",),
    "type": ("type",),
}
_LOCUS = ("chromosome", "position", "allele", "other_allele")
_MISSING = ("", "#NA", "NA", "NaN", "nan", "-nan", ".")


def read_associations(path: str | Path, outcome: str, p_threshold: float) -> pd.DataFrame:
    """The rows with a p-value below `p_threshold`, in the file's order.

    The columns are `id`, `chromosome`, `position`, `allele`, `other_allele` and `neg_log10_p`. What
    the file lacks is empty, or position 0. Results for several traits are cut to `outcome`.
    """
    hits, outcomes = [], set()
    for block in _blocks(path):
        if "outcome" in block.column_names:
            outcomes |= set(block["outcome"].unique().to_pylist())
        strength = _neg_log10_p(block, path)
        strong = strength > -np.log10(p_threshold)
        hits.append(block.filter(strong).to_pandas().assign(neg_log10_p=strength[strong]))
    if not hits:
        raise InputError(f"{path} has no rows. Name a file of association results.")
    table = pd.concat(hits, ignore_index=True).reindex(columns=list(_HEADERS))
    text = table.drop(columns="neg_log10_p").astype(object).fillna("").astype(str)
    single_effect = (text["type"] == "ATE") & ~text["id"].str.contains(";", regex=False)
    wanted = single_effect | (text["outcome"] == "") | (text["type"] == "")
    if len(outcomes) > 1:
        if outcome not in outcomes:
            raise InputError(
                f"{path} has results for {some(sorted(outcomes, key=str))}, but none for "
                f"{quoted(outcome)}. Name the results of a GWAS of that trait."
            )
        wanted &= text["outcome"] == outcome
    return text[["id", *_LOCUS]].assign(
        chromosome=text["chromosome"].map(chromosome_name),
        position=pd.to_numeric(text["position"], errors="coerce").fillna(0).astype(np.int64),
        neg_log10_p=table["neg_log10_p"],
    )[wanted]


def check_start(path: str | Path) -> None:
    """Raise the faults that the header and the first rows show."""
    with closing(_blocks(path)) as blocks:
        for block in islice(blocks, 1):
            _neg_log10_p(block, path)


def _blocks(path: str | Path) -> Generator[pa.Table, None, None]:
    """Runs of rows, under our own column names."""
    with open_bytes(path) as stream:
        parquet = stream.read(4) == b"PAR1"
    try:
        yield from _parquet_blocks(path) if parquet else _text_blocks(path)
    except (pa.ArrowException, csv.Error) as error:
        raise InputError(
            f"{path} is damaged, or its rows do not fit its header ({quoted(error)}). "
            "Use the file as it was published."
        ) from None


def _parquet_blocks(path: str | Path) -> Iterator[pa.Table]:
    with pq.ParquetFile(path) as file:
        chosen = _chosen(file.schema_arrow.names, path)
        for batch in file.iter_batches(2**18, columns=list(chosen.values())):
            yield pa.table({ours: batch[own].cast(pa.string()) for ours, own in chosen.items()})


def _text_blocks(path: str | Path) -> Iterator[pa.Table]:
    blocks = line_blocks(path)
    header, _, first = next(blocks, b"").lstrip().partition(b"\n")
    delimiter = next((mark for mark in "\t," if mark.encode() in header), " ")
    names = next(csv.reader([header.decode()], delimiter=delimiter))
    chosen = _chosen(names, path)
    for block in filter(bytes.strip, chain([first], blocks)):
        table = pyarrow.csv.read_csv(
            io.BytesIO(block),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=list(chosen.values()),
                null_values=_MISSING,
                strings_can_be_null=True,
            ),
        )
        yield table.rename_columns(list(chosen))


def _chosen(names: list[str], path: str | Path) -> dict[str, str]:
    """The file's own name for each column of ours that it has."""
    # GeneATLAS ends a header with the trait's key, as in `PV-21001-0.0`.
    known = {name.strip().lower().partition("-")[0]: name for name in reversed(names)}
    chosen = {
        ours: known[header]
        for ours, headers in _HEADERS.items()
        for header in reversed(headers)
        if header in known
    }
    named = "id" in chosen or all(column in chosen for column in _LOCUS)
    if not (named and chosen.keys() & {"p", "neg_log10_p"}):
        raise InputError(
            f"{path} is not a file of association results that can be read: its columns are "
            f"{some(names, 8) or 'missing'}. Give GWAS-SSF (`p_value` with `rsid`, or with "
            "`chromosome`, `base_pair_location` and the alleles), GeneATLAS (`SNP` and `PV-…`) or "
            "the `tests` table of a targwas GWAS."
        )
    return chosen


def _neg_log10_p(block: pa.Table, path: str | Path) -> Floats:
    """NaN where the file gives no p-value."""
    strength = np.full(len(block), np.nan)
    if "p" in block.column_names:
        p = _numbers(block["p"], 1.0, path)
        with np.errstate(divide="ignore"):
            strength = -np.log10(p)
        # A biobank's strongest p-values are written out, yet lie below the smallest float.
        for row in np.flatnonzero(p == 0):
            strength[row] = -float(Decimal(block["p"][int(row)].as_py()).log10())
    if "neg_log10_p" in block.column_names:
        given = _numbers(block["neg_log10_p"], np.inf, path)
        strength = np.where(np.isnan(given), strength, given)
    return strength


def _numbers(column: pa.ChunkedArray, most: float, path: str | Path) -> Floats:
    try:
        numbers = pc.utf8_trim_whitespace(column).cast(pa.float64()).to_numpy()
        bad = (numbers < 0) | (numbers > most)
    except pa.ArrowInvalid:
        text = column.to_pandas()
        numbers = pd.to_numeric(text, errors="coerce").to_numpy(float)
        bad = np.isnan(numbers) & text.notna().to_numpy()
    if bad.any():
        value = quoted(column[int(bad.argmax())].as_py())
        raise InputError(f"{path} has {value} among its p-values. Mend or remove that row.")
    return numbers
