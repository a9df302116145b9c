"""Convert one VCF or BCF file."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.pipeline.inputs.convert import convert_vcf
from targwas.pipeline.runtime.job import running
from targwas.pipeline.runtime.stages import write_stage
from targwas.storage.stand_ins import fetch_whole

with running(snakemake) as job:
    fetch_whole(job.input.genotypes[0])
    file, output = GenotypeFile.from_paths(job.input.genotypes), job.output
    stage = convert_vcf(file, output.calls, output.sites, job.settings.call_threshold)
    write_stage(output.summary, stage)
