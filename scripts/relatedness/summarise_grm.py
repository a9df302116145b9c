"""Count the GRM's pairs, and say what is amiss with it."""

from targwas.pipeline.relatedness.grm import summarise_grm
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    summarise_grm(
        job.input.plan, job.input.parts, job.output.summary, job.output.stage, job.settings.max_tau
    )
