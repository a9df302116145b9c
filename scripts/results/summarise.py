"""Write the summary that closes a run."""

from targwas.config.report import ReportConfig
from targwas.pipeline.results.summary import write_summary
from targwas.pipeline.runtime.job import running
from targwas.results.finished import open_results

with running(snakemake) as job:
    keys, files = job.settings, job.input
    keys.report = ReportConfig()  # no key of the report's changes the summary
    study = open_results(
        keys, files.tests, files.estimates, loci=files.loci or None, scores=files.scores
    )
    write_summary(study, files.skipped, files.stages, job.output.text)
