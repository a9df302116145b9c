"""Fit the densities of some treatments, or of some outcomes."""

from targwas.pipeline.estimate.study_files import open_study
from targwas.pipeline.runtime.job import running
from targwas.pipeline.simulate.densities import fit_outcomes, fit_treatments
from targwas.study.chunks import unit_range

with running(snakemake) as job:
    study, numbers = open_study(job.input, job.settings.source), unit_range(job.wildcards.numbers)
    fitting = job.settings.density, job.settings.seed, job.output.densities
    if job.wildcards.role == "treatment":
        fit_treatments(study, numbers, *fitting)
    else:
        fit_outcomes(study, numbers, job.input.causal_variants, *fitting)
