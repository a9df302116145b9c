"""One pass over `skipped`, for the summary and the report."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from targwas.results.streaming import Row, batches


class Cause(NamedTuple):
    """`whole` is false where only one change of an estimand was skipped."""

    words: str
    whole: bool


class Extent(NamedTuple):
    """What a row of `skipped` covers. An empty `type` or `estimator` stands for all."""

    type: str
    estimator: str
    every_trait: bool
    every_variant: bool


@dataclass(frozen=True)
class SkipTally:
    """`estimands` counts the rows that skip whole estimands, by their extent and cause."""

    causes: Counter[Cause]
    examples: dict[Cause, Row]
    estimands: Counter[tuple[Extent, str]]


def tally_skips(path: Path) -> SkipTally:
    tally = SkipTally(Counter(), {}, Counter())
    read = ["outcome", "treatments", "type", "control", "case", "estimator", "reason"]
    for rows in batches(path, read):
        rows["words"] = rows["reason"].str.replace(r"(?s): .*", "", regex=True)
        rows["whole"] = rows["case"].eq("")
        rows["every_trait"] = rows["outcome"].eq("")
        rows["every_variant"] = rows["treatments"].str.fullmatch(r"(\*(;.*)?)?")
        for row in rows.drop_duplicates(list(Cause._fields)).to_dict("records"):
            tally.examples.setdefault(Cause(row["words"], row["whole"]), row)
        kinds = rows.value_counts([*Cause._fields, *Extent._fields], sort=False).reset_index()
        for words, whole, *extent, count in kinds.itertuples(index=False):
            tally.causes[Cause(words, whole)] += count
            if whole:
                tally.estimands[Extent(*extent), words] += count
    return tally
