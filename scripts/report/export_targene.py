"""Write TarGene's results.summary.yaml."""

from targwas.pipeline.runtime.job import running
from targwas.results.exports.targene import write_targene_summary
from targwas.results.finished import open_results

with running(snakemake) as job:
    study = open_results(job.settings, job.input.tests, job.input.estimates)
    write_targene_summary(study, job.output.summary, job.output.exact)
