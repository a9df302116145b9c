"""Simulate the demo's cohort."""

from targwas.demo.cohort import write_cohort
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    write_cohort(job.output.traits.parent)
