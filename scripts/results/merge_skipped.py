"""Join the lists of what was not estimated."""

from targwas.pipeline.results.merge import merge_skipped
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    merge_skipped(job.input.pieces, job.output.table, job.output.twin)
