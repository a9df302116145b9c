"""Predict a batch of traits from the whole genome."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.runtime.job import running
from targwas.pipeline.scores.plan import read_batch
from targwas.pipeline.scores.polygenic import fit_polygenic
from targwas.pipeline.scores.variants import open_genome

with running(snakemake) as job:
    traits = TraitFile(job.input.traits)
    fit_polygenic(
        read_batch(job.input.plan, job.wildcards.batch),
        open_genome(job.input.quads, job.input.layouts, traits.n_people),
        traits,
        job.output.scores,
        seed=job.settings.seed,
        threads=job.threads,
    )
