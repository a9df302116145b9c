"""A plan on disk: a Parquet row for each analysis, of which a job reads only its own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from pathlib import Path
from typing import Any, get_type_hints

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from targwas.study.model import Analysis
from targwas.study.sizes import PLAN_VERSION, check_plan_version

_VERSION_KEY = b"targwas.plan_version"
_FIELDS = {name: TypeAdapter(kind) for name, kind in get_type_hints(Analysis).items()}


@dataclass(frozen=True)
class Assignment:
    """Some `units` of an analysis, counted from its first. `number` is unique in the study.

    The whole plan has `planned` units.
    """

    number: int
    analysis: Analysis
    units: range
    planned: int


def write_plan(path: Path, analyses: Sequence[Analysis], first_number: int = 0) -> None:
    edges = list(accumulate((analysis.units for analysis in analyses), initial=0))
    columns = {
        "number": pa.array(range(first_number, first_number + len(analyses)), pa.int64()),
        "start": pa.array(edges[:-1], pa.int64()),
        "stop": pa.array(edges[1:], pa.int64()),
    }
    for name, adapter in _FIELDS.items():
        # Analyses share their long lists, such as the outcomes: each is encoded once.
        distinct: dict[Any, int] = {}
        places = [distinct.setdefault(getattr(each, name), len(distinct)) for each in analyses]
        texts = pa.array([adapter.dump_json(value) for value in distinct], pa.string())
        columns[name] = pa.DictionaryArray.from_arrays(pa.array(places, pa.int32()), texts)
    table = pa.table(columns, metadata={_VERSION_KEY: str(PLAN_VERSION)})
    pq.write_table(table, path, compression="zstd")


def read_plan(path: Path) -> list[Analysis]:
    return [task.analysis for task in read_tasks(path)]


def read_tasks(
    path: Path, *, units: range | None = None, numbers: Collection[int] | None = None
) -> list[Assignment]:
    """The whole plan, or the part that lies within a chunk's `units`, or has these `numbers`."""
    with pq.ParquetFile(path) as file:
        check_plan_version(int(file.schema_arrow.metadata[_VERSION_KEY]))
        table = file.read()
    number, start, stop = (table[name].to_numpy() for name in ("number", "start", "stop"))
    if units is None:
        units = range(stop.max(initial=0))
    rows = ((stop > units.start) & (start < units.stop)).nonzero()[0]
    # A field that is newer than the plan keeps its default.
    stored = (name for name in _FIELDS if name in table.column_names)
    decoders = {name: cache(_FIELDS[name].validate_json) for name in stored}
    return [
        Assignment(
            int(number[row]),
            Analysis(**{name: read(table[name][row].as_py()) for name, read in decoders.items()}),
            range(max(units.start - start[row], 0), min(units.stop, stop[row]) - start[row]),
            int(stop.max()),
        )
        for row in rows.tolist()
        if numbers is None or number[row] in numbers
    ]
