"""Write the results again for others: in other tools' formats, or without small counts."""

from pathlib import Path

import pyarrow.parquet as pq

from targwas.pipeline.pca.files import component_names, read_eigenvalues
from targwas.report.counts import blurred
from targwas.report.study import FinishedStudy
from targwas.results import columns
from targwas.results.exports.gwas_ssf import write_gwas_ssf
from targwas.results.reading import batches
from targwas.results.writing import write_table

_COUNTS = ("min_cell_count", "min_cell_cases", "min_cell_ess", "n_floored")
_KNOWN = {
    column.name: column
    for table in (columns.ESTIMATES, columns.SIEVE_ESTIMATES, columns.TESTS, columns.SIEVE_TESTS)
    for column in table
}


def export_gwas_ssf(study: FinishedStudy, eigenvalues: Path, archive: Path) -> None:
    pcs = component_names(read_eigenvalues(eigenvalues).components)
    write_gwas_ssf(study, [*pcs, *study.tests.design.adjustment_names], archive)


def write_without_small_counts(table: Path, parquet: Path, tsv_gz: Path) -> None:
    """Copy `estimates` or `tests` without the counts of cells, and with `n` rounded."""
    kept = [name for name in pq.read_schema(table).names if name not in _COUNTS]
    rows = map(blurred, batches(table, kept))
    write_table(rows, [_KNOWN[name] for name in kept], parquet, tsv_gz)
