"""List the scores, and what each adds."""

from targwas.pipeline.runtime.job import running
from targwas.pipeline.scores.summary import summarise_scores

with running(snakemake) as job:
    summarise_scores(job.input.records, job.output.table, job.output.summary)
