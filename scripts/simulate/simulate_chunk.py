"""Run some replicates of the simulation."""

from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.runtime.job import running
from targwas.pipeline.simulate.replicates import simulate_chunk
from targwas.study.chunks import unit_range

with running(snakemake) as job:
    simulate_chunk(
        open_study(job.input, job.settings.source),
        unit_range(job.wildcards.numbers),
        job.settings.simulation,
        job.settings.estimation.settings(job.settings.seed),
        job.output.estimates,
        job.output.tests,
        densities=job.input.densities,
        causal_variants=job.input.causal_variants,
    )
