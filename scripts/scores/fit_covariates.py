"""Predict a batch of traits from the confounders and covariates."""

from targwas.formats.tables.trait_file import TraitFile
from targwas.pipeline.pca.files import read_components
from targwas.pipeline.runtime.job import running
from targwas.pipeline.scores.covariates import fit_covariates
from targwas.pipeline.scores.plan import read_batch

with running(snakemake) as job:
    fit_covariates(
        read_batch(job.input.plan, job.wildcards.batch),
        TraitFile(job.input.traits),
        read_components(job.input.pcs),
        job.output.scores,
        job.output.records,
        learner=job.settings.learner,
        settings=job.settings.learners,
        seed=job.settings.seed,
    )
