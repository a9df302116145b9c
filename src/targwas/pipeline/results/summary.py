"""The closing summary of a run: who and what was analysed or skipped, and the top results."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.config.estimation import EstimationConfig
from targwas.config.study import StudyConfig
from targwas.pipeline.runtime.stages import Stage, read_stage
from targwas.results.columns import ranking
from targwas.results.display import p_text, q_text
from targwas.results.finished import Tests, p_values_in_use
from targwas.results.streaming import batches
from targwas.results.tallies import Q_LEVEL

SHOWN = 10
WIDTH = 100

_NAMES = ("outcome", "treatments", "subgroup", "type", "estimator")


def write_summary(
    tests: Path,
    skipped: Path,
    stages: Sequence[Path],
    summary: Path,
    *,
    study: StudyConfig,
    estimation: EstimationConfig,
    sieve: bool,
) -> None:
    joint = Tests(tests, study, estimation, p_values_in_use(estimation, sieve=sieve))
    blocks = [
        *(stage_lines(read_stage(path)) for path in stages),
        _test_lines(joint),
        skipped_lines(skipped),
        _inflation_lines(joint),
        _top_lines(joint),
    ]
    summary.write_text(paragraphs(blocks) + "\n", encoding="utf-8")


def paragraphs(blocks: Sequence[Sequence[str]]) -> str:
    """Users' names stay text: no character of theirs may steer the terminal."""
    text = "\n\n".join("\n".join(block) for block in blocks if block)
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def stage_lines(stage: Stage) -> list[str]:
    lines = [counted(count.count, count.what) for count in stage.counts]
    for note in stage.notes[:SHOWN]:
        lines += textwrap.wrap(note, WIDTH, initial_indent="  - ", subsequent_indent="    ")
    if len(stage.notes) > SHOWN:
        lines.append(f"  - … and {len(stage.notes) - SHOWN:,} more notes")
    return [stage.name, *lines] if lines else []


def counted(count: int, what: str) -> str:
    return f"{count:>12,}  {what}"


def _test_lines(tests: Tests) -> list[str]:
    if not tests.digest.series:
        return ["Tests", "  Nothing could be estimated: skipped.tsv.gz says why."]
    made, found, flags = Counter[tuple[str, str]](), Counter[tuple[str, str]](), Counter[str]()
    for key, series in tests.digest.series.items():
        made[key.estimator, key.type] += len(series)
        found[key.estimator, key.type] += series.discoveries
    for (_, flag), count in tests.digest.flags.items():
        flags[flag] += count
    rule = "FDR" if tests.estimation.multiple_testing == "fdr" else "Bonferroni"
    lines = []
    for (estimator, kind), count in sorted(made.items()):
        hits = "" if kind == "CM" else f": {found[estimator, kind]:,} at {rule} {Q_LEVEL}"
        lines.append(counted(count, f"{kind} by {estimator}{hits}"))
    flagged = [counted(count, f"flagged {flag}") for flag, count in flags.most_common(SHOWN)]
    return ["Tests", *lines, *flagged]


def skipped_lines(skipped: Path) -> list[str]:
    causes: Counter[str] = Counter()
    for rows in batches(skipped, ["reason", "case"]):
        part = np.where(rows["case"] == "", "", " (one change of an estimand)")
        causes.update((rows["reason"].str.replace(r"(?s): .*", "", regex=True) + part).tolist())
    lines = [counted(count, cause) for cause, count in causes.most_common()]
    return ["Skipped", *lines] if lines else []


def _inflation_lines(tests: Tests) -> list[str]:
    if not tests.is_scan or tests.design.variants:
        return []
    scans = {k: s for name in tests.complete for k, s in tests.digest.of(name).items()}
    known = [key for key, series in scans.items() if not math.isnan(series.inflation)]
    known.sort(key=lambda key: -abs(scans[key].inflation - 1))
    lines = [f"{scans[key].inflation:>12.3f}  {', '.join(key)}" for key in known[:SHOWN]]
    if len(known) > SHOWN:
        lines.append(f"{'':12}  … and {len(known) - SHOWN:,} nearer to 1")
    title = "Genomic inflation λ" + ", before the sieve" * bool(tests.p_values.corrected)
    return [title, *lines] if lines else []


def _top_lines(tests: Tests) -> list[str]:
    top = tests.leads.dropna(subset="strength").head(SHOWN)
    if top.empty:
        return []
    places = zip(top["chromosome"], top["position"], strict=True)
    table = {name: top[name].tolist() for name in _NAMES if top[name].any()}
    table["locus"] = ["" if pd.isna(at) else f"{name}:{at:.0f}" for name, at in places]
    heading = ranking(tests.estimation.p_value, sieve=bool(tests.p_values.corrected)).p
    table[heading] = [p_text(value) for value in top["strength"]]
    table["q_value"] = [q_text(q) for q in top["q_value"]]
    return ["Top results", *aligned(table)]


def aligned(table: dict[str, list[str]]) -> Iterator[str]:
    cells = [[name, *values] for name, values in table.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
