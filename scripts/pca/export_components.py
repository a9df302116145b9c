"""Write the principal components as text, with sample IDs."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.tabular import export_components
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    export_components(job.input.components, TraitFile(job.input.traits).people, job.output.table)
