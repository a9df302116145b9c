"""Write the traits, the PCs and the study's named variants as one table."""

from targwas.pipeline.estimate.dataset import write_dataset
from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    write_dataset(
        job.output.dataset, open_study(job.input, job.settings.source), scans=job.settings.scans
    )
