"""Join the chunks' estimates."""

from targwas.pipeline.results.merge import merge_estimates
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    merge_estimates(job.input.pieces, job.output.table, job.output.twin, sieve=job.settings.sieve)
