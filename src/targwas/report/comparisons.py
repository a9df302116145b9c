"""Tables that set a signal's tests side by side: per allele and joint, additive and ratio."""

import math
from collections.abc import Iterator, Sequence

from targwas.formats.genes import Gene, nearest_genes
from targwas.report.page import Block, Cell, PageTable, number, text
from targwas.report.result_tables import p_cell, subject_cells, table_of
from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.display import (
    change_text,
    counted,
    interval_texts,
    scale_words,
    shortened,
    threshold_text,
)
from targwas.results.finished import FinishedStudy
from targwas.results.signals import ADDITIVITY_LEVEL, Answer, Signal
from targwas.results.streaming import Row
from targwas.results.tallies import Q_LEVEL

_MOST_INTERACTIONS = 50


def loci_table(study: FinishedStudy, genes: Sequence[Gene] | None = None) -> PageTable:
    loci = [(signal, signal.locus) for signal in study.signals if signal.locus]
    rows = []
    places = [(locus["chromosome"], locus["position"]) for _, locus in loci]
    for (signal, locus), nearest in zip(loci, nearest_genes(genes or (), places), strict=True):
        span = (locus["end"] - locus["start"]) / 1000
        rows.append(
            subject_cells(signal.lead, placed=True, heading="Lead")
            | {
                "Nearest gene": text(_gene_text(*nearest) if nearest else ""),
                "Variants": number(f"{locus['n_variants']:,}", locus["n_variants"]),
                "Span (kb)": number("" if math.isnan(span) else f"{span:,.0f}", span),
            }
            | _effect_cells(signal)
            | {"Note": text(signal.note)}
        )
    rule = study.report.loci
    caption = (
        f"A locus is a lead variant and the others with p ≤ {threshold_text(rule.p_threshold)} "
        f"that lie within {rule.window_kb:,} kb of it and have r² ≥ {rule.r2:g} with it in the "
        "cohort. A locus that several tests found stands once, at its strongest lead. loci.tsv.gz "
        "has every test's loci and their members."
    ) + " The nearest gene codes for a protein, and need not be the cause." * bool(genes)
    return table_of("", rows, caption, "loci-table" if len(rows) > 10 else "")


def _gene_text(gene: Gene, distance: int) -> str:
    return gene.name + f" ({math.ceil(distance / 1000):,} kb)" * bool(distance)


def _effect_cells(signal: Signal) -> dict[str, Cell]:
    """Every signal has the same headings."""

    def strongest(kind: str) -> Cell:
        found = [each.test["strength"] for each in signal.answers if each.test["type"] == kind]
        return p_cell(max(found, default=math.nan))

    rows = [signal.per_allele] if signal.per_allele else []
    return {
        "Allele": text(*(shortened(row["case"]) for row in rows)),
        "Per allele (95% CI)": Cell(
            tuple(interval_texts(rows)), rows[0]["estimate"] if rows else math.nan
        ),
        "Per-allele p": strongest("PER_ALLELE"),
        "Joint p": strongest("ATE"),
        "Interaction p": strongest("AIE"),
    }


