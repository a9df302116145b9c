"""Write the results again for others: in other tools' formats, or without small counts."""

from pathlib import Path

import pyarrow.parquet as pq

from targwas.pipeline.pca.files import component_names, read_eigenvalues
from targwas.results import columns
from targwas.results.disclosure import BLURRED, blurred
from targwas.results.exports.gwas_ssf import write_gwas_ssf
from targwas.results.finished import FinishedStudy
from targwas.results.streaming import batches
from targwas.results.writing import write_table

_KNOWN = {
    column.name: column
    for table in (columns.ESTIMATES, columns.SIEVE_ESTIMATES, columns.TESTS, columns.SIEVE_TESTS)
    for column in table
}


def export_gwas_ssf(study: FinishedStudy, eigenvalues: Path, archive: Path) -> None:
    pcs = component_names(read_eigenvalues(eigenvalues).components)
    write_gwas_ssf(study, [*pcs, *study.tests.design.adjustment_names], archive)


def write_without_small_counts(table: Path, parquet: Path, tsv_gz: Path) -> None:
    """Copy the columns of `estimates` or `tests` that disclose no count, and those of `BLURRED`."""
    stored = [_KNOWN[name] for name in pq.read_schema(table).names if name in _KNOWN]
    kept = [column for column in stored if not column.discloses_count or column.name in BLURRED]
    write_table(map(blurred, batches(table, [c.name for c in kept])), kept, parquet, tsv_gz)
