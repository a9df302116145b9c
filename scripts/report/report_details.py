"""Find the cell means and the PCs by genotype of the top results."""

from targwas.pipeline.estimate.problems import open_study
from targwas.pipeline.report.refits import write_details
from targwas.pipeline.runtime.job import running
from targwas.results.finished import Tests, p_values_in_use

with running(snakemake) as job:
    keys, files = job.settings, job.input
    p_values = p_values_in_use(keys.estimation, sieve=keys.sieve)
    tests = Tests(files.tests, keys.study, keys.estimation, p_values)
    data = open_study(files, keys.source)
    write_details(tests, files.estimates, data, files.pieces, keys.seed, job.output.details)
