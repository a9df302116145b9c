from functools import cache

from targwas.study.chunks import cut
from targwas.study.combinations import count_estimands
from targwas.study.sizes import Sizes

IS_SCAN = cfg.study.type == "gwas"
STUDY_STAGES = ("first", "confirm") if cfg.estimation.screen else ("first",)
CHUNK_NAME = r"(first|confirm)/\d+-\d+"


def stage_plan(stage):
    return work(f"study/{stage}.plan.parquet")


def stage_estimation(stage):
    return cfg.estimation.first_stage() if stage == "first" else cfg.estimation


@cache
def stage_sizes(stage):
    planner = checkpoints.plan_study if stage == "first" else checkpoints.plan_confirmation
    with planner.get().output.sizes.open() as file:
        return plainly(Sizes.from_json, file.read())


@cache
def stage_chunks(stage):
    sizes, estimation = stage_sizes(stage), stage_estimation(stage)
    reading = cfg.genotypes.read_seconds
    chunks = cut(stage, sizes, estimation, pcs=cfg.pca.components, reading=reading)
    return {chunk.name: chunk for chunk in chunks}


def planning_mb(wildcards, input):
    """The variant tables unpack to many times their size; an estimand takes about 8 kB."""
    tables = min(15 * (input.size_mb - size_mb(input.traits, input.called)), 8000)
    return tables + min(count_estimands(cfg.study), cfg.study.max_estimands) / 125


def study_plan():
    """The first stage's plan, once it is made."""
    return checkpoints.plan_study.get().output.plan


def study_chunks():
    return [chunk for stage in STUDY_STAGES for chunk in stage_chunks(stage).values()]


def study_chunk(name):
    return stage_chunks(name.partition("/")[0])[name]


def chunk_estimation(name):
    return stage_estimation(name.partition("/")[0]).for_fitting()


def chunk_minutes(wildcards, input):
    return study_chunk(wildcards.chunk).seconds / 60


def chunk_memory(wildcards, input):
    return study_chunk(wildcards.chunk).memory_mb


def chunk_disk(wildcards, input):
    return study_chunk(wildcards.chunk).tests / 1000


def piece(name, table):
    return work(f"estimates/{name}.{table}.parquet")


def study_pieces(table):
    planned = [work("study/skipped.parquet")] if table == "skipped" else []
    return planned + [piece(chunk.name, table) for chunk in study_chunks()]


def screen_pieces(wildcards):
    return [piece(name, "tests") for name in stage_chunks("first")]


def control_pieces():
    controls = cfg.estimation.negative_controls
    return [
        work(f"controls/{permuted}-{number}/{name}.parquet")
        for permuted in dict.fromkeys(controls.permute)
        for number in range(1, controls.repeats + 1)
        for name in stage_chunks("first")
    ]


def study_summaries():
    return [work(f"study/{stage}.summary.json") for stage in STUDY_STAGES]


def called_variants():
    return pulled_variants() if cfg.study.pulled_names else []


def scanned_tables(files):
    return {f"variants_{number}": variant_table(number) for number in files}


def study_inputs(name=None):
    """The files behind one chunk's data or, with no name, behind any estimand's."""
    stages = STUDY_STAGES if name is None else [study_chunk(name).stage]
    files = stage_sizes("first").files if name is None else study_chunk(name).files
    if any(stage_sizes(stage).has_windows for stage in stages):
        files = window_files(files)
    return stage_inputs(stages, files) | score_inputs()


def window_files(scanned):
    """Where the neighbours for ctmle may be. Only a whole scan has seen each file's chromosomes."""
    if IS_SCAN and not cfg.study.variants and not cfg.study.extra_treatments:
        return stage_sizes("first").files_beside(scanned)
    return STUDY_FILES


def dataset_inputs():
    return stage_inputs(["first"], stage_sizes("first").files if cfg.study.variants else [])


def stage_inputs(stages, files):
    return {
        "plans": [stage_plan(stage) for stage in stages],
        "traits": work("traits.parquet"),
        "called": called_variants(),
        **provider_inputs(),
        **scanned_tables(files),
        **{f"genotypes_{number}": genotype_inputs(number) for number in files},
    }


def provider_inputs():
    """The files of the computed covariates, which pipeline/estimate/providers.py opens."""
    return {"pcs": pca_components()}


def study_source():
    """The settings that `open_study` takes."""
    return {
        "call_threshold": cfg.genotypes.call_threshold,
        "prevalence": cfg.estimation.prevalence,
        "missing_outcomes": cfg.estimation.missing_outcomes,
    }


def chunk_settings(wildcards):
    return settings(
        source=study_source(),
        estimation=chunk_estimation(wildcards.chunk),
        seed=cfg.seed,
    )
