"""Plan a study, and the second stage of one that has a screen."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from targwas.config.estimation import CtmleConfig
from targwas.config.study import StudyConfig
from targwas.errors import InputError
from targwas.formats.genotypes.called import COUNTS, find_called_variants
from targwas.formats.genotypes.variants import read_variant_table
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.wording import some
from targwas.pipeline.estimate.screen import find_hits
from targwas.pipeline.inputs.filtering import failing_names
from targwas.pipeline.runtime.stages import Count, Stage, write_stage
from targwas.results import columns
from targwas.results.writing import schema_of
from targwas.study import roles
from targwas.study.candidates import with_candidates
from targwas.study.combinations import refuse_if_too_large
from targwas.study.exposures import describe_cuts, members
from targwas.study.flags import FEMALES_ONLY, MALES_ONLY, SEX_UNKNOWN, UNCERTAIN_CALLS, loses_people
from targwas.study.model import Analysis, Exposure, Skip, Variant
from targwas.study.neighbours import LOWEST_CALL_RATE
from targwas.study.plan import Plan, make_plan, narrowed, sizes_of
from targwas.study.plan_file import read_tasks, write_plan
from targwas.study.redundant import redundancy_notes
from targwas.study.scans import as_variants, described, find_scans, frequencies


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
    ctmle: CtmleConfig | None = None,
    filtered: Sequence[Path] = (),
) -> Plan:
    """A `gwas` reads the tables of its files, by number. Variants by name are among `called`.

    The `filtered` tables say which of the variants that the study lists pass the filters.
    """
    refuse_if_too_large(study)
    named = set(roles.variant_names(study, traits.info))
    is_scan = study.type == "gwas"
    listed = study.variant_names if is_scan else [n for n in study.targeted_names if n in named]
    failing = failing_names(filtered, listed)
    scans = []
    if is_scan:
        passing = pd.Index(listed).difference(failing, sort=False).tolist()
        tables = list(variant_tables)
        scans = find_scans(tables, lambda at: read_variant_table(variant_tables[at]), passing)
    plan = make_plan(study, outcomes, traits, partial(named_variants, called), scans, ctmle)
    return _without(plan, failing, is_scan) if failing else plan


def _without(plan: Plan, failing: Sequence[str], is_scan: bool) -> Plan:
    """A scan lacks the variants that fail the filters already, and may list too many to skip."""
    note = f"Left out by the filters under `genotypes`: {some(failing)}."
    names = dict.fromkeys(() if is_scan else (name.replace(";", ",") for name in failing))
    kept = [
        analysis
        for analysis in plan.analyses
        if not any(isinstance(t, Variant) and t.name in names for t in analysis.treatments)
    ]
    if plan.analyses and not kept:
        raise InputError(f"{note} No estimand is left. Loosen the filters, or name other variants.")
    reason = "filtered: the variant fails a filter under `genotypes`, and is in no estimand"
    skips = [*plan.skips, *(Skip(reason, treatments=name) for name in names)]
    return replace(plan, analyses=kept, skips=skips, notes=(*plan.notes, note))


def named_variants(called: Sequence[Path], names: Sequence[str]) -> dict[str, Variant]:
    rows = find_called_variants(called, names).assign(name=names)
    maf = frequencies(rows[COUNTS].to_numpy())
    called_as = described(rows, rows["major"], rows["minor"], maf, rows["call_rate"], rows["info"])
    variants = as_variants(called_as)
    if rows["info"].notna().any():
        fields = (rows[f"dosage_{name}"] for name in ("major", "minor", "maf", "call_rate"))
        dosed = as_variants(described(rows, *fields, rows["info"]))
        variants = [replace(v, dosed=own) for v, own in zip(variants, dosed, strict=True)]
    return by_first_name(rows, variants)


def by_first_name(rows: pd.DataFrame, variants: Sequence[Variant]) -> dict[str, Variant]:
    """A variant that the study names in two ways goes by the first. `rows` says where each is.

    Results join treatments with a semicolon, so one in an ID becomes a comma, as in a scan.
    """
    first: dict[tuple[int, int], Variant] = {}
    places = zip(rows["file"], rows.index, strict=True)
    return {
        variant.name: first.setdefault(place, _without_semicolons(variant))
        for variant, place in zip(variants, places, strict=True)
    }


def _without_semicolons(variant: Variant) -> Variant:
    dosed = variant.dosed and _without_semicolons(variant.dosed)
    return replace(variant, name=variant.name.replace(";", ","), dosed=dosed)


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
    named = dict.fromkeys(each for analysis in analyses for each in analysis.shown)
    scanned = sum(len(scan) for scan in scans if scan)
    variants = scanned or len({each.name for each in named if isinstance(each, Variant)})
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
    notes = *redundancy_notes(analyses, traits), *plan.notes, *_notes(analyses)
    return Stage("Study", counts, (*notes, *_window_notes(analyses)))


def _notes(analyses: Sequence[Analysis]) -> list[str]:
    named = dict.fromkeys(each for analysis in analyses for each in analysis.shown)
    notes = [describe_cuts(each) for each in named if isinstance(each, Exposure) and each.cuts]
    if conditioned := dict.fromkeys(v.name for each in analyses for v in each.conditioned):
        notes.append(
            f"The study conditions on {some(list(conditioned))}. People with neither a call nor a "
            "dosage there are left out."
        )
    flagged = (analysis for analysis in analyses if UNCERTAIN_CALLS in analysis.flags)
    variants = dict.fromkeys(v for a in flagged for v in a.treatments if isinstance(v, Variant))
    if lossy := [each.name for each in variants if loses_people(each.call_rate, each.info)]:
        notes.append(
            f"At {some(lossy)}, many dosages are too uncertain to call. Those people are left out, "
            f"and the results have the flag `{UNCERTAIN_CALLS}`. PER_ALLELE uses everyone's dosage."
        )
    if any(analysis.by_sex for analysis in analyses):
        notes.append(
            "On chromosome X, changes to or from the heterozygote are estimated in females (flag "
            f"`{FEMALES_ONLY}`), and the change between the two alleles in males (`{MALES_ONLY}`)."
        )
    if any(SEX_UNKNOWN in analysis.flags for analysis in analyses):
        notes.append(
            "Neither the genotype files nor a trait named `sex` give people's sex, so variants on "
            f"chromosome X are not adjusted for it. Their results have the flag `{SEX_UNKNOWN}`."
        )
    return notes


def _window_notes(analyses: Sequence[Analysis]) -> tuple[str, ...]:
    windows = (each.candidates for each in analyses if each.candidates.window_bp)
    notes = (
        f"For each variant, ctmle chooses among the {each.max_neighbours:,} most correlated with "
        f"it within {each.window_bp / 1000:,.10g} kb. Those with a call rate under "
        f"{LOWEST_CALL_RATE:.0%} are not among them."
        for each in windows
    )
    return tuple(islice(notes, 1))


def plan_confirmation(
    first_plan: Path,
    pieces: Sequence[Path],
    traits: TraitFile,
    files: PlanFiles,
    *,
    p_column: str,
    q_threshold: float,
    by: str = "smaller",
    ctmle: CtmleConfig | None = None,
) -> None:
    """Plan the hits among the screen's `tests` pieces."""
    is_hit = find_hits(pieces, p_column, q_threshold, by)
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
        analyses += narrowed(with_candidates(task.analysis, ctmle), keys[task.number])
    write_plan(files.plan, analyses, first_number=pq.read_metadata(first_plan).num_rows)
    files.sizes.write_text(sizes_of(analyses, traits).to_json())
    counts = (
        Count("tests in the screen", len(is_hit), "tests"),
        Count(f"hits at q ≤ {q_threshold:g}, to confirm", int(is_hit.sum()), "tests"),
    )
    write_stage(files.summary, Stage("Screen", counts, _window_notes(analyses)))
