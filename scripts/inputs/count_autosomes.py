"""Tell from all the genotype files what their chromosomes' numbers mean."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.pipeline.inputs.variants import write_autosomes
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    write_autosomes(map(GenotypeFile.from_paths, vars(job.input).values()), job.output.autosomes)
