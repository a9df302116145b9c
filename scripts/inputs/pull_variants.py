"""Copy the variants under study out of one genotype file."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.pipeline.inputs.variants import pull_variants
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    pull_variants(
        GenotypeFile.from_paths(job.input.genotypes),
        job.input.traits,
        job.settings.names,
        job.settings.call_threshold,
        job.output.calls,
    )
