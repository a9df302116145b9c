"""Who and what was left out, and why."""

from collections.abc import Iterator, Sequence
from typing import Protocol

from targwas.report.page import Block, Notes, PageTable, number, text
from targwas.results.disclosure import SMALL, Disclosure
from targwas.results.display import change_text, treatments_text
from targwas.results.skips import SkipTally
from targwas.results.streaming import Row

_MOST_CAUSES = 30
_MOST_NOTES = 30
_MOST_COUNTS = 60


class ShownCount(Protocol):
    @property
    def what(self) -> str: ...
    @property
    def count(self) -> int: ...
    @property
    def unit(self) -> str: ...


class ShownStage(Protocol):
    """The summary that a stage of the pipeline leaves."""

    @property
    def name(self) -> str: ...
    @property
    def counts(self) -> Sequence[ShownCount]: ...
    @property
    def notes(self) -> Sequence[str]: ...


def left_out_blocks(
    stages: Sequence[ShownStage], skipped: SkipTally, disclosure: Disclosure
) -> list[Block]:
    blocks: list[Block] = []
    if disclosure.hide_small:
        blocks.append(
            f"Counts of 1 to {SMALL} people are written ≤{SMALL}. Larger ones are rounded up to a "
            "multiple of 10, so that a small one cannot be worked out. Whole numbers in notes are "
            "hidden."
        )
    blocks.append(_skipped_block(skipped, disclosure))
    for stage in stages:
        blocks += _stage_blocks(stage, disclosure)
    return blocks


def _stage_blocks(stage: ShownStage, disclosure: Disclosure) -> Iterator[Block]:
    rows = []
    for count in stage.counts[:_MOST_COUNTS]:
        of_people = count.unit in ("people", "pairs")
        shown = disclosure.count(count.count) if of_people else f"{count.count:,}"
        rows.append([number(shown, float("nan")), text(count.what)])
    if rows:
        yield PageTable(stage.name, [], rows)
    notes = [disclosure.sentence(note) for note in stage.notes[:_MOST_NOTES]]
    if len(stage.notes) > _MOST_NOTES:
        notes.append(f"And {len(stage.notes) - _MOST_NOTES:,} more notes: the logs have them.")
    if notes:
        yield Notes("" if rows else stage.name, notes)


def _skipped_block(skipped: SkipTally, disclosure: Disclosure) -> Block:
    if not skipped.causes:
        return "Everything that the study asked for was estimated."
    cells = [
        [
            text(disclosure.sentence(cause.words)),
            text("whole" if cause.whole else "one change"),
            number(f"{count:,}", count),
            text(_example(skipped.examples[cause], disclosure)),
        ]
        for cause, count in skipped.causes.most_common(_MOST_CAUSES)
    ]
    caption = "The table skipped.tsv.gz lists each one."
    return PageTable("Not estimated", ["Cause", "Extent", "Count", "For example"], cells, caption)


def _example(row: Row, disclosure: Disclosure) -> str:
    parts = [row["outcome"], treatments_text(row["type"], row["treatments"])]
    if row["case"]:
        parts.append(change_text(row["type"], row["control"], row["case"]))
    # The details give a cell's count or its share, from which the count follows.
    details = "" if disclosure.hide_small else row["reason"].partition(": ")[2]
    return ": ".join(filter(None, [", ".join(filter(None, parts)), details]))
