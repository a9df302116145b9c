"""What the GRM and the sieve are expected to take. It sizes jobs, and never changes a result."""

from collections.abc import Sequence
from pathlib import Path

from targwas.config.root import Config
from targwas.pipeline.relatedness.grm_plan import GrmPlan, count_parts
from targwas.pipeline.runtime.resources import Cost
from targwas.study.chunks import Chunk

#: Before there is a GRM: the share of variants that pruning keeps, their limit, and the related
#: pairs for each person.
PRUNED_SHARE, MOST_PRUNED, PAIRS_A_PERSON = 0.2, 100_000, 10
#: A pair's rows and value.
PAIR_BYTES = 12
#: A tile with its indices and its decoded genotypes.
TILE_MB = 500


def chunk_cost(config: Config, chunk: Chunk, people: int, pairs: float) -> Cost:
    """One chunk's pass over so many stored `pairs`. `disk_mb` is for its curves, if kept."""
    # A null variant has eight p-values that may pass; of named variants, all may be hits.
    share = min(5 * config.sieve.p_threshold, 1) if config.study.type == "gwas" else 1
    tests = share * chunk.tests
    # A refit shares nothing with its neighbours. Whitening and the pairs come on top.
    seconds = 2 * share * chunk.seconds + tests * (0.01 + 0.2 * people / 500_000 + 5e-9 * pairs)
    scores_mb = tests * 2 * 4 * people / 1e6  # about two components, of 4 bytes a person
    sums_mb = tests * config.sieve.points * 5e-5
    return Cost(1, seconds, chunk.memory_mb + min(2 * scores_mb, 1000) + sums_mb, scores_mb)


def sieve_cost(config: Config, chunks: Sequence[Chunk], people: int, variants: int) -> Cost:
    """The GRM and the sieve together, in a cohort whose related pairs can all be stored."""
    plan, pairs = _likely_plan(config.sieve.grm, people, variants), PAIRS_A_PERSON * people
    parts = count_parts(plan, units=plan.entries)
    passes = [chunk_cost(config, chunk, people, pairs) for chunk in chunks]
    return Cost(
        jobs=parts + 2 * len(chunks) + 3,
        core_seconds=plan.seconds + sum(each.core_seconds for each in passes),
        memory_mb=max([TILE_MB, *(each.memory_mb for each in passes)]),
        disk_mb=(people * (plan.variants or 0) / 4 + PAIR_BYTES * pairs) / 1e6,
    )


def _likely_plan(grm: str | None, people: int, variants: int) -> GrmPlan:
    if grm is None:
        pruned = min(round(PRUNED_SHARE * variants), MOST_PRUNED)
        return GrmPlan("genotypes", people, people, people, pruned)
    sparse = grm.endswith(".grm.sp") or Path(f"{grm}.grm.sp").is_file()
    return GrmPlan("sparse" if sparse else "dense", people, people, people)
