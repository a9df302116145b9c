"""Read the traits, and match their people with those of the genotype files."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.pipeline.inputs.prepare import prepare_traits, relocated
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    given, samples = job.input, iter(job.input.samples)
    files = [
        GenotypeFile(str(data), samples=str(next(samples)) if listed else None)
        for data, listed in zip(given.genotypes, job.settings.has_samples, strict=True)
    ]
    config = relocated(job.settings.traits, vars(given) | {"remove": given.removed})
    prepare_traits(config, files, job.output.traits, job.output.summary)
