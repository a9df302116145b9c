"""The first stage: match traits with genotypes, and list and copy out variants."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from targwas.arrays import Codes
from targwas.config.traits import TraitsConfig
from targwas.errors import InputError
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import read_samples
from targwas.formats.genotypes.sample_lists import SampleList
from targwas.formats.people import ABSENT, People
from targwas.formats.tables.column_types import Remarks
from targwas.formats.tables.headers import by_column
from targwas.formats.tables.outliers import outlier_notes
from targwas.formats.tables.reading import Table
from targwas.formats.tables.trait import Trait
from targwas.formats.tables.trait_file import TraitInfo, write_trait_file
from targwas.formats.tables.transforms import Transform, refuse_if_unfit
from targwas.formats.ukb.traits import Extraction
from targwas.formats.wording import WARNING, quoted, some
from targwas.pipeline.inputs.people import count_other_families, genotyped, match_people, sex_of
from targwas.pipeline.inputs.traits import Faults, read_trait_tables
from targwas.pipeline.runtime.stages import Count, Stage, write_stage

_log = logging.getLogger(__name__)

_TRANSFORMS = {
    "inverse_normal": "the normal scores of their ranks in the cohort",
    "log": "natural logarithms",
}


@dataclass(frozen=True)
class Cohort:
    """`traits` and `male` are in the order of `people`. The traits are as measured."""

    people: People
    traits: dict[str, Trait]
    male: Codes
    remarks: Remarks
    transforms: dict[str, Transform]

    def write(self, path: Path) -> list[TraitInfo]:
        return write_trait_file(path, self.people, self.traits.values(), self.male, self.transforms)

    def stage(self, infos: Sequence[TraitInfo]) -> Stage:
        counts = [Count(what, count, "people") for what, count in self.remarks.counts.items()]
        for kind in ("continuous", "count", "binary", "categorical", "date"):
            if number := sum(info.kind == kind and not info.fault for info in infos):
                counts.append(Count(f"{kind} columns", number, "columns"))
        mappings = [
            "In {}, {} is 0 and {} is 1.".format(*map(quoted, (info.name, *info.levels)))
            for info in infos
            if info.kind == "binary" and info.levels != ("0", "1")
        ]
        transformed = [
            f"Analysed as {words}: {some(names, 10)}."
            for transform, words in _TRANSFORMS.items()
            if (names := [name for name, each in self.transforms.items() if each == transform])
        ]
        if dates := [info.name for info in infos if info.kind == "date" and not info.fault]:
            mappings.insert(
                0, f"Dates are read as numbers of years, not as categories: {some(dates)}."
            )
        notes = list(dict.fromkeys([*transformed, *self.remarks.notes, *mappings]))
        notes.sort(key=lambda note: not note.startswith(WARNING))
        return Stage("Traits and sample matching", tuple(counts), tuple(notes))


def prepare_traits(
    config: TraitsConfig, files: Sequence[GenotypeFile], output: Path, summary: Path
) -> None:
    """Write work/traits.parquet and its summary. The locations in `config` must be local."""
    cohort = gather_cohort(config, files)
    stage = cohort.stage(cohort.write(output))
    write_stage(summary, stage)
    for line in (*(f"{each.what}: {each.count:,}" for each in stage.counts), *stage.notes):
        _log.info(line)


def relocated(config: TraitsConfig, inputs: Mapping[str, Sequence[Path]]) -> TraitsConfig:
    """`config` with a job's own paths for the files that `config.inputs` names."""
    keys = ("tables", "keep", "remove", "withdrawals", "definitions", "fields")
    paths = {key: list(map(str, inputs[key])) for key in keys if inputs.get(key)}
    changes: dict[str, object] = {key: paths[key] for key in ("keep", "remove") if key in paths}
    if config.withdrawals:
        changes["withdrawals"] = paths["withdrawals"][0]
    if config.ukb:
        own: dict[str, str] = {k: paths[k][0] for k in ("definitions", "fields") if k in paths}
        changes["ukb"] = config.ukb.model_copy(update=own)
    return config.model_copy(update=changes | {"file": paths["tables"]})


def gather_cohort(config: TraitsConfig, files: Sequence[GenotypeFile]) -> Cohort:
    faults = Faults()
    groups: dict[str, list[SampleList]] = {}
    with faults.gathering():
        groups = read_sample_lists(files)
    with faults.gathering():
        tables, extraction = read_trait_tables(config, genotyped(groups))
    faults.raise_any()
    return join_cohort(config, tables, extraction, groups)


def read_sample_lists(files: Sequence[GenotypeFile]) -> dict[str, list[SampleList]]:
    """The different lists of people among the PLINK files, and among the BGEN files."""
    faults = Faults()
    groups: dict[str, list[SampleList]] = {}
    for file in files:
        with faults.gathering():
            new = read_samples(file)
            known = groups.setdefault(file.kind.family, [])
            if not any(new.people.keys().equals(each.people.keys()) for each in known):
                known.append(new)
    faults.raise_any()
    return groups


def join_cohort(
    config: TraitsConfig,
    tables: Sequence[Table],
    extraction: Extraction | None,
    groups: dict[str, list[SampleList]],
) -> Cohort:
    """This empties the tables as it goes, so that no trait is held twice."""
    remarks = Remarks()
    people = match_people(tables, extraction, groups, config, remarks)
    lists = [each for group in groups.values() for each in group]
    if len(lists) > 1:
        lacking = np.any([people.rows_in(each.people) == ABSENT for each in lists], axis=0)
        remarks.count("of them, people who are not in every genotype file", lacking.sum())
    traits: dict[str, Trait] = {}
    for table in tables:
        rows = people.rows_in(table.people)
        count_other_families(people, table, rows, remarks)
        for name in list(table.traits):
            trait = table.traits.pop(name).take(rows)
            traits[name] = _merged(traits[name], trait, table) if name in traits else trait
        remarks.notes += table.notes
        for what, count in table.remarks.counts.items():
            remarks.count(what, count)
    if extraction and config.ukb and config.ukb.icd10_min_cases:
        for name in extraction.automatic:
            if np.count_nonzero(traits[name].data == 1) < config.ukb.icd10_min_cases:
                del traits[name]
        if not traits:
            raise InputError(
                f"No ICD-10 code has {config.ukb.icd10_min_cases:,} cases in the cohort. "
                "Lower traits.ukb.icd10_min_cases."
            )
    by_column(config.types, traits, "traits.types")
    transforms, faults = by_column(config.transform, traits, "traits.transform"), Faults()
    for name, transform in transforms.items():
        with faults.gathering():
            refuse_if_unfit(traits[name], transform)
    faults.raise_any()
    ranked = {name for name, transform in transforms.items() if transform == "inverse_normal"}
    remarks.notes += outlier_notes(trait for name, trait in traits.items() if name not in ranked)
    return Cohort(people, traits, sex_of(people, lists, traits), remarks, transforms)


def _merged(first: Trait, second: Trait, table: Table) -> Trait:
    """A column that is in two files, as sex often is. They must agree wherever both have it."""
    both = first.present & second.present
    alike = first.has_levels == second.has_levels and first.levels == second.levels
    if alike and np.array_equal(first.data[both], second.data[both]):
        data = np.where(first.present, first.data, second.data)
        kind = first.kind if first.kind == second.kind or first.has_levels else "continuous"
        return replace(first, kind=kind, data=data, fault=first.fault or second.fault)
    fault = (
        f"{table.people.source}: the column {quoted(first.name)} is also in an earlier file of "
        "traits.file, with other values. Rename or remove one."
    )
    return replace(first, fault=fault)
