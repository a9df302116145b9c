"""Write the summary that closes a run."""

from targwas.pipeline.results.summary import write_summary
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    write_summary(
        job.input.tests,
        job.input.skipped,
        job.input.stages,
        job.output.text,
        study=job.settings.study,
        estimation=job.settings.estimation,
        sieve=job.settings.sieve,
    )
