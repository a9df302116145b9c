"""Open the stored scores for the estimators."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

from targwas.arrays import Floats
from targwas.formats.tables.trait_file import TraitFile
from targwas.inference.shrinkage import Shrinkage
from targwas.pipeline.scores.files import ScoreRecord, Values, read_records
from targwas.study.providers.scores import (
    CovariateProvider,
    CovariateScore,
    PolygenicProvider,
    PolygenicScore,
)


def open_polygenic(values: Sequence[Path], records: Sequence[Path]) -> PolygenicProvider | None:
    found = {
        (record.target.outcome, record.target.subgroup.name): PolygenicScore(
            partial(_polygenic, stored, record),
            None
            if record.factors is None
            else {each.mix: Shrinkage(each.additive, each.rest) for each in record.factors},
        )
        for stored, record in _used(values, records, "polygenic")
    }
    return PolygenicProvider(found) if found else None


def open_covariates(
    values: Sequence[Path], records: Sequence[Path], traits: TraitFile
) -> CovariateProvider | None:
    found = {
        record.target: CovariateScore(
            partial(_covariates, stored, record),
            traits.info[record.target.outcome].kind == "binary",
        )
        for stored, record in _used(values, records, "covariates")
    }
    return CovariateProvider(found) if found else None


def _used(
    values: Sequence[Path], records: Sequence[Path], kind: str
) -> Iterator[tuple[Values, ScoreRecord]]:
    for path, listed in zip(values, map(read_records, records), strict=True):
        if used := [each for each in listed if each.kind == kind and not each.dropped]:
            stored = Values(path)
            yield from ((stored, record) for record in used)


def _polygenic(stored: Values, record: ScoreRecord, without: Collection[str]) -> Floats:
    return stored.score(record.place, without, record.removed)


def _covariates(stored: Values, record: ScoreRecord) -> Floats:
    return stored[f"{record.place}/columns"].astype(float)
