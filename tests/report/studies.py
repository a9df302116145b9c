"""Made-up finished studies, and ways to look into their pages."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from benchmarks.made_up_results import scan_rows, variant_map, write_parquet
from targwas.config.root import Config
from targwas.pipeline.report.write import write_report
from targwas.report.details import Details
from targwas.report.page import PageTable, Warnings
from targwas.report.sections import CohortFindings
from targwas.results import columns
from targwas.results.finished import open_results

AWKWARD_NAMES = ("<script>window.hacked=1</script>", "=1+1", 'a$^$ "b" & c/../d')


def null_scan(count, trait="bmi", *, seed=0, spread=1.0, hits=(), estimator="wtmle--glm"):
    """(tests, estimates). `hits` are (variant's place, z of both changes)."""
    z = spread * np.random.default_rng(seed).normal(size=(2, count))
    for place, score in hits:
        z[:, place] = score
    return scan_rows(variant_map(count, np.random.default_rng(0)), trait, z, estimator)


def joined(*scans):
    return tuple(pd.concat(tables, ignore_index=True) for tables in zip(*scans, strict=True))


@dataclass
class Finished:
    """A study's tables on disk. `keys` are sections of its config."""

    folder: Path
    tables: tuple[pd.DataFrame, pd.DataFrame]
    keys: dict = field(default_factory=dict)
    skipped: pd.DataFrame | None = None
    controls: pd.DataFrame | None = None
    curves: pd.DataFrame | None = None
    details: Details = field(default_factory=Details)
    stages: tuple = ()
    components: int = 6
    grm: dict | None = None

    def __post_init__(self):
        inputs = {"genotypes": {"plink": "cohort.bed"}, "traits": {"file": "traits.csv"}}
        self.config = Config.model_validate(inputs | self.keys)
        sieve = self.config.sieve.enabled
        tests = self._write("tests", self.tables[0], columns.TESTS + columns.SIEVE_TESTS * sieve)
        described = columns.ESTIMATES + columns.SIEVE_ESTIMATES * sieve
        estimates = self._write("estimates", self.tables[1], described)
        controls = self._write("controls", self.controls, columns.NEGATIVE_CONTROLS)
        self.study = open_results(self.config, tests, estimates, controls)
        shares = [0.02 / k for k in range(1, 9)] if self.components else []
        self.cohort = CohortFindings(
            self.stages, self.config.pca, self.components, shares, self.grm
        )
        self.skipped_path = self._write("skipped", self.skipped, columns.SKIPPED)
        self.curves_path = (
            self._write("curves", self.curves, columns.SIEVE_CURVES) if sieve else None
        )

    def _write(self, name, rows, table):
        pieces = [] if rows is None or rows.empty else [rows]
        return write_parquet(self.folder / f"{name}.parquet", pieces, table)

    def write(self):
        (self.folder / "details.json").write_bytes(TypeAdapter(Details).dump_json(self.details))
        write_report(
            self.study,
            self.cohort,
            details=self.folder / "details.json",
            skipped=self.skipped_path,
            curves=self.curves_path,
            html=self.folder / "report.html",
            archive=self.folder / "figures.zip",
            pictures={name: self.folder / f"{name}.png" for name in ("manhattan", "qq")},
        )
        return self.folder / "report.html"


def as_rows(table: PageTable):
    """Each row as {heading: text}."""
    texts = (["\n".join(cell.lines) for cell in row] for row in table.rows)
    return [dict(zip(table.headings, row, strict=True)) for row in texts]


def warnings_in(blocks):
    return [item for block in blocks if isinstance(block, Warnings) for item in block.items]
