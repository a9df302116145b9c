"""Choose each outcome's further causal variants, and keep their calls."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from targwas.arrays import Codes
from targwas.config.simulation import CausalVariantsConfig
from targwas.errors import InputError
from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.genotypes.reader import GenotypeReader
from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.people import People
from targwas.formats.summary_statistics import read_associations
from targwas.formats.wording import quoted, some, suggestion
from targwas.pipeline.runtime.stages import Count, Stage, write_stage
from targwas.pipeline.simulate.files import CausalVariants, write_causal_variants
from targwas.simulation.causal_variants import choose_variants, match_associations
from targwas.study.model import Analysis, Variant


@dataclass(frozen=True)
class Genotypes:
    """The files that the variants under study come from, each with its table of variants."""

    files: Sequence[GenotypeFile]
    tables: Sequence[Path]
    people: People
    call_threshold: float | None


def choose_causal_variants(
    statistics: Mapping[str, Sequence[Path]],
    analyses: Sequence[Analysis],
    genotypes: Genotypes,
    settings: CausalVariantsConfig,
    output: Path,
    summary: Path,
) -> None:
    """`statistics` holds each outcome's files of summary statistics."""
    studied = {outcome: _studied_loci(outcome, analyses) for outcome in statistics}
    hits = {
        outcome: pd.concat(read_associations(path, outcome, settings.p_threshold) for path in paths)
        for outcome, paths in statistics.items()
    }
    matches: dict[str, list[pd.DataFrame]] = {outcome: [] for outcome in hits}
    for file, table in enumerate(map(read_variant_table, genotypes.tables)):
        for outcome, found in matches.items():
            found.append(match_associations(hits[outcome], table).assign(file=file))

    chosen, counts = {}, []
    for outcome, found in matches.items():
        candidates = pd.concat(found)
        if len(hits[outcome]) and candidates.empty:
            examples = some(hits[outcome]["id"].tolist(), 3)
            raise InputError(
                f"None of the {len(hits[outcome]):,} associations in {statistics[outcome][0]} is "
                f"of a variant in the genotype files. Their IDs ({examples}) must match, or else "
                "their positions and alleles, in the same genome build."
            )
        chosen[outcome] = _choose(candidates, studied[outcome], genotypes, settings)
        counts += [
            Count(f"associations with {outcome} below the threshold", len(hits[outcome]), "rows"),
            Count(f"their variants in the genotypes ({outcome})", len(candidates), "variants"),
            Count(f"chosen as causal for {outcome}", len(chosen[outcome].names), "variants"),
        ]
    write_causal_variants(output, chosen)
    write_stage(summary, Stage("Causal variants", tuple(counts)))


def _studied_loci(outcome: str, analyses: Sequence[Analysis]) -> set[tuple[str, int]]:
    own = [analysis for analysis in analyses if outcome in analysis.outcomes]
    if not own:
        outcomes = {name for analysis in analyses for name in analysis.outcomes}
        raise InputError(
            f"simulation.causal_variants.summary_statistics names {quoted(outcome)}, which is not "
            f"an outcome that the study estimates.{suggestion(outcome, outcomes)}"
        )
    treatments = (each for analysis in own for each in analysis.treatments)
    return {(each.chromosome, each.position) for each in treatments if isinstance(each, Variant)}


def _choose(
    candidates: pd.DataFrame,
    studied: set[tuple[str, int]],
    genotypes: Genotypes,
    settings: CausalVariantsConfig,
) -> CausalVariants:
    with ExitStack() as stack:

        @cache
        def reader(file: int) -> GenotypeReader:
            opened = GenotypeReader(
                genotypes.files[file],
                genotypes.people,
                call_threshold=genotypes.call_threshold,
                variants=candidates[candidates["file"] == file],
            )
            return stack.enter_context(opened)

        def read_calls(place: int) -> Codes:
            file, index = candidates["file"].iloc[place], candidates.index[place]
            return reader(file).read_minor([index]).calls[0]

        chosen = choose_variants(candidates, studied, read_calls, settings)
    calls = np.array(list(chosen.values()), np.int8).reshape(len(chosen), len(genotypes.people))
    return CausalVariants(candidates["name"].iloc[list(chosen)].tolist(), calls)
