"""Take the principal components from the user's file, or none at all."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import PcaOutputs
from targwas.pipeline.pca.tabular import take_components
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    take_components(
        job.input.table or None,
        TraitFile(job.input.traits).people,
        job.settings.components,
        PcaOutputs(job.output.components, job.output.eigenvalues, job.output.summary),
        job.settings.id_column,
    )
