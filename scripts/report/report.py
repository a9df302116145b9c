"""Write report.html and its figures."""

from targwas.pipeline.report.write import read_cohort, write_report
from targwas.pipeline.runtime.job import running
from targwas.results.finished import open_results

with running(snakemake) as job:
    keys, files = job.settings, job.input
    optional = files.controls or None, files.loci or None, files.scores
    write_report(
        open_results(keys, files.tests, files.estimates, *optional),
        read_cohort(files.summaries, files.eigenvalues, files.grm or None, keys.pca, keys.filters),
        details=files.details,
        skipped=files.skipped,
        curves=files.curves or None,
        genes=files.genes or None,
        html=job.output.html,
        archive=job.output.archive,
        pictures={path.stem: path for path in vars(job.output).values() if path.suffix == ".png"},
    )
