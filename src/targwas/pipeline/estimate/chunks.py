"""Estimate one chunk of a study, and write its pieces of the result tables."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path

import pyarrow as pa

from targwas.estimators.choice import Settings
from targwas.results import columns
from targwas.results.columns import Column, plain
from targwas.results.writing import conformed, parquet_writer, schema_of
from targwas.study.data import StudyData
from targwas.study.permutations import Permutation
from targwas.study.plan_file import Assignment
from targwas.study.run import run

log = logging.getLogger(__name__)

ROW_GROUP = 100_000

#: They lead from a row of `tests` back to the plan, and stay out of the merged table.
KEYS = (
    plain("analysis", "integer", "The analysis's number in the plan."),
    plain("variant", "integer", "A scanned variant's row in its file."),
    plain("estimand", "integer", "The estimand's place in the analysis."),
)

Batch = Mapping[str, pa.Table]


def _unadjusted(table: tuple[Column, ...]) -> tuple[Column, ...]:
    return tuple(column for column in table if column.name != "q_value")


PIECES = {
    "estimates": columns.ESTIMATES,
    "tests": (*_unadjusted(columns.TESTS), *KEYS),
    "skipped": columns.SKIPPED,
}


def estimate_chunk(
    tasks: Iterable[Assignment], data: StudyData, settings: Settings, pieces: Mapping[str, Path]
) -> None:
    """`pieces` has a path for each of `estimates`, `tests` and `skipped`."""
    _write(_batches(tasks, data, settings, None), pieces, PIECES)


def estimate_control(
    tasks: Iterable[Assignment],
    data: StudyData,
    settings: Settings,
    permutation: Permutation,
    tests: Path,
) -> None:
    labels = {"permuted": permutation.permuted, "permutation": permutation.number}
    batches = _batches(tasks, data, settings, permutation)
    labelled = ({"tests": _with_constants(batch["tests"], labels)} for batch in batches)
    _write(labelled, {"tests": tests}, {"tests": _unadjusted(columns.NEGATIVE_CONTROLS)})


def _batches(
    tasks: Iterable[Assignment],
    data: StudyData,
    settings: Settings,
    permutation: Permutation | None,
) -> Iterator[Batch]:
    start, done = time.perf_counter(), 0
    for task in tasks:
        outcomes = 1 if task.analysis.scan is None else len(task.analysis.outcomes)
        sized = settings.for_work(task.planned * outcomes, data.traits.n_people)
        for results in run(task.analysis, task.units, data, sized, permutation):
            tests = _with_constants(results.tests, {"analysis": task.number})
            yield {"estimates": results.estimates, "tests": tests, "skipped": results.skipped}
            done += len(tests)
            log.info("%s tests after %.1f s", f"{done:,}", time.perf_counter() - start)


def _with_constants(table: pa.Table, values: Mapping[str, object]) -> pa.Table:
    for name, value in values.items():
        table = table.append_column(name, pa.repeat(value, len(table)))
    return table


def _write(
    batches: Iterable[Batch], paths: Mapping[str, Path], layout: Mapping[str, tuple[Column, ...]]
) -> None:
    schemas = {name: schema_of(layout[name]) for name in paths}
    held: dict[str, list[pa.Table]] = {name: [] for name in paths}
    with ExitStack() as stack:
        writers = {
            name: stack.enter_context(parquet_writer(path, schemas[name]))
            for name, path in paths.items()
        }

        def flush(name: str) -> None:
            if held[name]:
                writers[name].write_table(pa.concat_tables(held[name]), ROW_GROUP)
                held[name].clear()

        for batch in batches:
            for name, table in batch.items():
                if len(table):
                    held[name].append(conformed(table, schemas[name]))
                if len(held[name]) > 1000 or sum(map(len, held[name])) >= ROW_GROUP:
                    flush(name)
        for name in paths:
            flush(name)
