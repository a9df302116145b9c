"""UK Biobank's ukb_snp_qc.txt."""

from pathlib import Path

import pyarrow.compute as pc

from targwas.errors import InputError
from targwas.formats.tables.delimited import DelimitedFile


def read_snp_qc(path: str | Path) -> frozenset[str]:
    """The `rs_id` of each variant that is on both arrays and passed in every batch."""
    table = DelimitedFile(path)
    if absent := [name for name in ("rs_id", "array") if name not in table.names]:
        raise InputError(f"{path} has no column `{absent[0]}`. Give UK Biobank's ukb_snp_qc.txt.")
    batches = [name for name in table.names if name.startswith("Batch")]
    kept: set[str] = set()
    for block in table.blocks(["rs_id", "array", *batches]):
        ids, array, *flags = (pc.utf8_trim_whitespace(column) for column in block.cells.columns)
        passed = pc.equal(array, "2")
        for flag in flags:
            passed = pc.and_(passed, pc.equal(flag, "1"))
        kept.update(ids.filter(passed).to_pylist())
    return frozenset(kept)
