"""Estimate one chunk of the study."""

from targwas.pipeline.estimate.chunks import estimate_chunk
from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    study = open_study(job.input, job.settings.source)
    settings = job.settings.estimation.settings(job.settings.seed)
    estimate_chunk(study.tasks(job.wildcards.chunk), study.data, settings, vars(job.output))
