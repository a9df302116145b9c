"""Reduce one part of the GRM to its related pairs."""

from targwas.pipeline.relatedness.grm import reduce_part
from targwas.pipeline.relatedness.grm_source import GrmSource
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    source = GrmSource(job.input.plan, job.input.matrix, job.input.legend)
    limits = job.settings.max_tau, job.settings.max_pairs
    reduce_part(source, int(job.wildcards.part), job.output.pairs, *limits)
