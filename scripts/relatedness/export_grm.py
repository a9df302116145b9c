"""Write the related pairs in GCTA's sparse format."""

from targwas.pipeline.relatedness.grm import export_grm
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    given = job.input
    export_grm(
        given.plan, given.legend, given.parts, given.traits, job.output.matrix, job.output.ids
    )
