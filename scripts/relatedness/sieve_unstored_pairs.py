"""Compute a part of the GRM again, and sum every chunk's influence curves over its pairs."""

from targwas.inference.sieve.curve import threshold_grid
from targwas.pipeline.relatedness.grm_source import GrmSource
from targwas.pipeline.relatedness.sums import sum_unstored_part
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    sum_unstored_part(
        GrmSource(job.input.plan, job.input.matrix, job.input.legend),
        int(job.wildcards.part),
        job.input.sums,
        job.input.scores,
        job.output.sums,
        chunks=job.settings.chunks,
        tau=threshold_grid(job.settings.max_tau, job.settings.points),
    )
