"""Join the chunks' variance curves into one table."""

from targwas.pipeline.relatedness.correct import merge_curves
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    files = job.output.table, job.output.twin, job.output.stage
    merge_curves(job.input.pieces, *files, max_tau=job.settings.max_tau)
