"""Find a scan's loci, and the cell means and the PCs by genotype of the top results."""

from targwas.pipeline.estimate.problems import open_study
from targwas.pipeline.report.loci import write_loci
from targwas.pipeline.report.refits import write_details
from targwas.pipeline.runtime.job import running
from targwas.results.finished import Tests, p_values_in_use

with running(snakemake) as job:
    keys, files = job.settings, job.input
    p_values = p_values_in_use(keys.estimation, sieve=keys.sieve)
    loci = getattr(job.output, "table", None)
    tests = Tests(files.tests, keys.study, keys.estimation, p_values, loci_path=loci)
    data = open_study(files, keys.source)
    if loci:
        write_loci(tests, data, files.pieces, keys.loci, loci, job.output.twin)
    write_details(tests, files.estimates, data, files.pieces, keys.seed, job.output.details)
