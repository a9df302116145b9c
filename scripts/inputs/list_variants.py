"""List one genotype file's variants, and check that the file is whole."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.pipeline.inputs.variants import list_variants
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    list_variants(GenotypeFile.from_paths(job.input.genotypes), job.output.variants)
