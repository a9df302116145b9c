"""The input half of `targwas check`: every fault at once, and how the files were understood."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from targwas.config.genotypes import GenotypesConfig
from targwas.config.traits import TraitsConfig
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import count_variants, read_variants
from targwas.formats.genotypes.variants import Search, find_variants
from targwas.formats.tables.headers import column_named
from targwas.formats.tables.trait import MAX_LEVELS
from targwas.formats.tables.trait_file import TraitInfo, column_faults
from targwas.formats.wording import quoted, some
from targwas.pipeline.inputs.people import genotyped
from targwas.pipeline.inputs.prepare import Cohort, join_cohort, read_sample_lists
from targwas.pipeline.inputs.traits import Faults, read_trait_tables
from targwas.pipeline.runtime.stages import Stage


@dataclass(frozen=True)
class InputCheck:
    """What a fault kept from being learnt is None or empty.

    `counts` has the number of variants in every genotype file; `variants` are the named ones.
    `candidates` has each file's variants that a treatment's or a confounder's name may mean.
    """

    faults: tuple[str, ...]
    cohort: Cohort | None
    stage: Stage | None
    columns: tuple[TraitInfo, ...]
    counts: Mapping[GenotypeFile, int]
    variants: pd.DataFrame | None
    candidates: Sequence[pd.DataFrame] = ()
    study_files: Sequence[GenotypeFile] = ()

    @property
    def n_variants(self) -> tuple[int, ...]:
        return tuple(self.counts[file] for file in self.study_files if file in self.counts)


def check_inputs(
    genotypes: GenotypesConfig,
    traits: TraitsConfig,
    *,
    treatments: Sequence[str] = (),
    columns: Sequence[str] = (),
    others: Sequence[str] = (),
) -> InputCheck:
    """Read the traits and the lists of people and variants, but no genotypes. Nothing is raised.

    Each of `treatments` must be a column or a variant, and each of `columns` a column. The plan
    of the study judges the `others`, which may be either.
    """
    faults = Faults()
    files = tables = groups = cohort = None
    with faults.gathering():
        files = genotypes.files()
        groups = read_sample_lists(files.all)
    with faults.gathering():
        tables, extraction = read_trait_tables(traits, genotyped(groups or {}))
    info = {
        name: TraitInfo.of(each) for table in tables or () for name, each in table.traits.items()
    }
    if tables and groups:
        with faults.gathering():
            cohort = join_cohort(traits, tables, extraction, groups)
            info = {
                name: replace(TraitInfo.of(trait), transform=cohort.transforms.get(name, ""))
                for name, trait in cohort.traits.items()
            }
    if tables:
        named = [column_named(n, info) or n for n in (*(traits.outcomes or info), *columns)]
        faults += column_faults(info, [*named, *filter(info.__contains__, treatments)])
    # Without the traits there is no telling which treatments are variants.
    names, sought = (
        [name for name in each if tables and name not in info]
        for each in (treatments, (*treatments, *others))
    )
    counts, candidates = _search(files.all, files.for_study, sought, faults) if files else ({}, [])
    variants = None
    if files and names and len(candidates) == len(files.for_study):
        with faults.gathering():
            variants = find_variants(candidates, names)
    infos = tuple(info.values())
    stage = cohort.stage(infos) if cohort else None
    return InputCheck(
        tuple(faults),
        cohort,
        stage,
        infos,
        counts,
        variants,
        candidates,
        files.for_study if files else (),
    )


def describe_column(info: TraitInfo) -> str:
    """How a column was understood, in a few words."""
    if info.fault:
        return "dates that cannot be read" if info.kind == "date" else "cannot be read"
    if info.kind == "date":
        return "date, read in years"
    if not info.n:
        return "empty"
    if info.kind == "binary":
        control, case = map(quoted, info.levels)
        return f"binary: {control} is 0, {case} is 1 ({info.n_cases:,} people)"
    if info.kind == "categorical" and len(info.levels) > MAX_LEVELS:
        return f"text with more than {MAX_LEVELS} different values"
    if info.kind == "categorical":
        return f"categorical: {some(info.levels)}"
    transform = f", analysed as its {info.transform}" if info.transform else ""
    return f"{info.kind}, constant" if info.constant else info.kind + transform


def _search(
    files: Sequence[GenotypeFile],
    for_study: Sequence[GenotypeFile],
    names: Sequence[str],
    faults: Faults,
) -> tuple[dict[GenotypeFile, int], list[pd.DataFrame]]:
    counts, tables = {}, []
    for file in files:
        with faults.gathering():
            counts[file] = count_variants(file)
            if names and file in for_study:
                tables.append(read_variants(file, Search.of(names)))
    return counts, tables
