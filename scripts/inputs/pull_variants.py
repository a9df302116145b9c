"""Copy the variants under study out of one genotype file."""

from targwas.pipeline.inputs.variants import numbered_file, pull_variants
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    pull_variants(
        numbered_file(job),
        job.input.traits,
        job.settings.names,
        job.settings.call_threshold,
        job.output.calls,
    )
