"""Plan a study, and the second stage of one that has a screen."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.arrays import Mask
from targwas.config.study import StudyConfig
from targwas.formats.genotypes.called import COUNTS, find_called_variants
from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.tables.trait_file import TraitFile
from targwas.inference.fdr import benjamini_hochberg
from targwas.pipeline.runtime.stages import Count, Stage, write_stage
from targwas.results import columns
from targwas.results.writing import schema_of
from targwas.study import roles
from targwas.study.analyses import SEX_UNKNOWN
from targwas.study.combinations import refuse_if_too_large
from targwas.study.exposures import describe_cuts, members
from targwas.study.model import Analysis, Exposure, Skip, Variant
from targwas.study.plan import Plan, make_plan, narrowed, sizes_of
from targwas.study.plan_file import read_tasks, write_plan
from targwas.study.scans import as_variants, described, find_scans


@dataclass(frozen=True)
class PlanFiles:
    plan: Path
    sizes: Path
    summary: Path


def plan_study(
    study: StudyConfig,
    outcomes: Sequence[str] | None,
    traits: TraitFile,
    variant_tables: Mapping[int, Path],
    called: Sequence[Path],
) -> Plan:
    """A `gwas` reads the tables of its files, by number; other designs, the `called` variants."""
    refuse_if_too_large(study)
    names = roles.variant_names(study, traits.info)
    if study.type != "gwas":
        return make_plan(study, outcomes, traits, named_variants(called, names))
    scans = find_scans(
        list(variant_tables), lambda at: read_variant_table(variant_tables[at]), names
    )
    return make_plan(study, outcomes, traits, {}, scans)


def named_variants(called: Sequence[Path], names: Sequence[str]) -> dict[str, Variant]:
    if not names:
        return {}
    rows = find_called_variants(called, names).assign(name=names)
    variants = as_variants(described(rows, rows["major"], rows["minor"], rows[COUNTS].to_numpy()))
    return by_first_name(rows, variants)


def by_first_name(rows: pd.DataFrame, variants: Sequence[Variant]) -> dict[str, Variant]:
    """A variant that the study names in two ways goes by the first. `rows` says where each is.

    Results join treatments with a semicolon, so one in an ID becomes a comma, as in a scan.
    """
    first: dict[tuple[int, int], Variant] = {}
    places = zip(rows["file"], rows.index, strict=True)
    return {
        variant.name: first.setdefault(place, replace(variant, name=variant.name.replace(";", ",")))
        for variant, place in zip(variants, places, strict=True)
    }


def write_study(plan: Plan, traits: TraitFile, files: PlanFiles, skipped: Path) -> None:
    write_plan(files.plan, plan.analyses)
    files.sizes.write_text(sizes_of(plan.analyses, traits).to_json())
    write_skips(skipped, plan.skips)
    write_stage(files.summary, summary_of(plan, traits))


def write_skips(path: Path, skips: Sequence[Skip]) -> None:
    schema = schema_of(columns.SKIPPED)
    rows = [dict.fromkeys(schema.names, "") | asdict(skip) for skip in skips]
    pq.write_table(pa.Table.from_pylist(rows, schema), path)


def summary_of(plan: Plan, traits: TraitFile) -> Stage:
    analyses = plan.analyses
    scans = {analysis.scan for analysis in analyses}
    named = dict.fromkeys(each for analysis in analyses for each in analysis.treatments)
    variants = sum(len(scan) for scan in scans if scan) + sum(isinstance(t, Variant) for t in named)
    outcomes = set().union(*{analysis.outcomes for analysis in analyses})
    subgroups = dict.fromkeys(each.subgroup for each in analyses if each.subgroup.name)
    counts = (
        Count("variants under study", variants, "variants"),
        Count("outcomes", len(outcomes), "traits"),
        Count("estimands to test", sizes_of(analyses, traits).tests, "tests"),
        *(
            Count(f"people in {each.name}", len(members(each, traits)), "people")
            for each in subgroups
        ),
    )
    notes = [describe_cuts(each) for each in named if isinstance(each, Exposure) and each.cuts]
    if any(SEX_UNKNOWN in analysis.flags for analysis in analyses):
        notes.append(
            "Neither the genotype files nor a trait named `sex` give people's sex, so variants on "
            f"chromosome X are not adjusted for it. Their results have the flag `{SEX_UNKNOWN}`."
        )
    return Stage("Study", counts, tuple(notes))


def plan_confirmation(
    first_plan: Path,
    pieces: Sequence[Path],
    traits: TraitFile,
    files: PlanFiles,
    *,
    p_column: str,
    q_threshold: float,
) -> None:
    """Plan the hits among the screen's `tests` pieces."""
    is_hit = _hits(pieces, p_column, q_threshold)
    keys: dict[int, list[tuple[int, str, int]]] = {}
    start = 0
    for piece in pieces:
        table = pq.ParquetFile(piece).read(["analysis", "variant", "outcome", "estimand"])
        hits = table.filter(is_hit[start : start + len(table)]).to_pydict()
        for number, *key in zip(*hits.values(), strict=True):
            keys.setdefault(number, []).append(tuple(key))
        start += len(table)
    analyses: list[Analysis] = []
    for task in read_tasks(first_plan, numbers=keys):
        analyses += narrowed(task.analysis, keys[task.number])
    write_plan(files.plan, analyses, first_number=pq.read_metadata(first_plan).num_rows)
    files.sizes.write_text(sizes_of(analyses, traits).to_json())
    counts = (
        Count("tests in the screen", len(is_hit), "tests"),
        Count(f"hits at q ≤ {q_threshold:g}, to confirm", int(is_hit.sum()), "tests"),
    )
    write_stage(files.summary, Stage("Screen", counts))


def _hits(pieces: Sequence[Path], p_column: str, q_threshold: float) -> Mask:
    if not pieces:
        return np.zeros(0, bool)
    tests = pa.concat_tables(pq.ParquetFile(piece).read(["type", p_column]) for piece in pieces)
    kinds = tests["type"].combine_chunks().dictionary_encode().indices.to_numpy()
    p = tests[p_column].to_numpy()
    is_hit = np.zeros(len(p), bool)
    for kind in np.unique(kinds):
        is_hit[kinds == kind] = benjamini_hochberg(p[kinds == kind]) <= q_threshold
    return is_hit
