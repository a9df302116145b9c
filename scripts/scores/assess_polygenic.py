"""Measure what a batch of polygenic scores adds to this study, and what it shrinks."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.runtime.job import running
from targwas.pipeline.scores.assess import assess_polygenic
from targwas.pipeline.scores.files import Values
from targwas.pipeline.scores.plan import read_batch
from targwas.pipeline.scores.variants import open_genome

with running(snakemake) as job:
    traits = TraitFile(job.input.traits)
    assess_polygenic(
        read_batch(job.input.plan, job.wildcards.batch),
        open_genome(job.input.quads, job.input.layouts, traits.n_people),
        Values(job.input.scores),
        traits,
        job.input.pcs,
        job.output.records,
        seed=job.settings.seed,
        threads=job.threads,
    )
