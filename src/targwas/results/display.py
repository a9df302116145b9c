"""Numbers and results as a reader sees them."""

import math
import re
from collections.abc import Sequence
from statistics import median_low

from targwas.results.columns import DIFFERENCE_SCALE
from targwas.results.streaming import Row

MINUS = "−"

_RATIOS = {"risk_ratio": "RR", "odds_ratio": "OR"}
_KINDS = {"PER_ALLELE": "per allele", "ATE": "joint", "AIE": "interaction", "CM": "means"}
_LONG_ALLELE = re.compile(r"[ACGTN]{17,}", re.IGNORECASE)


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


def threshold_text(p: float) -> str:
    """`5e-8`, as geneticists write it."""
    return f"{p:g}".replace("e-0", "e-")


def q_text(q: float) -> str:
    return "<1e-300" if q < 1e-300 else p_text(-math.log10(q))


def is_ratio(row: Row) -> bool:
    """Whether the row's numbers are logarithms of ratios."""
    return row.get("scale", DIFFERENCE_SCALE) != DIFFERENCE_SCALE


def effect_of(row: Row) -> tuple[float, float, float]:
    """A row's estimate and the ends of its interval, with a ratio as a ratio."""
    values = [row[name] for name in ("estimate", "ci_low", "ci_high")]
    if is_ratio(row):
        values = [math.inf if value > 700 else math.exp(value) for value in values]
    return values[0], values[1], values[2]


def interval_texts(rows: Sequence[Row]) -> list[str]:
    """`0.78 (0.69, 0.86)` or `OR 1.31 (1.22, 1.40)` for rows of `estimates` on one scale.

    Numbers are given to two digits of a typical interval's width.
    """
    effects = list(map(effect_of, rows))
    widths = [high - low for _, low, high in effects if 0 < high - low < math.inf]
    decimals = 1 - math.floor(math.log10(median_low(widths))) if widths else math.inf
    form = f"z.{max(decimals, 0)}f" if -6 < decimals < 7 else ".3g"

    def shown(value: float, ratio: bool) -> str:
        own = form
        if ratio and (decimals < 3 or math.isinf(decimals)):
            own = ".2f" if 0.1 <= value < 10 else ".0f" if 10 <= value < 1e4 else ".2g"
        return re.sub("^-", MINUS, format(value, own)).replace("inf", "∞")

    return [
        (f"{_RATIOS[row['scale']]} " if is_ratio(row) else "")
        + "{} ({}, {})".format(*(shown(value, is_ratio(row)) for value in effect))
        for row, effect in zip(rows, effects, strict=True)
    ]


def shortened(text: str) -> str:
    """`ACGTAC…TTG(312 bp)` for each long run of bases, in a genotype or in a variant's name."""
    return _LONG_ALLELE.sub(lambda run: f"{run[0][:6]}…{run[0][-3:]}({len(run[0])} bp)", text)


def change_text(kind: str, control: str, case: str) -> str:
    """`T/T → T/C, 0 → 1`: what one row of `estimates` compares."""
    if kind == "ALLELIC_DIFFERENCE":
        return "Difference"
    control, case = shortened(control), shortened(case)
    if kind == "PER_ALLELE":
        return f"Each {case} (vs {control})"
    before, after = control.split(";"), case.split(";")
    if not control:
        return ", ".join(after)
    if len(before) != len(after):
        return f"{control} → {case}"
    return ", ".join(f"{a} → {b}" for a, b in zip(before, after, strict=True))


def treatments_text(kind: str, treatments: str) -> str:
    return shortened(treatments).replace(";", " × " if kind == "AIE" else ", ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Sequence[str], most: int = 8) -> str:
    """`a, b and c`; a long list ends with how many more there are."""
    if len(words) > most:
        return f"{', '.join(words[:most])} and {len(words) - most:,} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def scale_words(scale: str) -> str:
    return "additive" if scale == DIFFERENCE_SCALE else scale.replace("_", " ")


def kind_words(kind: str, scale: str) -> str:
    """`per allele`, `joint` or `interaction, risk ratio`: which test a result comes from."""
    unsaid = scale == DIFFERENCE_SCALE or kind == "PER_ALLELE"
    return _KINDS[kind] + ("" if unsaid else f", {scale_words(scale)}")


def position_text(row: Row) -> str:
    """Empty for a result with no variant, or an unplaced one."""
    placed = row["chromosome"] and row["position"] > 0
    return f"{row['chromosome']}:{row['position']:.0f}" if placed else ""
