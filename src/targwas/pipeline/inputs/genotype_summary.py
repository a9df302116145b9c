"""Add up what the jobs that convert and filter each genotype file have to say."""

from collections import Counter
from collections.abc import Sequence

from targwas.errors import InputError
from targwas.pipeline.runtime.stages import Count, Stage

STAGE_NAME = "Genotypes"
BEFORE, AFTER = "variants before the filters", "variants that pass the filters"


def summarise_genotypes(stages: Sequence[Stage]) -> Stage:
    """It is an error if the filters leave nothing in any file."""
    totals: Counter[tuple[str, str]] = Counter()
    for stage in stages:
        totals.update({(count.what, count.unit): count.count for count in stage.counts})
    if totals[BEFORE, "variants"] and not totals[AFTER, "variants"]:
        causes = "; ".join(f"{count:,} {what}" for (what, _), count in totals.items() if count)
        raise InputError(
            f"No variant passes the filters under `genotypes`: {causes}. Loosen them, and check "
            "that any list names variants as the genotype files do, in the same genome build."
        )
    counts = tuple(Count(what, count, unit) for (what, unit), count in totals.items())
    notes = dict.fromkeys(note for stage in stages for note in stage.notes)
    return Stage(STAGE_NAME, counts, tuple(notes))
