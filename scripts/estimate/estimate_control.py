"""Estimate one chunk of the study again, on permuted data."""

from targwas.pipeline.estimate.chunks import estimate_control
from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.runtime.job import running
from targwas.study.permutations import Permutation

with running(snakemake) as job:
    study, seed = open_study(job.input, job.settings.source), job.settings.seed
    estimate_control(
        study.tasks(job.wildcards.chunk),
        study.data,
        job.settings.estimation.settings(seed),
        Permutation(job.wildcards.permuted, int(job.wildcards.permutation), seed),
        job.output.tests,
    )
