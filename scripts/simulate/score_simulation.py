"""Merge and score the simulation's replicates."""

from targwas.pipeline.runtime.job import running
from targwas.pipeline.simulate.scoring import score_simulation

with running(snakemake) as job:
    score_simulation(
        job.input.estimates,
        job.input.tests,
        job.input.densities,
        job.settings.simulation,
        vars(job.output),
        job.output.summary,
    )
