"""Copy a result table without its small counts."""

from targwas.pipeline.report.export import write_without_small_counts
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    write_without_small_counts(job.input.table, job.output.parquet, job.output.twin)
