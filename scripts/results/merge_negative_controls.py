"""Join the tests on permuted data, and adjust their p-values."""

from targwas.pipeline.results.merge import Multiplicity, merge_negative_controls
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    multiplicity = Multiplicity(job.settings.p, job.settings.method)
    merge_negative_controls(job.input.pieces, job.output.table, job.output.twin, multiplicity)
