"""Find the people of the user's GRM in the cohort."""

from targwas.pipeline.relatedness.grm_source import GrmSource, match_grm
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    target = GrmSource(job.output.plan, job.input.matrix, job.output.legend)
    match_grm(job.settings.source, job.input.ids, job.input.traits, target)
