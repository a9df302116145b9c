"""What each score predicted, and what that gained."""

import math
from collections.abc import Iterator

import pandas as pd

from targwas.report.page import Block, Cell, number, text
from targwas.report.result_tables import MOST_TRAITS, table_of
from targwas.results.display import MINUS


def score_blocks(scores: pd.DataFrame) -> Iterator[Block]:
    """`scores` are those of `FinishedStudy`."""
    if scores.empty:
        return
    rows = [
        {
            "Trait": text(row["trait"]),
            "Score": text(row["score"]),
            "Exposures": text(row["exposures"].replace(";", ", ")),
            "Model": text(row["model"]),
            "Held-out R²": _figure(row["r2"], "z.3f"),
            "Gain in sample size": _figure(row["gain"] - 1 if row["used"] else math.nan, "+z.0%"),
            "Shrinkage undone": _figure(
                row["shrinkage"] if row["used"] and row["shrinkage"] != 1 else math.nan, ".2f"
            ),
            "Note": text("" if row["used"] else "not used: Left out says why"),
        }
        for row in scores.head(MOST_TRAITS).to_dict("records")
    ]
    caption = (
        "A score is a prediction of the trait that enters the outcome model. R² is the share that "
        "it explains, in people it was not fitted to, of what the covariates leave. The gain is in "
        "effective sample size: without the score, so many more people would give the same power."
    )
    if any(any(row["Shrinkage undone"].lines) for row in rows):
        caption += (
            " Relatives carry part of a variant's effect into a polygenic score, which shrinks a "
            "per-allele effect by the factor shown. The estimates are corrected for that."
        )
    if len(scores) > MOST_TRAITS:
        caption += f" These are the first {MOST_TRAITS:,} of {len(scores):,}."
    yield table_of("", rows, caption, "scores-table" if len(rows) > 10 else "")


def _figure(value: float, form: str) -> Cell:
    shown = format(value, form).replace("-", MINUS) if math.isfinite(value) else ""
    return number(shown, value)
