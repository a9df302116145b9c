"""The `dataset` target: IDs, traits, PCs and the named variants in one table."""

import logging
from collections.abc import Iterator, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import MISSING, Ints
from targwas.formats.tables.trait import BINARY_WORDS, Trait
from targwas.pipeline.estimate.study_files import PlannedStudy
from targwas.pipeline.pca.files import component_names
from targwas.results.columns import FORMAT_KEY, FORMAT_VERSION
from targwas.study.data import StudyData
from targwas.study.model import Analysis, Scan, Variant
from targwas.study.plan_file import read_plan
from targwas.study.providers.pcs import PCS, PcProvider
from targwas.study.scans import as_variants

log = logging.getLogger(__name__)

_CASE_CONTROL = (("0", "1"), ("1", "2"), *BINARY_WORDS)


def write_dataset(path: Path, study: PlannedStudy, *, scans: bool) -> None:
    """The variants of a `gwas` are written only with `scans`: where the study lists them."""
    variants = _variants(read_plan(study.plans[0]), study.data, scans)
    columns: dict[str, pa.Array] = {}
    for name, values in chain(_people(study.data), variants):
        while name in columns:
            name += "_"
        columns[name] = values
    table = pa.table(columns, metadata={FORMAT_KEY: str(FORMAT_VERSION)})
    pq.write_table(table, path, compression="zstd")


def _people(data: StudyData) -> Iterator[tuple[str, pa.Array]]:
    people = data.traits.people
    if people.needs_family:
        yield "FID", people.fid
    yield "IID" if people.needs_family else "SAMPLE_ID", people.iid
    for name, info in data.traits.info.items():
        if info.fault:
            log.warning("Left out of the dataset: %s", info.fault)
        else:
            yield name, _trait(data.trait(name))
    pcs = data.providers[PCS]
    assert isinstance(pcs, PcProvider)
    components = pcs.read(None).T
    for name, values in zip(component_names(len(components)), components, strict=True):
        yield name, pa.array(values, from_pandas=True)


def _variants(
    analyses: Sequence[Analysis], data: StudyData, scans: bool
) -> Iterator[tuple[str, pa.Array]]:
    every = (
        each for analysis in analyses for each in (*analysis.treatments, *analysis.conditioned)
    )
    for each in dict.fromkeys(every):
        if isinstance(each, Variant):
            yield each.name, _labelled(data.calls(each.name), each.labels)
        elif isinstance(each, Scan) and scans:
            for block in data.blocks(each, each.indices):
                for variant, calls in zip(as_variants(block.variants), block.calls, strict=True):
                    yield variant.name, _labelled(calls, variant.labels)


def _trait(trait: Trait) -> pa.Array:
    if not trait.has_levels:
        return pa.array(trait.numbers(), from_pandas=True)
    if trait.kind == "binary" and tuple(map(str.casefold, trait.levels)) in _CASE_CONTROL:
        return pa.array(trait.data, mask=trait.data == MISSING)
    return _labelled(trait.data, trait.levels)


def _labelled(codes: Ints, labels: Sequence[str]) -> pa.Array:
    places = pa.array(codes.astype(np.int32), mask=codes == MISSING)
    return pa.array(labels, pa.string()).take(places)
