"""Apply the filters under `genotypes` to one file's variants, before any is estimated."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from targwas.arrays import Ints, Mask
from targwas.cohort.filters import Thresholds, failures
from targwas.formats.genotypes.chromosomes import HUMAN_AUTOSOMES, is_autosome
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader, read_variants
from targwas.formats.genotypes.variant_list import read_variant_list
from targwas.formats.genotypes.variants import (
    Search,
    are_named,
    find_variants,
    read_variant_table,
    write_variant_table,
)
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.inputs.genotype_summary import AFTER, BEFORE, STAGE_NAME
from targwas.pipeline.runtime.stages import Count, Stage

_LISTS = {"extract": "not in genotypes.extract", "exclude": "in genotypes.exclude"}
_FIGURES = {
    "min_call_rate": "a call rate",
    "min_maf": "a minor allele frequency",
    "min_mac": "a minor allele count",
    "min_info": "an imputation quality",
}


def filter_variants(
    file: GenotypeFile,
    traits: TraitFile,
    output: Path,
    *,
    lists: Mapping[str, Path],
    thresholds: Thresholds,
    names: Sequence[str] | None = None,
    call_threshold: float | None = 0.9,
    threads: int = 1,
) -> Stage:
    """Write the variants that pass as a variant table. Each other counts under its first failure.

    `lists` may have `extract` and `exclude`. With the study's `names`, only those variants are
    judged, and the table keeps all that a name could mean, with a column `passes`.
    """
    if names is not None:
        names = [name for name in names if name not in traits.info]
    variants = read_variants(file, None if names is None else Search.of(names))
    left = np.ones(len(variants), bool) if names is None else are_named(variants, pa.array(names))
    counts = [Count(BEFORE, int(left.sum()), "variants")]

    def remove(fails: Mask, why: str) -> None:
        counts.append(Count(f"variants {why}, left out", int((left & fails).sum()), "variants"))
        left[fails] = False

    for key, fails in unlisted(variants, lists, file.autosomes).items():
        remove(fails, _LISTS[key])
    judged = np.flatnonzero(left)
    found = failing_rows(file, variants.iloc[judged], traits, thresholds, call_threshold, threads)
    for key, least in thresholds.given.items():
        remove(variants.index.isin(found[key]), f"with {_FIGURES[key]} below {least:g}")
    write_variant_table(variants[left] if names is None else variants.assign(passes=left), output)
    return Stage(STAGE_NAME, (*counts, Count(AFTER, int(left.sum()), "variants")))


def unlisted(
    variants: pd.DataFrame, lists: Mapping[str, Path], autosomes: int | None = None
) -> dict[str, Mask]:
    """Which rows of a variant table each of the `lists`, `extract` and `exclude`, removes."""
    contigs = set(variants["chromosome"].unique())
    # The table's own X already has its name, so any number that is left is an autosome's.
    autosomes = autosomes or max([HUMAN_AUTOSOMES, *map(int, filter(is_autosome, contigs))])
    return {
        key: read_variant_list(lists[key], autosomes, contigs).holds(variants) != (key == "extract")
        for key in _LISTS
        if key in lists
    }


def failing_names(tables: Sequence[Path], names: Sequence[str]) -> list[str]:
    """Those of the study's variants that fail, by the tables written for these `names`."""
    if not tables or not names:
        return []
    rows = find_variants([read_variant_table(table) for table in tables], names)
    return [name for name, passes in zip(names, rows["passes"], strict=True) if not passes]


def failing_rows(
    file: GenotypeFile,
    variants: pd.DataFrame,
    traits: TraitFile,
    thresholds: Thresholds,
    call_threshold: float | None,
    threads: int = 1,
) -> dict[str, Ints]:
    """The labels of the variants that fail each threshold. A thread takes a stretch of the file."""
    people, male = traits.people, traits.male()

    def failing(part: pd.DataFrame) -> Iterator[dict[str, Ints]]:
        with GenotypeReader(file, people, call_threshold=call_threshold, variants=part) as reader:
            for chromosome, rows in part.groupby("chromosome", sort=False).groups.items():
                for block in reader.blocks(np.asarray(rows), dosages=True):
                    fails = failures(reader, block, str(chromosome), male, thresholds)
                    yield {key: block[failed] for key, failed in fails.items()}

    stretches = np.array_split(np.arange(len(variants) if thresholds.given else 0), threads)
    with ThreadPoolExecutor(threads) as pool:
        parts = pool.map(lambda rows: list(failing(variants.take(rows))), filter(len, stretches))
        blocks = [block for part in parts for block in part]
    none = np.empty(0, np.int64)
    return {
        key: np.concatenate([none, *(each[key] for each in blocks)]) for key in thresholds.given
    }
