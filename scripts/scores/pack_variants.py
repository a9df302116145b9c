"""Pack the variants of the polygenic scores."""

from targwas.formats.genotypes.files import GenotypeFile
from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.runtime.job import running
from targwas.pipeline.scores.variants import pack_variants

with running(snakemake) as job:
    pack_variants(
        [GenotypeFile.from_paths(getattr(job.input, name)) for name in job.settings.files],
        job.input.sound,
        TraitFile(job.input.traits).people,
        job.output.quads,
        job.output.layout,
        job.settings.call_threshold,
    )
