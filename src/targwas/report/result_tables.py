"""The page's tables of results."""

import math
from collections import defaultdict

import pandas as pd

from targwas.inference.diagnostics import FLAGS
from targwas.report.page import Cell, PageTable, number, text
from targwas.results.display import (
    change_text,
    interval_texts,
    kind_words,
    p_text,
    position_text,
    q_text,
    treatments_text,
)
from targwas.results.finished import FinishedStudy
from targwas.results.signals import Answer
from targwas.results.streaming import Row
from targwas.results.tallies import Q_LEVEL, Key, Series, pooled
from targwas.study.flags import STUDY_FLAGS

_MOST_LINES = 9
MOST_TRAITS = 2000
_MEANINGS = FLAGS | STUDY_FLAGS


def results_table(study: FinishedStudy, tests: pd.DataFrame, caption: str) -> PageTable:
    """Rows of `tests`, each with its components."""
    heading, column = _second_p_value(study)
    rows = []
    for test in tests.to_dict("records"):
        answer = Answer(test, study.components[test["estimand_id"]])
        rows.append(
            subject_cells(test, placed=study.tests.is_scan)
            | _answer_cells(study, [answer])
            | {heading: p_cell(_if_tested(test, column))}
            | _people_cells(study, test)
            | {"Flags": text(*test["flags"].split(";"))}
        )
    return table_of("", rows, caption, "top-results")


def signals_table(study: FinishedStudy, most: int, title: str, caption: str) -> PageTable:
    """The strongest signals, each with all its tests."""
    rows, heading = [], "Lead" if study.tests.is_scan else "Treatments"
    for signal in study.signals[:most]:
        flags = (flag for answer in signal.answers for flag in answer.test["flags"].split(";"))
        rows.append(
            subject_cells(signal.lead, placed=study.tests.is_scan, heading=heading)
            | _answer_cells(study, signal.answers)
            | {"Note": text(signal.note), "Flags": text(*filter(None, dict.fromkeys(flags)))}
        )
    return table_of(title, rows, caption)


def subject_cells(test: Row, *, placed: bool, heading: str = "Treatments") -> dict[str, Cell]:
    return {
        "Trait": text(test["trait"]),
        heading: text(treatments_text(test["type"], test["treatments"])),
        "Position": text(position_text(test) * placed),
    }


def _if_tested(test: Row, column: str) -> float:
    """A CM is not ranked: none of its p-values is shown."""
    return math.nan if math.isnan(test["strength"]) else test[column]


def _answer_cells(study: FinishedStudy, answers: list[Answer]) -> dict[str, Cell]:
    """A line for each row of `estimates`; a test's own figures stand on its first line."""
    several = len({(key.type, key.scale) for key in study.tests.digest.series}) > 1
    lines: dict[str, list[str]] = defaultdict(list)
    whole = _test_heading(study)
    for answer in answers:
        test, parts = answer.test, answer.components
        shown, rest = parts[:_MOST_LINES], len(parts) - _MOST_LINES
        changes = [change_text(part["type"], part["control"], part["case"]) for part in shown]
        own = {
            "Test": [kind_words(test["type"], test["scale"]) * several],
            "Change": [*changes, *[f"and {rest} more"] * (rest > 0)],
            "Estimate (95% CI)": interval_texts(shown),
            "p": [p_text(part["strength"]) for part in shown],
            whole: [p_text(test["strength"])],
            "q": [q_text(_if_tested(test, "q_value"))],
        }
        for heading, texts in own.items():
            height = len(own["Change"]) if answer is not answers[-1] else 0
            lines[heading] += texts + [""] * (height - len(texts))
    test, first = answers[0].test, answers[0].components[0]
    keys = {
        "Estimate (95% CI)": first["estimate"],
        "p": -first["strength"],
        whole: -test["strength"],
        "q": _if_tested(test, "q_value"),
    }
    return {heading: Cell(tuple(texts), keys.get(heading)) for heading, texts in lines.items()}


def _people_cells(study: FinishedStudy, test: Row) -> dict[str, Cell]:
    digest = study.tests.digest
    if digest.averaged == digest.people:
        return {"People": _people_cell(study, test["n"])}
    averaged: int = test["n"] if pd.isna(test["n_averaged"]) else int(test["n_averaged"])
    return {
        "People measured": _people_cell(study, test["n"]),
        "Averaged over": _people_cell(study, averaged),
    }


