"""The closing summary of a run: who and what was analysed or skipped, and the top results."""

import math
import textwrap
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.arrays import Floats
from targwas.config.estimation import EstimationConfig
from targwas.config.study import StudyConfig
from targwas.pipeline.results.merge import read_batches
from targwas.pipeline.runtime.stages import Stage, read_stage
from targwas.results import columns
from targwas.results.inflation import genomic_inflation

SHOWN = 10
Q_LEVEL = 0.05
WIDTH = 100

_FAMILY = ["estimator", "type"]
_NAMES = ("outcome", "treatments", "subgroup", "type", "estimator")


@dataclass
class _SummaryTally:
    """What is kept of `tests` as it streams past."""

    tests: Counter[tuple[str, ...]] = field(default_factory=Counter)
    hits: Counter[tuple[str, ...]] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)
    scans: dict[tuple[str, ...], list[Floats]] = field(default_factory=lambda: defaultdict(list))
    top: pd.DataFrame | None = None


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
    ranking = columns.ranking(estimation.p_value, sieve=sieve)
    tally = _tally(tests, ranking, study, estimation)
    blocks = [
        *(stage_lines(read_stage(path)) for path in stages),
        _test_lines(tally, estimation),
        skipped_lines(skipped),
        _inflation_lines(tally, sieve=sieve),
        _top_lines(tally, ranking),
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


def _tally(
    tests: Path, ranking: columns.Ranking, study: StudyConfig, estimation: EstimationConfig
) -> _SummaryTally:
    bulk = columns.ranking(estimation.p_value, sieve=False).neg_log10_p
    names = {*_NAMES, "chromosome", "position", "q_value", "flags", ranking.neg_log10_p, bulk}
    wanted = [column for column in (*columns.TESTS, *columns.SIEVE_TESTS) if column.name in names]
    scanned = {name.label for name in estimation.first_stage().names}
    tally = _SummaryTally()
    for batch in read_batches([tests], wanted):
        rows = batch.to_pandas().fillna(dict.fromkeys((*_NAMES, "flags"), ""))
        tally.tests.update(rows[_FAMILY].value_counts().to_dict())
        for flags, count in rows["flags"].value_counts().items():
            tally.flags.update(dict.fromkeys(filter(None, flags.split(";")), count))
        # That a mean differs from zero is no finding.
        rows = rows[rows["type"] != "CM"]
        tally.hits.update(rows.loc[rows["q_value"] <= Q_LEVEL, _FAMILY].value_counts().to_dict())
        if study.type == "gwas" and not study.variants:
            scan = rows[rows["estimator"].isin(scanned)]
            for key, p in scan.groupby(["outcome", "subgroup", "type", "estimator"])[bulk]:
                tally.scans[key].append(p.to_numpy(np.float32))
        best = rows.dropna(subset=ranking.neg_log10_p).nlargest(SHOWN, ranking.neg_log10_p)
        tally.top = pd.concat([tally.top, best]).nlargest(SHOWN, ranking.neg_log10_p)
    return tally


def _test_lines(tally: _SummaryTally, estimation: EstimationConfig) -> list[str]:
    if not tally.tests:
        return ["Tests", "  Nothing could be estimated: skipped.tsv.gz says why."]
    rule = "FDR" if estimation.multiple_testing == "fdr" else "Bonferroni"
    lines = []
    for (estimator, kind), count in sorted(tally.tests.items()):
        hits = "" if kind == "CM" else f": {tally.hits[estimator, kind]:,} at {rule} {Q_LEVEL}"
        lines.append(counted(count, f"{kind} by {estimator}{hits}"))
    flagged = [counted(count, f"flagged {flag}") for flag, count in tally.flags.most_common(SHOWN)]
    return ["Tests", *lines, *flagged]


def skipped_lines(skipped: Path) -> list[str]:
    causes: Counter[str] = Counter()
    wanted = [column for column in columns.SKIPPED if column.name in ("reason", "case")]
    for batch in read_batches([skipped], wanted):
        rows = batch.to_pandas().fillna("")
        part = np.where(rows["case"] == "", "", " (one change of an estimand)")
        causes.update((rows["reason"].str.replace(r"(?s): .*", "", regex=True) + part).tolist())
    lines = [counted(count, cause) for cause, count in causes.most_common()]
    return ["Skipped", *lines] if lines else []


def _inflation_lines(tally: _SummaryTally, *, sieve: bool) -> list[str]:
    inflation = {key: genomic_inflation(np.concatenate(p)) for key, p in tally.scans.items()}
    known = [key for key in inflation if not math.isnan(inflation[key])]
    known.sort(key=lambda key: -abs(inflation[key] - 1))
    lines = [f"{inflation[key]:>12.3f}  {', '.join(filter(None, key))}" for key in known[:SHOWN]]
    if len(known) > SHOWN:
        lines.append(f"{'':12}  … and {len(known) - SHOWN:,} nearer to 1")
    title = "Genomic inflation λ" + (", before the sieve" if sieve else "")
    return [title, *lines] if lines else []


def _top_lines(tally: _SummaryTally, ranking: columns.Ranking) -> list[str]:
    if tally.top is None or tally.top.empty:
        return []
    top = tally.top
    places = zip(top["chromosome"], top["position"], strict=True)
    table = {name: top[name].tolist() for name in _NAMES if top[name].any()}
    table["locus"] = ["" if pd.isna(at) else f"{name}:{at:.0f}" for name, at in places]
    table[ranking.p] = [_p_text(value) for value in top[ranking.neg_log10_p]]
    table["q_value"] = [f"{q:.2g}" if q else "<1e-300" for q in top["q_value"]]
    return ["Top results", *aligned(table)]


def _p_text(neg_log10_p: float) -> str:
    if neg_log10_p < 300 or math.isinf(neg_log10_p):
        return f"{10**-neg_log10_p:.2g}"
    exponent = math.ceil(neg_log10_p)
    return f"{min(10 ** (exponent - neg_log10_p), 9.9):.1f}e-{exponent}"


def aligned(table: dict[str, list[str]]) -> Iterator[str]:
    cells = [[name, *values] for name, values in table.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