def additivity_blocks(study: FinishedStudy) -> Iterator[Block]:
    looked = [signal for signal in study.signals if signal.additive is not None]
    odd = [(s, s.difference) for s in looked if s.difference and not s.additive]
    if not looked:
        return
    rule = (
        "The test is of the second allele's effect less the first's, at "
        f"{ADDITIVITY_LEVEL} after Bonferroni's correction for the "
        f"{counted(len(looked), 'significant result')} with both estimated."
    )
    if any(signal.of_risks and not signal.in_risk for signal in looked):
        rule += " A disease counts only if neither its risks nor its log odds can add up."
    if not odd:
        yield f"No departure from an additive effect was found. {rule}"
        return
    rows = []
    for signal, difference in odd:
        steps = signal.steps
        first, second = interval_texts(steps)
        rows.append(
            subject_cells(signal.lead, placed=study.tests.is_scan)
            | {
                "First allele (95% CI)": number(first, steps[0]["estimate"]),
                "Second allele (95% CI)": number(second, steps[1]["estimate"]),
                "Difference p": p_cell(difference["strength"]),
            }
            | {name: cell for name, cell in _effect_cells(signal).items() if name.endswith(" p")}
            | {"Note": text(signal.note * signal.in_risk)}
        )
    caption = f"Here one effect for each allele misdescribes the variant. {rule}"
    if any(signal.in_risk for signal, _ in odd):
        caption += (
            " Risks need not add up where log odds do: to test those, ask for PER_ALLELE too, or "
            "for the ATE with scale: odds_ratio."
        )
    title = "Variants whose effect is not additive"
    yield table_of(title, rows, caption, "not-additive" if len(rows) > 10 else "")


def scale_blocks(study: FinishedStudy) -> Iterator[Block]:
    """The interactions that were estimated on the additive scale and on a ratio scale."""
    crossed = [s for s in study.signals if s.lead["type"] == "AIE" and len(s.answers) > 1]
    shown = [s for s in crossed if s.significant][:_MOST_INTERACTIONS] or crossed[:5]
    if not shown:
        return
    scales = dict.fromkeys(answer.test["scale"] for s in shown for answer in s.answers)
    rows = []
    for signal in shown:
        by_scale = {answer.test["scale"]: answer for answer in signal.answers}
        changes = list(dict.fromkeys(_change(r) for a in signal.answers for r in a.components))
        cells = subject_cells(signal.lead, placed=False) | {"Change": text(*changes)}
        for scale in scales:
            cells |= _scale_cells(scale, by_scale.get(scale), changes)
        rows.append(cells | {"Reading": text(reading(signal))})
    yield table_of("Interactions on each scale", rows, "", "scales" if len(rows) > 10 else "")
    yield (
        "The additive interaction is 0 if differences in risk add up; the ratio is 1 if risks (RR) "
        "or odds (OR) multiply. Two causes that each raise a risk cannot do both, so one of the "
        "scales must show an interaction. An additive one says in whom a change of exposure "
        "prevents most cases. One that remains as a ratio says that the variant alters the "
        "exposure's relative effect. The reading counts a scale if its joint test has "
        f"q ≤ {Q_LEVEL}, and rules it out only if p > 0.05: that is a lack of evidence, not proof."
    )


def _change(row: Row) -> str:
    return change_text(row["type"], row["control"], row["case"])


def _scale_cells(scale: str, answer: Answer | None, changes: list[str]) -> dict[str, Cell]:
    rows = answer.components if answer else []
    texts = dict(zip(map(_change, rows), interval_texts(rows), strict=True))
    name = scale_words(scale).capitalize()
    lines = tuple(texts.get(change, "") for change in changes)
    return {
        f"{name} (95% CI)": Cell(lines, rows[0]["estimate"] if rows else math.nan),
        f"{name} p": p_cell(answer.test["strength"] if answer else math.nan),
    }


def reading(signal: Signal) -> str:
    """What an interaction's tests on the additive and the ratio scales say together."""

    def evidence(ratio: bool) -> str:
        tests = [a.test for a in signal.answers if (a.test["scale"] != DIFFERENCE_SCALE) == ratio]
        if tests and all(test["q_value"] <= Q_LEVEL for test in tests):
            return "yes"
        absent = any(test["strength"] < -math.log10(0.05) for test in tests)
        return "no" if absent else "unclear"

    return {
        ("yes", "yes"): "On both scales",
        ("yes", "no"): "Additive only: fits effects that multiply",
        ("no", "yes"): "Ratio only: fits effects that add up",
        ("yes", "unclear"): "Additive; unclear as a ratio",
        ("unclear", "yes"): "As a ratio; unclear if additive",
    }.get((evidence(False), evidence(True)), "No clear interaction")
