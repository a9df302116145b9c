"""Add up what was converted and filtered in each genotype file."""

from targwas.pipeline.inputs.genotype_summary import summarise_genotypes
from targwas.pipeline.runtime.job import running
from targwas.pipeline.runtime.stages import read_stage, write_stage

with running(snakemake) as job:
    write_stage(job.output.summary, summarise_genotypes(list(map(read_stage, job.input.parts))))
