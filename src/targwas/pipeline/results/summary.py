"""The closing summary of a run: who and what was analysed or skipped, and the top results."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from targwas.pipeline.runtime.stages import Stage, read_stage
from targwas.results.cautions import flag_warnings, inflation_warnings, skip_warnings
from targwas.results.columns import DIFFERENCE_SCALE, ranking
from targwas.results.display import (
    change_text,
    interval_texts,
    kind_words,
    p_text,
    position_text,
    q_text,
    shortened,
)
from targwas.results.finished import FinishedStudy, Tests
from targwas.results.signals import Signal
from targwas.results.skips import SkipTally, tally_skips
from targwas.results.tallies import Q_LEVEL

SHOWN = 10
WIDTH = 100

_MOST_CHANGES = 4


def write_summary(
    study: FinishedStudy, skipped: Path, stages: Sequence[Path], summary: Path
) -> None:
    tests, skips = study.tests, tally_skips(skipped)
    cautions = [*skip_warnings(tests, skips), *inflation_warnings(study), *flag_warnings(tests)]
    blocks = [
        *(stage_lines(read_stage(path)) for path in stages),
        _test_lines(tests),
        _skip_lines(skips),
        _inflation_lines(tests),
        _loci_lines(study),
        _top_lines(study),
        ["Warnings", *_bullets(cautions)] if cautions else [],
    ]
    summary.write_text(paragraphs(blocks) + "\n", encoding="utf-8")


def paragraphs(blocks: Sequence[Sequence[str]]) -> str:
    """Users' names stay text: no character of theirs may steer the terminal."""
    text = "\n\n".join("\n".join(block) for block in blocks if block)
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def stage_lines(stage: Stage) -> list[str]:
    lines = [counted(count.count, count.what) for count in stage.counts]
    lines += _bullets(stage.notes[:SHOWN])
    if len(stage.notes) > SHOWN:
        lines.append(f"  - … and {len(stage.notes) - SHOWN:,} more notes")
    return [stage.name, *lines] if lines else []


