"""Read the result tables a batch at a time: a GWAS of many traits does not fit in memory."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

_BATCH_ROWS = 250_000

#: One row of a table, by column name.
Row = dict[Any, Any]


@dataclass(frozen=True)
class PValues:
    """The −log10 p-value column in use, and its twin corrected by the sieve, if that is on."""

    column: str
    corrected: str | None = None

    @property
    def columns(self) -> list[str]:
        return [self.column] if self.corrected is None else [self.column, self.corrected]

    def of(self, rows: pd.DataFrame) -> pd.Series:
        """−log10 p of each row. The sieve leaves weak results alone; they keep their own value."""
        plain = rows[self.column]
        return plain if self.corrected is None else rows[self.corrected].fillna(plain)

    def strength(self, rows: pd.DataFrame) -> pd.Series:
        """What rows are ranked by. That a CM differs from zero is no finding, so it has NaN."""
        return self.of(rows).where(rows["type"] != "CM")


def batches(
    path: Path, columns: Sequence[str], equal: dict[str, str] | None = None
) -> Iterator[pd.DataFrame]:
    """The table's rows, or those whose columns have the values in `equal`. No batch is empty."""
    equal = equal or {}
    with pq.ParquetFile(path) as file:
        names = list(dict.fromkeys([*columns, *equal]))
        for batch in file.iter_batches(_BATCH_ROWS, columns=names, use_threads=False):
            for name, value in equal.items():
                batch = batch.filter(pc.equal(batch[name], value))
            if len(batch):
                yield _frame(batch)


def read_whole(path: Path) -> pd.DataFrame:
    return _frame(pq.read_table(path))


def _frame(rows: pa.RecordBatch | pa.Table) -> pd.DataFrame:
    texts = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    return rows.to_pandas().fillna(dict.fromkeys(texts, ""))


def rows_where(path: Path, column: str, values: Collection[str]) -> pd.DataFrame:
    """The rows whose `column` holds one of `values`, in the file's order."""
    wanted = pa.array(list(values), pa.string())
    with pq.ParquetFile(path) as file:
        pieces = [file.schema_arrow.empty_table()]
        for group in range(file.num_row_groups):
            found = pc.is_in(file.read_row_group(group, [column])[column], wanted)
            if pc.any(found).as_py():
                pieces.append(file.read_row_group(group, use_threads=False).filter(found))
    return _frame(pa.concat_tables(pieces))


def trait_labels(rows: pd.DataFrame) -> pd.Series:
    """Each row's outcome, with its subgroup if it has one."""
    subgroup = rows["subgroup"]
    if not subgroup.ne("").any():
        return rows["outcome"]
    return rows["outcome"].where(subgroup == "", rows["outcome"] + " [" + subgroup + "]")


def corrected_intervals(estimates: pd.DataFrame, p_values: PValues) -> pd.DataFrame:
    """`estimates` with `strength`, and with the sieve's errors and intervals where it gave any."""
    shown = estimates.assign(strength=p_values.strength(estimates), trait=trait_labels(estimates))
    if p_values.corrected is not None:
        for name in ("std_error", "ci_low", "ci_high"):
            shown[name] = shown[f"{name}_sieve"].fillna(shown[name])
    return shown


def is_placed(rows: pd.DataFrame) -> np.ndarray:
    return (rows["chromosome"].ne("") & rows["position"].gt(0)).to_numpy()
