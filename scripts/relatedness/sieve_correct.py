"""Add the sieve's columns to one chunk's results."""

from targwas.inference.sieve.curve import threshold_grid
from targwas.pipeline.relatedness.correct import correct_chunk
from targwas.pipeline.relatedness.rows import ChunkRows
from targwas.pipeline.relatedness.sums import read_sums
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    correct_chunk(
        ChunkRows.read(job.input.estimates, job.input.tests),
        read_sums(job.wildcards.chunk, job.input.sums, job.input.unstored),
        job.output.estimates,
        job.output.tests,
        job.output.curves,
        tau=threshold_grid(job.settings.max_tau, job.settings.points),
        rule=job.settings.plateau,
        shrunk=job.settings.shrunk,
    )
