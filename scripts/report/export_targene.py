"""Write TarGene's results.summary.yaml."""

from targwas.pipeline.runtime.job import running
from targwas.report.study import open_results
from targwas.results.exports.targene import write_targene_summary

with running(snakemake) as job:
    study = open_results(job.settings, job.input.tests, job.input.estimates)
    write_targene_summary(study, job.output.summary)
