"""The page's tables of results."""

import math

import pandas as pd

from targwas.inference.diagnostics import FLAGS
from targwas.report.page import Cell, PageTable, number, text
from targwas.results.display import change_text, interval_texts, p_text, q_text, treatments_text
from targwas.results.finished import FinishedStudy
from targwas.results.streaming import Row
from targwas.results.tallies import Q_LEVEL, Key, Series, pooled
from targwas.study.analyses import SEX_UNKNOWN

_MOST_LINES = 9
MOST_TRAITS = 2000
_MEANINGS = FLAGS | {SEX_UNKNOWN: "The variant is on chromosome X, and is not adjusted for sex."}


def results_table(
    study: FinishedStudy, tests: pd.DataFrame, title: str, caption: str, *, brief: bool = False
) -> PageTable:
    """Rows of `tests`, each with its components."""
    rows = [_test_cells(study, test, brief) for test in tests.to_dict("records")]
    return _table(title, rows, caption, "" if brief else "top-results")


def _test_cells(study: FinishedStudy, test: Row, brief: bool) -> dict[str, Cell]:
    placed = study.tests.is_scan and test["chromosome"] and test["position"] > 0
    # A CM is not ranked: none of its p-values is shown.
    untested = math.nan if math.isnan(test["strength"]) else 0
    cells = {
        "Trait": text(test["trait"]),
        "Treatments": text(treatments_text(test["type"], test["treatments"])),
        "Position": text(f"{test['chromosome']}:{test['position']:.0f}" if placed else ""),
        **_component_cells(study.components[test["estimand_id"]]),
        "Joint p": _p_cell(test["strength"]),
        "q": number(q_text(test["q_value"] + untested), test["q_value"] + untested),
    }
    if not brief:
        heading, column = _second_p_value(study)
        cells[heading] = _p_cell(test[column] + untested)
        cells["People"] = _people_cell(study, test["n"])
    return cells | {"Flags": text(*test["flags"].split(";"))}


def _component_cells(parts: list[Row]) -> dict[str, Cell]:
    """A line for each row of `estimates`. They sort by the first."""
    shown, rest = parts[:_MOST_LINES], len(parts) - _MOST_LINES
    changes = [change_text(part["type"], part["control"], part["case"]) for part in shown]
    return {
        "Change": text(*changes, *[f"and {rest} more"] * (rest > 0)),
        "Estimate (95% CI)": Cell(tuple(interval_texts(shown)), parts[0]["estimate"]),
        "p": Cell(tuple(p_text(part["strength"]) for part in shown), -parts[0]["strength"]),
    }


def _second_p_value(study: FinishedStudy) -> tuple[str, str]:
    """The heading and the column of the joint p-value to set beside the one in use."""
    if study.sieve.enabled:
        return "Joint p, no sieve", study.tests.p_values.column
    if study.tests.estimation.p_value == "wald":
        return "Joint p, calibrated", "neg_log10_p"
    return "Joint p, Wald", "neg_log10_p_wald"


def _p_cell(strength: float) -> Cell:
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
    cells["Smallest p"] = _p_cell(series.best)
    known = inflation and not math.isnan(series.inflation)
    cells["λ"] = number(f"{series.inflation:.2f}", series.inflation) if known else _p_cell(math.nan)
    return cells


def _table(title: str, rows: list[dict[str, Cell]], caption: str, name: str = "") -> PageTable:
    """Columns that are empty throughout are left out."""
    headings = [h for first in rows[:1] for h in first if any(any(row[h].lines) for row in rows)]
    return PageTable(title, headings, [[row[h] for h in headings] for row in rows], caption, name)


def traits_table(series: dict[Key, Series]) -> PageTable:
    """Each trait of a scan, strongest first."""
    keys = sorted(series, key=lambda key: -series[key].best)[:MOST_TRAITS]
    rows = [
        {"Trait": text(key.trait), "Type": text(key.type)}
        | _summary_cells(series[key], scan=True, inflation=True)
        for key in keys
    ]
    caption = f"The {MOST_TRAITS:,} strongest of {len(series):,}." * (len(series) > MOST_TRAITS)
    return _table("By trait", rows, caption, "traits" if len(rows) > 10 else "")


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
    caption = "The last is the screen; the others ran on its hits." * bool(tests.estimation.screen)
    return _table("By estimator", rows, caption)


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
    return _table("Negative controls", rows, caption)


def flags_table(study: FinishedStudy) -> list[PageTable]:
    counts = study.tests.digest.flags.most_common()
    rows = [
        [text(flag), _count_cell(count), text(_MEANINGS.get(flag, "").replace("`", ""))]
        for (estimator, flag), count in counts
        if estimator == study.tests.main
    ]
    return [PageTable("Flags", ["Flag", "Tests", "Meaning"], rows)] if rows else []
