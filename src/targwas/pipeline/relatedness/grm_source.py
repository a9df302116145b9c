"""Prepare a GRM, computed or supplied, and stream any part of it in the cohort's rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from targwas.arrays import Codes, Ints
from targwas.cohort.grm import PackedCalls, grm_tile, lower_tiles, pack_panel, packed_shape
from targwas.errors import InputError
from targwas.formats import grm as gcta
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.people import ABSENT, People
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import read_pruned
from targwas.pipeline.relatedness.grm_plan import (
    GrmPlan,
    Source,
    count_parts,
    read_grm_plan,
    write_grm_plan,
)

Unit = TypeVar("Unit")


@dataclass(frozen=True)
class GrmSource:
    """For a computed GRM, `matrix` is the packed calls and `legend` the allele frequencies.

    For a supplied one, `matrix` is the user's file and `legend` its people's rows in the cohort.
    """

    plan: Path
    matrix: Path
    legend: Path

    def entries(self, part: int) -> Iterator[gcta.GrmEntries]:
        plan, legend = read_grm_plan(self.plan), np.load(self.legend)
        if plan.source == "genotypes":
            panel = PackedCalls(np.load(self.matrix, mmap_mode="r"), legend, plan.people)
            for tile in _share(lower_tiles(len(panel.calls)), part, plan.parts):
                yield grm_tile(panel, *tile)
        elif plan.source == "dense":
            for rows in _share(gcta.dense_strips(plan.listed), part, plan.parts):
                yield gcta.read_dense_strip(self.matrix, rows).renumbered(legend)
        else:
            yield gcta.read_sparse(self.matrix, plan.listed).renumbered(legend)


def pack_genotypes(
    files: Sequence[GenotypeFile],
    pruned: Sequence[Path],
    traits: Path,
    target: GrmSource,
    call_threshold: float | None,
) -> None:
    """Copy the pruned variants into one file, so that no tile job reads the genotype files."""
    people, tables = TraitFile(traits).people, [read_pruned(path) for path in pruned]

    def blocks() -> Iterator[Codes]:
        for file, table in zip(files, tables, strict=True):
            if len(table):
                reader = GenotypeReader(file, people, call_threshold=call_threshold, variants=table)
                with reader:
                    yield from map(reader.read, reader.blocks())

    shape = packed_shape(len(people), max(sum(map(len, tables)), 1))
    calls = np.lib.format.open_memmap(target.matrix, "w+", np.uint8, shape)
    frequencies = pack_panel(blocks(), calls, len(people)).frequencies
    calls.flush()
    if len(frequencies) < 2:
        raise InputError(
            f"A GRM cannot be made from the {len(frequencies)} variants that pass QC and pruning. "
            "Give genome-wide genotypes, or a GRM as sieve.grm, or turn the sieve off."
        )
    np.save(target.legend, frequencies)
    plan = GrmPlan("genotypes", len(people), len(people), len(people), len(frequencies))
    write_grm_plan(target.plan, replace(plan, parts=count_parts(plan, len(lower_tiles(shape[0])))))


def match_grm(source: Source, ids: Path, traits: Path, target: GrmSource) -> None:
    """Find the people of the user's GRM, `target.matrix`, in the cohort."""
    cohort = TraitFile(traits).people
    rows = rows_in_cohort(source, target.matrix, ids, cohort)
    np.save(target.legend, rows)
    plan = GrmPlan(source, len(cohort), len(rows), int(np.count_nonzero(rows != ABSENT)))
    units = len(gcta.dense_strips(len(rows)))
    write_grm_plan(target.plan, replace(plan, parts=count_parts(plan, units)))


def rows_in_cohort(source: Source, matrix: Path, ids: Path, cohort: People) -> Ints:
    """Each listed person's row in the cohort, or `ABSENT`, after a quick look at the matrix."""
    for path in (matrix, ids):
        if not path.is_file():
            raise InputError(
                f"sieve.grm: {path} does not exist. A GRM is a .grm.bin or .grm.sp file with a "
                ".grm.id file beside it."
            )
    listed = gcta.read_grm_ids(ids)
    (gcta.check_dense_size if source == "dense" else gcta.check_sparse_start)(matrix, len(listed))
    return listed.rows_in(cohort).astype(np.int32)


def _share(units: Sequence[Unit], part: int, parts: int) -> Sequence[Unit]:
    # Relatives often have neighbouring IDs, so that diagonal tiles hold most pairs. A run of
    # tiles has about its share of those, and reads few bands.
    return units[part * len(units) // parts : (part + 1) * len(units) // parts]