def _test_heading(study: FinishedStudy) -> str:
    return "Test's p" if "PER_ALLELE" in study.tests.kinds else "Joint p"


def _second_p_value(study: FinishedStudy) -> tuple[str, str]:
    """The heading and the column of the test's p-value to set beside the one in use."""
    heading = _test_heading(study)
    if study.sieve.enabled:
        return f"{heading}, no sieve", study.tests.p_values.column
    if study.tests.estimation.p_value == "wald":
        return f"{heading}, calibrated", "neg_log10_p"
    return f"{heading}, Wald", "neg_log10_p_wald"


def p_cell(strength: float) -> Cell:
    return number(p_text(strength), -strength)


def _count_cell(count: int) -> Cell:
    return number(f"{count:,}", count)


def _people_cell(study: FinishedStudy, people: int) -> Cell:
    shown = study.disclosure.count(people)
    # It sorts by what is shown: the page's source must not hold what its text hides.
    return number(shown, int(shown.lstrip("≤").replace(",", "")))


def _summary_cells(series: Series, *, scan: bool, inflation: bool) -> dict[str, Cell]:
    cells = {"Tests": _count_cell(len(series))}
    if scan:
        cells["p < 5e-8"] = _count_cell(series.genome_wide)
    cells[f"q ≤ {Q_LEVEL}"] = _count_cell(series.discoveries)
    cells["Smallest p"] = p_cell(series.best)
    known = inflation and not math.isnan(series.inflation)
    cells["λ"] = number(f"{series.inflation:.2f}", series.inflation) if known else p_cell(math.nan)
    return cells


def table_of(title: str, rows: list[dict[str, Cell]], caption: str, name: str = "") -> PageTable:
    """Columns that are empty throughout are left out."""
    headings = [h for first in rows[:1] for h in first if any(any(row[h].lines) for row in rows)]
    return PageTable(title, headings, [[row[h] for h in headings] for row in rows], caption, name)


def traits_table(series: dict[Key, Series]) -> PageTable:
    """Each trait of a scan, strongest first."""
    keys = sorted(series, key=lambda key: -series[key].best)[:MOST_TRAITS]
    rows = [
        {"Trait": text(key.trait), "Test": text(kind_words(key.type, key.scale))}
        | _summary_cells(series[key], scan=True, inflation=True)
        for key in keys
    ]
    caption = f"The {MOST_TRAITS:,} strongest of {len(series):,}." * (len(series) > MOST_TRAITS)
    return table_of("By trait", rows, caption, "traits" if len(rows) > 10 else "")


def estimators_table(study: FinishedStudy) -> PageTable:
    tests = study.tests
    rows = [
        {"Estimator": text(estimator)}
        | _summary_cells(
            pooled(series.values()),
            scan=tests.is_scan,
            inflation=tests.is_scan and estimator in tests.complete,
        )
        for estimator in tests.estimators
        if (series := tests.digest.of(estimator))
    ]
    screen = tests.complete[0] if tests.estimation.screen and tests.complete else ""
    caption = f"{screen} is the screen; the others ran on its hits." * bool(screen)
    return table_of("By estimator", rows, caption)


def controls_table(study: FinishedStudy) -> PageTable:
    tests = study.tests
    digests = {"Real": tests.digest} | {f"Permuted {k}": d for k, d in study.controls.items()}
    rows = []
    for estimator in tests.complete:
        for name, digest in digests.items():
            if series := digest.of(estimator):
                whole = pooled(series.values())
                share = float((whole.uncorrected > -math.log10(0.05)).mean())
                rows.append(
                    {"Data": text(name), "Estimator": text(estimator)}
                    | _summary_cells(whole, scan=tests.is_scan, inflation=tests.is_scan)
                    | {"p < 0.05": number(f"{share:.1%}", share)}
                )
    caption = (
        "After a permutation every effect is zero: about 5% of the tests should have p < 0.05, "
        "and a discovery should be rare. A permutation also breaks the ties "
        "to ancestry and to relatives, so it cannot show that these were dealt with."
    )
    return table_of("Negative controls", rows, caption)


def flags_table(study: FinishedStudy) -> list[PageTable]:
    counts = study.tests.digest.flags.most_common()
    rows = [
        [text(flag), _count_cell(count), text(_MEANINGS.get(flag, "").replace("`", ""))]
        for (estimator, flag), count in counts
        if estimator == study.tests.main
    ]
    return [PageTable("Flags", ["Flag", "Tests", "Meaning"], rows)] if rows else []