def _bullets(notes: Sequence[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(WIDTH, initial_indent="  - ", subsequent_indent="    ")
    return [line for note in notes for line in wrapper.wrap(shortened(note))]


def _family(kind: str, scale: str) -> str:
    return kind if scale == DIFFERENCE_SCALE else f"{kind} ({scale})"


def counted(count: int, what: str) -> str:
    return f"{count:>12,}  {what}"


def _test_lines(tests: Tests) -> list[str]:
    if not tests.digest.series:
        return ["Tests", "  Nothing could be estimated: skipped.tsv.gz says why."]
    made, found, flags = Counter[tuple[str, str]](), Counter[tuple[str, str]](), Counter[str]()
    for key, series in tests.digest.series.items():
        made[key.estimator, _family(key.type, key.scale)] += len(series)
        found[key.estimator, _family(key.type, key.scale)] += series.discoveries
    for (_, flag), count in tests.digest.flags.items():
        flags[flag] += count
    rule = "FDR" if tests.estimation.multiple_testing == "fdr" else "Bonferroni"
    lines = []
    for (estimator, kind), count in sorted(made.items()):
        hits = "" if kind == "CM" else f": {found[estimator, kind]:,} at {rule} {Q_LEVEL}"
        lines.append(counted(count, f"{kind} by {estimator}{hits}"))
    flagged = [counted(count, f"flagged {flag}") for flag, count in flags.most_common(SHOWN)]
    if (digest := tests.digest).averaged != digest.people:
        flagged.append(counted(digest.people[1], "people measured, at most"))
        flagged.append(counted(digest.averaged[1], "people averaged over, at most"))
    return ["Tests", *lines, *flagged]


def skipped_lines(skipped: Path) -> list[str]:
    return _skip_lines(tally_skips(skipped))


def _skip_lines(skips: SkipTally) -> list[str]:
    lines = [
        counted(count, cause.words + " (one change of an estimand)" * (not cause.whole))
        for cause, count in skips.causes.most_common()
    ]
    return ["Skipped", *lines] if lines else []


def _inflation_lines(tests: Tests) -> list[str]:
    if not tests.is_genome_wide:
        return []
    scans = {k: s for name in tests.complete for k, s in tests.digest.of(name).items()}
    known = [key for key, series in scans.items() if not math.isnan(series.inflation)]
    known.sort(key=lambda key: -abs(scans[key].inflation - 1))
    lines = [
        f"{scans[k].inflation:>12.3f}  {k.trait}, {_family(k.type, k.scale)}, {k.estimator}"
        for k in known[:SHOWN]
    ]
    if len(known) > SHOWN:
        lines.append(f"{'':12}  … and {len(known) - SHOWN:,} nearer to 1")
    title = "Genomic inflation λ" + ", before the sieve" * bool(tests.p_values.corrected)
    return [title, *lines] if lines else []


def _loci_lines(study: FinishedStudy) -> list[str]:
    loci = study.tests.loci
    if loci is None or not study.tests.estimators:
        return []
    found = Counter(map(_family, loci["type"], loci["scale"]))
    lines = [counted(count, f"by {family}") for family, count in sorted(found.items())]
    if odd := [signal for signal in study.signals if signal.note]:
        lines.append(counted(len(odd), "with a lead whose effect is not additive"))
    return ["Loci", *(lines or ["  No variant is significant."])]


def _top_lines(study: FinishedStudy) -> list[str]:
    """A line for each signal, and under it the effects that each of its tests found."""
    tests = study.tests
    signals = [signal for signal in study.signals if not math.isnan(signal.lead["strength"])]
    signals = ([signal for signal in signals if signal.locus] or signals)[:SHOWN]
    if not signals:
        return []
    leads = [signal.lead for signal in signals]
    heading = ranking(tests.estimation.p_value, sieve=bool(tests.p_values.corrected)).p
    table = {
        "outcome": [lead["trait"] for lead in leads],
        **{name: [lead[name] for lead in leads] for name in ("treatments", "type", "estimator")},
        "locus": list(map(position_text, leads)),
        "variants": [f"{s.locus['n_variants']:,}" if s.locus else "" for s in signals],
        heading: [p_text(lead["strength"]) for lead in leads],
        "q_value": [q_text(lead["q_value"]) for lead in leads],
    }
    header, *rows = aligned({name: cells for name, cells in table.items() if any(cells)})
    lines = ["Top loci" if signals[0].locus else "Top results", header]
    given = _given_neighbours(tests, signals)
    for row, signal in zip(rows, signals, strict=True):
        ids = (answer.test["estimand_id"] for answer in signal.answers)
        lines += [row, *_effect_lines(signal), *(given[name] for name in ids if name in given)]
    if len(lines) > len(rows) + 2:
        kind = "calibrated" if study.has_calibrated_intervals else "Wald"
        lines.append(f"  In brackets: {kind} 95% intervals.")
    return lines


def _given_neighbours(tests: Tests, signals: list[Signal]) -> dict[str, str]:
    """A line for each of the signals' tests that `ctmle` made again, by `estimand_id`."""
    if not (tests.is_scan and tests.collaborative) or tests.main in tests.collaborative:
        return {}
    ids = [answer.test["estimand_id"] for signal in signals for answer in signal.answers]
    rows = tests.where({"estimand_id": ids}, tests.collaborative[0]).dropna(subset="strength")
    return {
        row["estimand_id"]: f"      given its neighbours, by {row['estimator']}: "
        f"p = {p_text(row['strength'])}"
        for row in rows.to_dict("records")
    }


def _effect_lines(signal: Signal) -> Iterator[str]:
    for answer in signal.answers:
        test = answer.test
        rows = [row for row in answer.components if row["type"] != "ALLELIC_DIFFERENCE"]
        effects = [
            f"{change_text(row['type'], row['control'], row['case'])} {interval}"
            for row, interval in zip(rows[:_MOST_CHANGES], interval_texts(rows), strict=False)
        ]
        effects += ["…"] * (len(rows) > _MOST_CHANGES)
        if len(signal.answers) > 1 and effects:
            named = kind_words(test["type"], test["scale"])
            effects[0] = f"{named}, p = {p_text(test['strength'])}: {effects[0]}"
        line = ""
        for effect in effects:
            if line and len(line) + len(effect) + 8 > WIDTH:
                yield f"      {line};"
                line = f"  {effect}"
            else:
                line = f"{line}; {effect}" if line else effect
        yield from [f"      {line}"] * bool(line)
    if signal.note and signal.difference:
        p = p_text(signal.difference["strength"])
        yield f"      {signal.note}: the two alleles' effects differ, p = {p}"


def aligned(table: dict[str, list[str]]) -> Iterator[str]:
    cells = [[name, *map(shortened, values)] for name, values in table.items()]
    widths = [max(map(len, column)) for column in cells]
    for row in zip(*cells, strict=True):
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
