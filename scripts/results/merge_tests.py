"""Join the chunks' tests, and adjust their p-values."""

from targwas.pipeline.results.merge import Multiplicity, merge_tests
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    multiplicity = Multiplicity(job.settings.p, job.settings.method, job.settings.screen)
    merge_tests(
        job.input.pieces, job.output.table, job.output.twin, multiplicity, sieve=job.settings.sieve
    )
