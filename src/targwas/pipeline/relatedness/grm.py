"""The GRM's jobs: reduce one part, sum up all parts, and export the related pairs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from targwas.cohort.grm_reduce import Reduced, histogram_edges, reduce_entries
from targwas.formats.grm import GrmEntries, write_grm_ids, write_sparse
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.relatedness.grm_plan import (
    FORMAT_VERSION,
    GrmPlan,
    check_format,
    read_grm_plan,
    write_versioned,
)
from targwas.pipeline.relatedness.grm_source import GrmSource
from targwas.pipeline.runtime.stages import Count, Stage, write_stage

#: With fewer variants the standard error of an entry, 1/√R, is above 0.01.
FEW_VARIANTS = 10_000
#: Above this share of related pairs, chance alone moves the variance curve's end by a seventh.
MANY_PAIRS = 0.01


def reduce_part(source: GrmSource, part: int, output: Path, max_tau: float, max_pairs: int) -> None:
    budget = read_grm_plan(source.plan).budget(max_pairs)
    reduced = reduce_entries(source.entries(part), max_tau, budget)
    np.savez(
        output,
        version=FORMAT_VERSION,
        first=reduced.pairs.first,
        second=reduced.pairs.second,
        relatedness=reduced.pairs.relatedness,
        own_rows=reduced.diagonal.first,
        own_relatedness=reduced.diagonal.relatedness,
        histogram=reduced.histogram,
        related=reduced.related,
        floor=reduced.floor,
    )


def read_part(path: Path) -> Reduced:
    with np.load(path) as stored:
        check_format(stored["version"], path)
        return Reduced(
            GrmEntries(stored["first"], stored["second"], stored["relatedness"]),
            GrmEntries(stored["own_rows"], stored["own_rows"], stored["own_relatedness"]),
            stored["histogram"],
            int(stored["related"]),
            float(stored["floor"]),
        )


def summarise_grm(
    plan_path: Path, parts: Sequence[Path], summary: Path, stage: Path, max_tau: float
) -> None:
    """Neither file holds an ID. `unstored` lists the parts that the sieve must compute again."""
    plan, cutoff = read_grm_plan(plan_path), round(1 - max_tau, 12)
    histograms, related, floors = [], 0, {}
    for number, part in enumerate(map(read_part, parts)):
        histograms.append(part.histogram)
        related += part.related
        if not part.complete:
            floors[number] = part.floor
    pairs = plan.matched * (plan.matched - 1) // 2
    warnings = list(_warnings(plan, related / max(pairs, 1), cutoff, list(floors.values())))
    histogram = {"edges": histogram_edges().tolist(), "counts": np.sum(histograms, 0).tolist()}
    write_versioned(
        summary,
        {
            "source": plan.source,
            "people": plan.matched,
            "variants": plan.variants,
            "pairs": pairs,
            "related_pairs": related,
            "cutoff": cutoff,
            "unstored": list(floors),
            "warnings": warnings,
            "histogram": histogram,
        },
    )
    write_stage(stage, Stage("GRM", tuple(_counts(plan, related, cutoff)), tuple(warnings)))


def export_grm(
    plan: Path, legend: Path, parts: Sequence[Path], traits: Path, matrix: Path, ids: Path
) -> None:
    """Write GCTA's sparse format. Its one cutoff is the highest that any part had to use."""
    floor = max(read_part(path).floor for path in parts)
    people = TraitFile(traits).people
    listed = np.ones(len(people), bool)
    if read_grm_plan(plan).source != "genotypes":
        listed = np.isin(np.arange(len(people)), np.load(legend))
    lines = np.cumsum(listed, dtype=np.int32) - 1

    def entries() -> Iterator[GrmEntries]:
        for part in map(read_part, parts):
            yield part.diagonal.renumbered(lines)
            yield part.pairs.where(part.pairs.relatedness > floor).renumbered(lines)

    write_sparse(matrix, entries())
    write_grm_ids(ids, people.take(np.flatnonzero(listed)))


def _counts(plan: GrmPlan, related: int, cutoff: float) -> Iterator[Count]:
    yield Count("people in the GRM", plan.matched, "people")
    if plan.variants is None:
        yield Count("people of the cohort not in the GRM", plan.people - plan.matched, "people")
        yield Count("people of the GRM not in the cohort", plan.listed - plan.matched, "people")
    else:
        yield Count("variants in the GRM", plan.variants, "variants")
    yield Count(f"pairs with relatedness of at least {cutoff:g}", related, "pairs")


def _warnings(plan: GrmPlan, share: float, cutoff: float, floors: list[float]) -> Iterator[str]:
    if plan.variants is not None and plan.variants < FEW_VARIANTS:
        yield (
            f"The GRM rests on only {plan.variants:,} variants, so its values are uncertain by "
            f"about {plan.variants**-0.5:.2g}: relatives may be missed, and strangers counted. "
            f"Use at least {FEW_VARIANTS:,} pruned variants, or give a GRM as sieve.grm."
        )
    if plan.matched < plan.people:
        yield (
            "Some people of the cohort are not in sieve.grm. They are analysed as related to "
            "nobody, so the correction is too small if they have relatives in the cohort."
        )
    if share > MANY_PAIRS:
        yield (
            f"{share:.1%} of all pairs have relatedness of at least {cutoff:g}. Shared ancestry, "
            "large pedigrees and too few variants each cause that, and it makes the corrected "
            "standard errors noisy. Look at the variance curves; a lower sieve.max_tau may do."
        )
    if floors:
        yield (
            f"The related pairs exceed sieve.max_pairs in {len(floors)} of the GRM's {plan.parts} "
            "parts. The sieve computes those parts again and so counts every pair, but the "
            f"exported .grm.sp holds only the pairs with relatedness above {max(floors):.4g}."
        )
