"""Numbers as people write them: decimal commas, and marks between thousands."""

import re
from collections.abc import Iterable
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from targwas.arrays import Floats, Mask

#: None where the file leaves it open, so that `1,234` and `1.234` are both refused.
Decimal = Literal[".", ","] | None

_SPACES = " '\u2019\u00a0\u202f"
_EITHER = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
_NUMBER_LIKE = (
    r"(?i)^[<>=≤≥~$€£(\s]*[-+−]?[$€£]?"
    rf"([.,]?\d[\d.,{_SPACES}]*(e[-+]?\d+)?|inf(inity)?)[\s%$€£)-]*$"
)


def _pattern(decimal: str) -> str:
    point, other = re.escape(decimal), "," if decimal == "." else "."
    whole = rf"(\d+|[1-9]\d{{0,2}}([{other}{_SPACES}]\d{{3}})+)"
    return rf"[-+]?({whole}({point}\d*)?|{point}\d+)([eE][-+]?\d+)?"


def decimal_mark(cells: Iterable[str], *, semicolons: bool) -> Decimal:
    """The mark that the cells show. Semicolons between columns put a point in doubt too."""
    marked = {text for text in map(str.strip, cells) if "." in text or "," in text}
    point, comma = (
        set(filter(re.compile(_pattern(mark)).fullmatch, marked)) for mark in (".", ",")
    )
    if point - comma:
        return "."
    if comma - point:
        return ","
    return None if any(semicolons or "," in text for text in point & comma) else "."


def parse_numbers(texts: pa.Array, decimal: Decimal) -> Floats:
    """NaN for whatever is not a finite number."""
    texts = pc.replace_substring(texts, "−", "-")
    valid = pc.match_substring_regex(texts, f"^{_pattern(decimal or '.')}$")
    if decimal is None:
        valid = pc.and_not(valid, pc.match_substring_regex(texts, f"^{_EITHER}$"))
    thousands = "." if decimal == "," else ","
    plain = pc.replace_substring_regex(
        pc.if_else(valid, texts, "nan"), f"[{thousands}{_SPACES}]", ""
    )
    values = pc.replace_substring(plain, ",", ".").cast(pa.float64()).to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def looks_like_number(texts: pa.Array) -> Mask:
    """True of `<0.1`, `12%`, `inf` and `1,5`, none of which is the name of a category."""
    return pc.match_substring_regex(texts, _NUMBER_LIKE).to_numpy(zero_copy_only=False)
