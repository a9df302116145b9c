"""Write GWAS-SSF summary statistics."""

from targwas.pipeline.report.export import export_gwas_ssf
from targwas.pipeline.runtime.job import running
from targwas.results.finished import open_results

with running(snakemake) as job:
    study = open_results(
        job.settings, job.input.tests, job.input.estimates, scores=job.input.scores
    )
    export_gwas_ssf(study, job.input.eigenvalues, job.output.archive)
