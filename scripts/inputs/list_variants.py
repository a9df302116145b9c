"""List one genotype file's variants, and check that the file is whole."""

from targwas.pipeline.inputs.variants import list_variants, numbered_file
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    list_variants(numbered_file(job), job.output.variants)
