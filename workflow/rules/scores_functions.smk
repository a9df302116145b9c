from functools import cache

from targwas.pipeline.scores import cost as score_costs
from targwas.pipeline.scores.batches import Batches

DIGEST = "[0-9a-f]{16}"


def score_plan():
    """It is part of the study's sizes. Were it an output of its own, Snakemake would not plan a
    finished study again when the scores are turned on."""
    return work("study/first.sizes.json")


def score_plan_inputs():
    return {"predictions": stored(cfg.scores.given) if cfg.scores.given else []}


@cache
def score_batches():
    with checkpoints.plan_study.get().output.sizes.open() as file:
        return plainly(Batches.from_json, file.read())


def score_files(kind):
    """Each batch's `values` or `records`, in one order."""
    batches, end = score_batches(), {"values": "npz", "records": "json"}[kind]
    return [
        work(f"scores/{name}.{end}")
        for name in (
            *(f"polygenic/{batch}" for batch in batches.polygenic),
            *(["given"] if batches.given else []),
            *(f"covariates/{batch}" for batch in batches.covariates),
        )
    ]


def score_inputs():
    """For the jobs that fit a study's Q."""
    if not cfg.scores.wanted:
        return {}
    return {"score_values": score_files("values"), "score_records": score_files("records")}


def score_tables():
    return [work("scores/scores.parquet")] if cfg.scores.wanted else []


def score_summaries():
    return [work("scores/summary.json")] if cfg.scores.wanted else []


def packed_files(part):
    return PCA_FILES if part == "all" else [int(part)]


def packing_inputs(wildcards):
    """The name of the output says whose calls it holds, so a new table of traits leaves it be."""
    files = packed_files(wildcards.part)
    return {
        **{f"genotypes_{number}": genotype_inputs(number) for number in files},
        "sound": [ancient(sound_variants()[number]) for number in files],
        "snp_qc": pca_optional(cfg.pca.snp_qc),
        "traits": ancient(work("traits.parquet")),
    }


def packing_settings(wildcards):
    qc = ("min_maf", "min_hwe_p", "max_variant_missing")
    return settings(
        files=[f"genotypes_{number}" for number in packed_files(wildcards.part)],
        qc={key: getattr(cfg.pca, key) for key in qc},
        autosomes=cfg.genotypes.autosomes,
        call_threshold=cfg.genotypes.call_threshold,
    )


def packed_variants(wildcards):
    batches = score_batches()
    parts = ["all"] if batches.people <= score_costs.ONE_PACKING_JOB else PCA_FILES
    stems = [f"scores/variants/{batches.cohort}/{part}" for part in parts]
    return {
        "quads": [work(f"{stem}.quads") for stem in stems],
        "layouts": [work(f"{stem}.npz") for stem in stems],
    }


def given_predictions(wildcards):
    def found(outcome, places):
        for place in places:
            if is_remote(place) or not os.path.isabs(place) or os.path.isfile(place):
                if matching(glob.escape(place)):
                    return place
        raise InputError(
            f"{cfg.scores.given} gives the predictions of {outcome!r} as {places[0]}, which is "
            "neither there nor beside the list. Put the file in the list's folder."
        )

    return stored([plainly(found, *each) for each in score_batches().given.items()])


def packing_cost(wildcards, input):
    """A variant takes about 25 bytes of its table."""
    return score_costs.packing_cost(score_batches().people, 40_000 * size_mb(input.sound))


def batch_cost(cost):
    def of_job(wildcards, input):
        batches = score_batches()
        variants = 4 * 2**20 * size_mb(input.quads) / batches.people
        return cost(batches.people, variants, batches.polygenic.get(wildcards.batch, 1))

    return of_job


def covariate_cost(wildcards, input):
    batches = score_batches()
    scores = batches.covariates.get(wildcards.batch, 1)
    return score_costs.covariate_cost(batches.people, cfg.scores.covariates, scores)


def given_cost(wildcards, input):
    return score_costs.given_cost(score_batches().people, len(input.predictions))


def asked_for(cost):
    """A rule's resources, from a function that gives its `Cost`."""

    def needed_mb(wildcards, input):
        batches = score_batches()
        covariates = score_costs.covariates_mb(batches.people, batches.columns + cfg.pca.components)
        return cost(wildcards, input).memory_mb + covariates

    return {
        "mem_mb": memory(needed_mb),
        "runtime": minutes(lambda wildcards, input: cost(wildcards, input).core_seconds / 60),
        "disk_mb": disk(lambda wildcards, input: cost(wildcards, input).disk_mb),
    }


def batch_threads(wildcards):
    """A thread takes eight of a trait's fits. A small cohort leaves the cores to other jobs."""
    if score_batches().people <= score_costs.ONE_PACKING_JOB:
        return 1
    return 2 if score_batches().polygenic.get(wildcards.batch, 1) == 1 else 4
