"""From results, or from the plan, back to each estimand's data."""

from collections.abc import Collection, Iterator, Sequence
from itertools import product
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from targwas.pipeline.estimate.study_files import PlannedStudy, open_study
from targwas.study.data import AnalysisData
from targwas.study.labels import NO_VARIANT, estimand_ids
from targwas.study.plan_file import read_plan, read_tasks
from targwas.study.problems import Key, Problem, problems

__all__ = ["all_problems", "find_tests", "open_study", "problems_of"]

_KEYS = ["analysis", "variant", "outcome", "estimand"]


def find_tests(pieces: Sequence[Path], ids: Collection[str]) -> pd.DataFrame:
    """One row of the chunks' `tests` pieces for each of these estimand IDs."""
    wanted = pa.array(list(ids), pa.string())
    found = []
    for piece in pieces:
        with pq.ParquetFile(piece) as file:
            table = file.read(["estimand_id", *_KEYS])
        found.append(table.filter(pc.is_in(table["estimand_id"], wanted)))
    if not found:
        return pd.DataFrame(columns=["estimand_id", *_KEYS])
    return pa.concat_tables(found).to_pandas().drop_duplicates("estimand_id")


def problems_of(study: PlannedStudy, tests: pd.DataFrame) -> Iterator[Problem]:
    """One for each estimand among these rows of `tests` pieces, read as it is needed."""
    keys: dict[int, list[Key]] = {}
    rows = tests[_KEYS].drop_duplicates().sort_values(_KEYS[:2], kind="stable")
    for number, variant, outcome, estimand in rows.itertuples(index=False):
        keys.setdefault(number, []).append((variant, outcome, estimand))
    for plan in study.plans:
        for task in read_tasks(plan, numbers=keys):
            yield from problems(AnalysisData(task.analysis, study.data), keys[task.number])


def all_problems(study: PlannedStudy, ids: Collection[str] | None = None) -> Iterator[Problem]:
    """Every estimand and outcome of a study that is not a scan, or those with these IDs."""
    for analysis in read_plan(study.plans[0]):
        keys = product([NO_VARIANT], analysis.outcomes, range(len(analysis.estimands)))
        named = zip(estimand_ids(analysis), keys, strict=True)
        chosen = [key for name, key in named if ids is None or name in ids]
        yield from problems(AnalysisData(analysis, study.data), chosen)
