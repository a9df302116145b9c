from functools import cache

from snakemake.logging import logger

from targwas.pipeline.relatedness.grm_plan import find_grm, parse_grm_plan
from targwas.pipeline.relatedness.cost import PAIR_BYTES, TILE_MB, chunk_cost

GIVEN_GRM = cfg.sieve.grm and plainly(
    find_grm, cfg.sieve.grm, lambda location: matching(glob.escape(location))
)
GRM_FILES = {
    "plan": work("grm/plan.json"),
    "matrix": stored(GIVEN_GRM.matrix) if GIVEN_GRM else work("grm/calls.npy"),
    "legend": work("grm/legend.npy"),
}


def sieve_piece(name, table):
    return work(f"sieve/{name}.{table}.parquet")


def sieve_pieces(table):
    # Snakemake would leave these jobs unplanned if it met them before a checkpoint that is current.
    grm_summary()
    return [sieve_piece(chunk.name, table) for chunk in study_chunks()]


def sieve_summaries():
    return [work("grm/stage.json"), work("sieve/stage.json")] if cfg.sieve.enabled else []


def sieve_targets():
    return list(table_files("sieve_curves").values()) if cfg.sieve.enabled else []


@cache
def grm_plan():
    with checkpoints.plan_grm.get().output.plan.open() as file:
        return plainly(parse_grm_plan, file.read())


@cache
def grm_summary():
    # Met before the checkpoint that it follows, this one would pass for current whatever changed.
    grm_plan()
    with checkpoints.summarise_grm.get().output.summary.open() as file:
        return json.load(file)


def unstored_parts():
    return grm_summary()["unstored"]


@cache
def warn_about_grm():
    """The target `grm` has no closing summary to show them in."""
    for warning in grm_summary()["warnings"]:
        logger.warning(warning)
    return []


def grm_parts(leaving_out=()):
    parts = range(grm_plan().parts)
    return [work(f"grm/parts/{part}.npz") for part in parts if part not in leaving_out]


def sieve_sums(name):
    return work(f"sieve/{name}.sums.npz")


def sieve_scores(name):
    return work(f"sieve/{name}.scores")


def grm_part_mb(wildcards, input):
    """The kept pairs are copied as they are joined. A sparse file is read whole."""
    text = 6 * size_mb(input.matrix) if grm_plan().source == "sparse" else 0
    return TILE_MB + text + 3 * grm_stored_mb(wildcards, input)


def grm_stored_mb(wildcards, input):
    return PAIR_BYTES * grm_plan().budget(cfg.sieve.max_pairs) / 1e6


def grm_part_minutes(wildcards, input):
    text = size_mb(input.matrix) / 1000 if grm_plan().source == "sparse" else 0
    return text + grm_plan().seconds / grm_plan().parts / 60


def largest_part_mb(wildcards, input):
    return 3 * max(map(size_mb, input.parts), default=0)


def sieve_chunk_cost(wildcards, input):
    pairs = size_mb(input.parts) * 1e6 / PAIR_BYTES
    return chunk_cost(cfg, study_chunk(wildcards.chunk), grm_plan().people, pairs)


def sieve_chunk_mb(wildcards, input):
    rows = 10 * size_mb(input.estimates, input.tests)
    return sieve_chunk_cost(wildcards, input).memory_mb + rows + largest_part_mb(wildcards, input)


def sieve_chunk_minutes(wildcards, input):
    return sieve_chunk_cost(wildcards, input).core_seconds / 60


def sieve_chunk_disk(wildcards, input):
    return 100 + (2 * sieve_chunk_cost(wildcards, input).disk_mb if unstored_parts() else 0)


def unstored_minutes(wildcards, input):
    """At worst every pair of the part counts, at 2 ns for each component of each estimand."""
    components = size_mb(input.scores) * 1e6 / 4 / grm_plan().people
    pairs = grm_plan().entries / grm_plan().parts
    return grm_part_minutes(wildcards, input) + 2e-9 * pairs * components / 60


def sieve_grid():
    return {"max_tau": cfg.sieve.max_tau, "points": cfg.sieve.points}


def sieve_chunk_settings(wildcards):
    own = {"p_threshold": cfg.sieve.p_threshold, "keep_scores": bool(unstored_parts())}
    return chunk_settings(wildcards) | sieve_grid() | own
