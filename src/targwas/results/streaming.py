"""Read the result tables a batch at a time: a GWAS of many traits does not fit in memory."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from targwas.results.columns import OPTIONAL
from targwas.results.writing import held, schema_of, with_scale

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

    @property
    def calibrated(self) -> bool:
        return "wald" not in self.column

    @property
    def intervals(self) -> list[tuple[str, str]]:
        """The columns of the intervals that agree with these p-values. A row takes its last."""
        kinds = ["", "_calibrated"] if self.calibrated else [""]
        stages = ["", "_sieve"] if self.corrected else [""]
        return [(f"ci_low{k}{s}", f"ci_high{k}{s}") for s in stages for k in kinds]

    @property
    def estimate_columns(self) -> list[str]:
        """What `as_shown` needs of `estimates`, beside the trait and the type."""
        errors = ["std_error", "std_error_sieve"] if self.corrected else ["std_error"]
        return [*self.columns, *errors, *(name for ends in self.intervals for name in ends)]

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
        stored = held(names, file.schema_arrow.names)
        for batch in file.iter_batches(_BATCH_ROWS, columns=stored, use_threads=False):
            for name, value in equal.items():
                batch = batch.filter(pc.equal(batch[name], value))
            if len(batch):
                yield _frame(pa.table(batch), names)


def read_whole(path: Path) -> pd.DataFrame:
    return _frame(pq.read_table(path), [])


def _frame(rows: pa.Table, wanted: Iterable[str]) -> pd.DataFrame:
    """Those `wanted` columns that an older table lacks are empty, and empty text is ""."""
    for field in schema_of([OPTIONAL[name] for name in wanted if name not in rows.column_names]):
        rows = rows.append_column(field, pa.nulls(len(rows), field.type))
    if "scale" in rows.column_names:
        rows = with_scale(rows)
    texts = [field.name for field in rows.schema if pa.types.is_string(field.type)]
    return rows.to_pandas().fillna(dict.fromkeys(texts, ""))


def rows_where(path: Path, keys: Mapping[str, Iterable[str]]) -> pd.DataFrame:
    """The rows that match a row of `keys`, a table of text columns, in the file's order."""
    wanted = {name: pa.array(list(values), pa.string()) for name, values in keys.items()}
    first, whole = next(iter(wanted)), _joined(wanted.values())
    with pq.ParquetFile(path) as file:
        pieces = [file.schema_arrow.empty_table()]
        for group in range(file.num_row_groups):
            found = pc.is_in(file.read_row_group(group, [first])[first], wanted[first])
            if pc.any(found).as_py():
                rows = file.read_row_group(group, use_threads=False)
                own = _joined(rows[name].filter(found) for name in wanted)
                pieces.append(rows.take(pc.indices_nonzero(found).filter(pc.is_in(own, whole))))
    return _frame(pa.concat_tables(pieces), OPTIONAL)


def _joined(texts: Iterable[pa.Array]) -> pa.Array:
    return pc.binary_join_element_wise(*texts, "\0", null_handling="replace")


def trait_labels(rows: pd.DataFrame) -> pd.Series:
    """Each row's outcome, with its transform and its subgroup if it has them."""
    labels = rows["outcome"]
    for name, opening, closing in (("transform", " (", ")"), ("subgroup", " [", "]")):
        given = rows.get(name, pd.Series("", rows.index)).ne("")  # a simulation has no transform
        if given.any():
            words = rows[name].str.replace("_", " ") if name == "transform" else rows[name]
            labels = labels.mask(given, labels + opening + words + closing)
    return labels


def scanned_names(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Each row's scanned variant, and the treatments that it is crossed with."""
    treatments = rows["treatments"].astype(str)
    return (
        treatments.str.replace(r"(?s);.*", "", regex=True),
        treatments.str.replace(r"^[^;]*;?", "", regex=True),
    )


def as_shown(estimates: pd.DataFrame, p_values: PValues) -> pd.DataFrame:
    """`estimates` with `strength`, `trait`, and the errors and intervals of the p-value in use."""
    shown = estimates.assign(strength=p_values.strength(estimates), trait=trait_labels(estimates))
    for low, high in p_values.intervals[1:]:
        given = shown[low].notna() & shown[high].notna()
        shown["ci_low"] = shown["ci_low"].mask(given, shown[low])
        shown["ci_high"] = shown["ci_high"].mask(given, shown[high])
    if p_values.corrected is not None:
        shown["std_error"] = shown["std_error_sieve"].fillna(shown["std_error"])
    return shown


def is_placed(rows: pd.DataFrame) -> np.ndarray:
    return (rows["chromosome"].ne("") & rows["position"].gt(0)).to_numpy()
