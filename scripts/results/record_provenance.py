"""Record the versions, config and inputs behind the results."""

from targwas.pipeline.runtime.job import running
from targwas.pipeline.runtime.provenance import write_provenance

with running(snakemake) as job:
    inputs = dict(zip(job.settings.locations, job.input.files, strict=True))
    write_provenance(job.settings.config, inputs, job.output.provenance)
