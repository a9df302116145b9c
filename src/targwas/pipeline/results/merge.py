"""Join the chunks' pieces into the result tables, in the pieces' order, a batch at a time."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import Floats, Ints
from targwas.inference.fdr import benjamini_hochberg, bonferroni
from targwas.results import columns
from targwas.results.columns import Column
from targwas.results.writing import conformed, held, schema_of, with_scale, write_table

BATCH_ROWS = 100_000

_ADJUSTERS = {"fdr": benjamini_hochberg, "bonferroni": bonferroni}


@dataclass(frozen=True)
class Multiplicity:
    """How `q_value` follows from the column `p`. `screen` is the first stage's estimator."""

    p: str
    method: str = "fdr"
    screen: str | None = None


def merge_estimates(pieces: Sequence[Path], parquet: Path, twin: Path, *, sieve: bool) -> None:
    wanted = (*columns.ESTIMATES, *(columns.SIEVE_ESTIMATES if sieve else ()))
    write_table(map(with_scale, read_batches(pieces, wanted)), wanted, parquet, twin)


def merge_skipped(pieces: Sequence[Path], parquet: Path, twin: Path) -> None:
    write_table(read_batches(pieces, columns.SKIPPED), columns.SKIPPED, parquet, twin)


def merge_tests(
    pieces: Sequence[Path], parquet: Path, twin: Path, multiplicity: Multiplicity, *, sieve: bool
) -> None:
    wanted = (*columns.TESTS, *(columns.SIEVE_TESTS if sieve else ()))
    write_table(_with_q_values(pieces, wanted, multiplicity), wanted, parquet, twin)


def merge_negative_controls(
    pieces: Sequence[Path], parquet: Path, twin: Path, multiplicity: Multiplicity
) -> None:
    """Each permutation is a study of its own, with its own families of tests."""
    wanted, apart = columns.NEGATIVE_CONTROLS, ("permuted", "permutation")
    write_table(_with_q_values(pieces, wanted, multiplicity, apart), wanted, parquet, twin)


def read_batches(pieces: Iterable[Path], wanted: Sequence[Column]) -> Iterator[pa.Table]:
    """Batches of about `BATCH_ROWS`, however large or small the pieces are."""
    schema = schema_of(wanted)
    waiting: list[pa.Table] = []
    rows = 0
    for piece in pieces:
        with pq.ParquetFile(piece) as file:
            if not file.metadata.num_rows:
                continue
            names = held(schema.names, file.schema_arrow.names)
            for batch in file.iter_batches(BATCH_ROWS, columns=names, use_threads=False):
                waiting.append(conformed(pa.table(batch), schema))
                rows += len(batch)
                if rows >= BATCH_ROWS:
                    yield pa.concat_tables(waiting)
                    waiting, rows = [], 0
    if waiting:
        yield pa.concat_tables(waiting)


def _with_q_values(
    pieces: Sequence[Path],
    wanted: Sequence[Column],
    multiplicity: Multiplicity,
    apart: tuple[str, ...] = (),
) -> Iterator[pa.Table]:
    keys = ("estimator", "type", "scale", *apart)
    needed = [column for column in wanted if column.name in (*keys, multiplicity.p)]
    q = _q_values(map(with_scale, read_batches(pieces, needed)), keys, multiplicity)
    start = 0
    for batch in read_batches(pieces, [column for column in wanted if column.name != "q_value"]):
        yield with_scale(batch).append_column("q_value", pa.array(q[start : start + len(batch)]))
        start += len(batch)


def _q_values(
    batches: Iterable[pa.Table], keys: tuple[str, ...], multiplicity: Multiplicity
) -> Floats:
    """Holds two numbers a test. A family is the rows that agree in `keys`, the estimator first."""
    p_parts: list[Floats] = [np.empty(0)]
    parts: dict[tuple[object, ...], list[Ints]] = {}
    start = 0
    for batch in batches:
        numbered = batch.append_column("row", pa.array(np.arange(start, start + len(batch))))
        groups = numbered.group_by(keys, use_threads=False).aggregate([("row", "list")])
        for key, rows in zip(groups.select(keys).to_pylist(), groups["row_list"], strict=True):
            parts.setdefault(tuple(key.values()), []).append(rows.values.to_numpy())
        p_parts.append(batch[multiplicity.p].to_numpy())
        start += len(batch)
    p = np.concatenate(p_parts)
    q = np.empty_like(p)
    for (_, *rest), members in parts.items():
        screened = sum(map(len, parts.get((multiplicity.screen, *rest), ())))
        rows = np.concatenate(members)
        q[rows] = _ADJUSTERS[multiplicity.method](p[rows], screened)
    return q
