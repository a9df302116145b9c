"""Compute the principal components."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.components import compute_components
from targwas.pipeline.pca.files import PcaOutputs
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    compute_components(
        job.input.pruned,
        job.input.quads,
        TraitFile(job.input.traits).n_people,
        PcaOutputs(job.output.components, job.output.eigenvalues, job.output.summary),
        components=job.settings.components,
        max_sample_missing=job.settings.max_sample_missing,
        leave_out_chromosomes=job.settings.leave_out_chromosomes,
        threads=job.threads,
    )
