"""What the scores add, as a table for the report and as notes for the summary."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from targwas.formats.wording import some
from targwas.pipeline.runtime.stages import Count, Stage, write_stage
from targwas.pipeline.scores.batches import FORMAT_VERSION
from targwas.pipeline.scores.files import ScoreRecord, read_records

_TEXT = ("outcome", "subgroup", "score", "exposures", "model")
_SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in _TEXT),
        *((name, pa.float64()) for name in ("r2", "gain", "shrinkage")),
        ("used", pa.bool_()),
    ],
    metadata={"targwas.scores_version": str(FORMAT_VERSION)},
)
_NAMES = {"polygenic": "polygenic", "covariates": "covariate"}


def summarise_scores(paths: Sequence[Path], table: Path, summary: Path) -> None:
    records = [record for path in paths for record in read_records(path)]
    pq.write_table(pa.Table.from_pylist(list(map(_row, records)), _SCHEMA), table)
    counts = tuple(
        Count(f"{name} scores used", sum(not each.dropped for each in own), "scores")
        for kind, name in _NAMES.items()
        if (own := [each for each in records if each.kind == kind])
    )
    write_stage(summary, Stage("Scores", counts, tuple(_notes(records))))


def _row(record: ScoreRecord) -> dict[str, object]:
    target = record.target
    exposures = target.mixes[0].exposures if record.kind == "covariates" else ()
    names = ";".join(each.name for each in exposures)
    words = target.outcome, target.subgroup.name, record.kind, names, record.model
    return dict(zip(_TEXT, words, strict=True)) | {
        "r2": record.r2,
        "gain": None if record.dropped else record.gain,
        "shrinkage": record.shrinkage,
        "used": not record.dropped,
    }


def _notes(records: Sequence[ScoreRecord]) -> Iterator[str]:
    grouped: dict[str, list[ScoreRecord]] = defaultdict(list)
    for record in records:
        for note in _notes_of(record):
            grouped[note].append(record)
    for note, own in grouped.items():
        yield f"{_named(own)}: {note}"


def _notes_of(record: ScoreRecord) -> Iterator[str]:
    if record.dropped:
        yield f"the {_NAMES[record.kind]} score was dropped ({record.dropped})."
        return
    yield from (note[0].lower() + note[1:] if note[1].islower() else note for note in record.notes)
    if record.factors is None:
        if record.model in ("regenie", "LDAK"):
            yield "given predictions are not corrected for shrinkage among close relatives."
        return
    yield (
        "relatives make the polygenic score shrink effects, so estimates and variances were "
        "corrected. A CM, or an ATE of several treatments, cannot be, and runs without that score."
    )
    served = {each.mix for each in record.factors}
    for mix in record.target.mixes:
        if mix not in served:
            yield (
                f"interactions with {some([each.name for each in mix.exposures])} run without the "
                "polygenic score, as people at some levels have more relatives than at others. "
                "Turn on the sieve for these."
            )


def _named(records: Iterable[ScoreRecord]) -> str:
    targets = (each.target for each in records)
    names = (t.outcome + (f" in {t.subgroup.name}" if t.subgroup.name else "") for t in targets)
    return some(list(dict.fromkeys(names)))
