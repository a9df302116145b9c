"""The input half of `targwas check`: every fault at once, and how the files were understood."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from targwas.config.genotypes import GenotypesConfig
from targwas.config.traits import TraitsConfig
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import count_variants, read_variants
from targwas.formats.genotypes.variants import Search, find_variants
from targwas.formats.tables.trait import MAX_LEVELS
from targwas.formats.tables.trait_file import TraitInfo, column_faults
from targwas.formats.wording import quoted, some
from targwas.pipeline.inputs.prepare import Cohort, join_cohort, read_sample_lists
from targwas.pipeline.inputs.traits import Faults, read_trait_tables
from targwas.pipeline.runtime.stages import Stage


@dataclass(frozen=True)
class InputCheck:
    """What a fault kept from being learnt is None or empty.

    `n_variants` has a count for each of the study's files; `variants` are the named ones.
    """

    faults: tuple[str, ...]
    cohort: Cohort | None
    stage: Stage | None
    columns: tuple[TraitInfo, ...]
    n_variants: tuple[int, ...]
    variants: pd.DataFrame | None


def check_inputs(
    genotypes: GenotypesConfig,
    traits: TraitsConfig,
    *,
    treatments: Sequence[str] = (),
    columns: Sequence[str] = (),
) -> InputCheck:
    """Read the traits and the lists of people and variants, but no genotypes. Nothing is raised.

    Each of `treatments` must be a column or a variant, and each of `columns` a column.
    """
    faults = Faults()
    files = tables = groups = cohort = None
    with faults.gathering():
        files = genotypes.files()
        groups = read_sample_lists(files.all)
    with faults.gathering():
        tables, extraction = read_trait_tables(traits)
    info = {
        name: TraitInfo.of(each) for table in tables or () for name, each in table.traits.items()
    }
    if tables and groups:
        with faults.gathering():
            cohort = join_cohort(traits, tables, extraction, groups)
            info = {name: TraitInfo.of(trait) for name, trait in cohort.traits.items()}
    if tables:
        used = [*(traits.outcomes or info), *columns, *filter(info.__contains__, treatments)]
        faults += column_faults(info, used)
    # Without the traits there is no telling which treatments are variants.
    names = [name for name in treatments if tables and name not in info]
    counts, variants = (
        _check_variants(files.all, files.for_study, names, faults) if files else ((), None)
    )
    infos = tuple(info.values())
    stage = cohort.stage(infos) if cohort else None
    return InputCheck(tuple(faults), cohort, stage, infos, counts, variants)


def describe_column(info: TraitInfo) -> str:
    """How a column was understood, in a few words."""
    if info.fault:
        return "cannot be read"
    if not info.n:
        return "empty"
    if info.kind == "binary":
        control, case = map(quoted, info.levels)
        return f"binary: {control} is 0, {case} is 1 ({info.n_cases:,} people)"
    if info.kind == "categorical" and len(info.levels) > MAX_LEVELS:
        return f"text with more than {MAX_LEVELS} different values"
    if info.kind == "categorical":
        return f"categorical: {some(info.levels)}"
    return f"{info.kind}, constant" if info.constant else info.kind


def _check_variants(
    files: Sequence[GenotypeFile],
    for_study: Sequence[GenotypeFile],
    names: Sequence[str],
    faults: Faults,
) -> tuple[tuple[int, ...], pd.DataFrame | None]:
    counts, tables = {}, []
    for file in files:
        with faults.gathering():
            counts[file] = count_variants(file)
            if names and file in for_study:
                tables.append(read_variants(file, Search.of(names)))
    variants = None
    if len(tables) == len(for_study):
        with faults.gathering():
            variants = find_variants(tables, names)
    return tuple(counts[file] for file in for_study if file in counts), variants
