"""Write a result table: Parquet with its format version, and a .tsv.gz twin."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import deflate
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from targwas.results.columns import DIFFERENCE_SCALE, FORMAT_KEY, FORMAT_VERSION, OPTIONAL, Column

_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "numbers": pa.list_(pa.float64()),
}

#: A spreadsheet runs a cell that starts so as a formula (OWASP, "CSV Injection"). Text that starts
#: with the apostrophe that guards against it gets another, so that one can always be taken off.
_FORMULA = r"^[=+\-@\t\r']"
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def schema_of(columns: Sequence[Column]) -> pa.Schema:
    fields = [(column.name, _TYPES[column.kind]) for column in columns]
    return pa.schema(fields, metadata={FORMAT_KEY: str(FORMAT_VERSION)})


def write_table(
    batches: Iterable[pa.Table | pd.DataFrame],
    columns: Sequence[Column],
    parquet_path: Path,
    tsv_gz_path: Path,
) -> None:
    """Stream `batches`, each of which holds at least `columns`. NaN is written as missing."""
    schema = schema_of(columns)
    with parquet_writer(parquet_path, schema) as parquet, tsv_gz_path.open("wb") as twin:
        twin.write(_gzip_member(("\t".join(schema.names) + "\n").encode()))
        for batch in batches:
            if len(batch):
                table = conformed(batch, schema)
                parquet.write_table(table)
                twin.write(_gzip_member(_lines(table)))


def parquet_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Estimates never repeat, so a dictionary of them would only cost time and room."""
    repeating = [field.name for field in schema if not pa.types.is_floating(field.type)]
    return pq.ParquetWriter(path, schema, compression="zstd", use_dictionary=repeating)


def _gzip_member(text: bytes | pa.Buffer) -> bytearray:
    """Digits hardly compress: level 1 is several times as fast as the default, for a tenth more."""
    return deflate.gzip_compress(memoryview(text), 1)


def conformed(batch: pa.Table | pd.DataFrame, schema: pa.Schema) -> pa.Table:
    """`batch` in the columns and types of `schema`. It may lack those of `OPTIONAL`."""
    if isinstance(batch, pd.DataFrame):
        given = batch[held(schema.names, list(batch.columns))]
        batch = pa.Table.from_pandas(given, preserve_index=False)
    names = held(schema.names, batch.column_names)
    columns = [
        _without_nan(batch[field.name]).cast(field.type)
        if field.name in names
        else pa.nulls(len(batch), field.type)
        for field in schema
    ]
    return pa.table(columns, schema=schema)


def held(wanted: Sequence[str], present: Collection[str]) -> list[str]:
    """The `wanted` columns, less the optional ones that are not `present`."""
    return [name for name in wanted if name in present or name not in OPTIONAL]


def with_scale(table: pa.Table) -> pa.Table:
    """Estimates or tests in which each row names its `scale`."""
    scale = table["scale"]
    named = pc.if_else(pc.not_equal(scale, "").fill_null(False), scale, DIFFERENCE_SCALE)
    return table.set_column(table.column_names.index("scale"), "scale", named)


def _without_nan(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if column.null_count == len(column):
        return pa.nulls(len(column))
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    return column


def _lines(table: pa.Table) -> pa.Buffer:
    """pyarrow's CSV writer quotes all text or none; awk and cut want quotes only where needed."""
    cells = [_as_text(column.combine_chunks()) for column in table.columns]
    rows = pc.binary_join_element_wise(*cells, "\t", null_handling="replace")
    ended = pc.binary_join_element_wise(rows, "", "\n")
    return pc.binary_join(pa.ListArray.from_arrays([0, len(ended)], ended), "")[0].as_buffer()


def _as_text(column: pa.Array) -> pa.Array:
    if pa.types.is_list(column.type):
        return pc.binary_join(column.cast(pa.list_(pa.string())), ";")
    if not pa.types.is_string(column.type):
        return column.cast(pa.string())
    encoded = column.dictionary_encode()
    return _escaped(encoded.dictionary).take(encoded.indices)


def _escaped(text: pa.Array) -> pa.Array:
    formula = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER)
    )
    text = pc.if_else(formula, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'["\t\r\n]'), quoted, text)
