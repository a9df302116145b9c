"""Numbers and results as a reader sees them."""

import math
import re
from collections.abc import Mapping, Sequence
from statistics import median_low

MINUS = "−"


def p_text(neg_log10_p: float) -> str:
    """A p-value from its −log10, so that 1e-500 can be written."""
    if math.isnan(neg_log10_p):
        return ""
    if math.isinf(neg_log10_p):
        return "0"
    if neg_log10_p < 3:
        return f"{10**-neg_log10_p:#.2g}"
    exponent = math.ceil(neg_log10_p)
    mantissa = round(10 ** (exponent - neg_log10_p), 1)
    return f"1.0e-{exponent - 1}" if mantissa == 10 else f"{mantissa}e-{exponent}"


def q_text(q: float) -> str:
    return "<1e-300" if q < 1e-300 else p_text(-math.log10(q))


def interval_texts(rows: Sequence[Mapping[str, float]]) -> list[str]:
    """`0.78 (0.69, 0.86)` for rows of `estimates`, to two digits of a typical interval's width."""
    widths = [row["ci_high"] - row["ci_low"] for row in rows]
    widths = [width for width in widths if 0 < width < math.inf]
    decimals = 1 - math.floor(math.log10(median_low(widths))) if widths else math.inf
    form = f"z.{max(decimals, 0)}f" if -6 < decimals < 7 else ".3g"

    def shown(value: float) -> str:
        return re.sub("^-", MINUS, format(value, form))

    return [f"{shown(r['estimate'])} ({shown(r['ci_low'])}, {shown(r['ci_high'])})" for r in rows]


def change_text(kind: str, control: str, case: str) -> str:
    """`T/T → T/C, 0 → 1`: what one row of `estimates` compares."""
    if kind == "ALLELIC_DIFFERENCE":
        return "Difference"
    before, after = control.split(";"), case.split(";")
    if not control:
        return ", ".join(after)
    if len(before) != len(after):
        return f"{control} → {case}"
    return ", ".join(f"{a} → {b}" for a, b in zip(before, after, strict=True))


def treatments_text(kind: str, treatments: str) -> str:
    return treatments.replace(";", " × " if kind == "AIE" else ", ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], most: int = 8) -> str:
    """`a, b and c`; a long list ends with how many more there are."""
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def series_title(trait: str, kind: str) -> str:
    return f"{trait}: interactions" if kind == "AIE" else trait
