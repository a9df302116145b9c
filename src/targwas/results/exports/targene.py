"""TarGene's results.summary.yaml, for scripts that were written against it."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
import pyarrow.parquet as pq
import yaml

from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.finished import FinishedStudy
from targwas.results.streaming import PValues, Row, rows_where

_ESTIMANDS_AT_ONCE = 50_000
_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)

#: How TarGene marks a component that an estimator could not estimate.
_FAILED = {"PVALUE": math.nan, "EFFECT_SIZE": "Failed"}


def write_targene_summary(study: FinishedStudy, uniform: Path, exact: Path) -> None:
    """The two files differ only for an estimand of one change.

    In `uniform` it has lists like any other. In `exact` it has TarGene's own shape, with no list.
    """
    with uniform.open("w", encoding="utf-8") as first, exact.open("w", encoding="utf-8") as second:
        notice = f"# {' '.join(study.report.notice.split())}\n" if study.report.notice else ""
        first.write(notice)
        second.write(notice)
        text = ""
        for entry in _entries(study):
            text = _dumped(entry)
            first.write(text)
            second.write(_dumped(_bare(entry)) if len(entry["TREATMENTS"]) == 1 else text)
        first.write("[]\n" * (not text))
        second.write("[]\n" * (not text))


def _dumped(entry: dict[str, Any]) -> str:
    return yaml.dump([entry], None, _Dumper, sort_keys=False, allow_unicode=True)


def _bare(entry: dict[str, Any]) -> dict[str, Any]:
    results = {
        key: {name: value[name] for name in ("PVALUE", "EFFECT_SIZE")}
        for key, value in entry.items()
        if isinstance(value, dict)
    }
    return entry | results | {"TREATMENTS": entry["TREATMENTS"][0]}


def _entries(study: FinishedStudy) -> Iterator[dict[str, Any]]:
    estimation, p_values = study.tests.estimation, study.tests.p_values
    keys = {
        name.label: f"{name.method}_{name.outcome_learner}_{name.propensity_learner}".upper()
        for name in (*estimation.first_stage().names, *estimation.names)
    }
    ids = pc.unique(pq.read_table(study.tests.path, columns=["estimand_id"])["estimand_id"])
    for start in range(0, len(ids), _ESTIMANDS_AT_ONCE):
        some = ids[start : start + _ESTIMANDS_AT_ONCE].to_pylist()
        tests = _by_estimand(
            study.tests.path,
            some,
            p_values,
            ["outcome", "transform", "subgroup", "scale", "treatments"],
        )
        estimates = _by_estimand(
            study.estimates_path, some, p_values, ["control", "case", "estimate"]
        )
        for name in some:
            yield _entry(tests[name], estimates[name], keys)


def _by_estimand(
    path: Path, ids: list[str], p_values: PValues, columns: list[str]
) -> dict[str, list[Row]]:
    rows = rows_where(path, {"estimand_id": ids})
    rows = rows[rows["type"] != "ALLELIC_DIFFERENCE"].assign(p=10 ** -p_values.of(rows))
    grouped = defaultdict(list)
    for row in rows[["estimand_id", "type", "estimator", "p", *columns]].to_dict("records"):
        grouped[row["estimand_id"]].append(row)
    return grouped


def _entry(tests: list[Row], estimates: list[Row], keys: dict[str, str]) -> dict[str, Any]:
    first = tests[0]
    changes = list(dict.fromkeys((row["control"], row["case"]) for row in estimates))
    entry = {"EFFECT_TYPE": first["type"], "OUTCOME": first["outcome"]}
    for name, usual in (("subgroup", ""), ("transform", ""), ("scale", DIFFERENCE_SCALE)):
        if first[name] != usual:
            entry[name.upper()] = first[name]
    entry["TREATMENTS"] = [_treatments(first["treatments"], *change) for change in changes]
    for test in tests:
        own = {
            (row["control"], row["case"]): {"PVALUE": row["p"], "EFFECT_SIZE": row["estimate"]}
            for row in estimates
            if row["estimator"] == test["estimator"]
        }
        components = [own.get(change, dict(_FAILED)) for change in changes]
        lone = {"EFFECT_SIZE": components[0]["EFFECT_SIZE"]} if len(components) == 1 else {}
        entry[keys[test["estimator"]]] = {"PVALUE": test["p"], **lone, "COMPONENTS": components}
    return entry


def _treatments(names: str, control: str, case: str) -> dict[str, str]:
    parts = [text.split(";") for text in (names, control, case) if text]
    if len({len(part) for part in parts}) > 1:
        # A name or a level holds the separator itself, so the lists cannot be told apart.
        parts = [[text] for text in (names, control, case) if text]
    return {name: " => ".join(levels) for name, *levels in zip(*parts, strict=True)}
