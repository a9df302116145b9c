"""Pack the pruned variants for the GRM's tiles."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.pipeline.estimate.study_files import numbered
from targwas.pipeline.relatedness.grm_source import GrmSource, pack_genotypes
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    files = [GenotypeFile.from_paths(paths) for paths in numbered(job.input, "genotypes").values()]
    target = GrmSource(job.output.plan, job.output.matrix, job.output.legend)
    pack_genotypes(files, job.input.pruned, job.input.traits, target, job.settings.call_threshold)
