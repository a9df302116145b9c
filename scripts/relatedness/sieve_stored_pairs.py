"""Sum one chunk's influence curves over the stored pairs of relatives."""

from targwas.inference.sieve.curve import threshold_grid
from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.relatedness.rows import ChunkRows
from targwas.pipeline.relatedness.sums import sum_stored_pairs
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    sum_stored_pairs(
        open_study(job.input, job.settings.source),
        ChunkRows.read(job.input.estimates, job.input.tests),
        job.settings.estimation.settings(job.settings.seed),
        job.input.parts,
        job.output.sums,
        job.output.scores,
        tau=threshold_grid(job.settings.max_tau, job.settings.points),
        p_threshold=job.settings.p_threshold,
        keep_scores=job.settings.keep_scores,
    )
