"""Write simulation.html and its figures."""

from targwas.pipeline.report.write import write_simulation_report
from targwas.pipeline.runtime.job import running

with running(snakemake) as job:
    write_simulation_report(
        job.input.tables, job.settings.report, html=job.output.html, archive=job.output.archive
    )
