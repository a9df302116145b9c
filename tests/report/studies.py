"""Made-up finished studies, and ways to look into their pages."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import TypeAdapter
from scipy import stats

from benchmarks.made_up_results import scan_rows, variant_map, write_parquet
from targwas.config.root import Config
from targwas.pipeline.report.write import write_report
from targwas.pipeline.results.summary import write_summary
from targwas.report.details import Details
from targwas.report.page import PageTable, Warnings
from targwas.report.sections import CohortFindings
from targwas.results import columns
from targwas.results.finished import open_results
from targwas.results.loci import CohortLinkage, find_loci, significant
from targwas.results.writing import write_table

AWKWARD_NAMES = ("<script>window.hacked=1</script>", "=1+1", 'a$^$ "b" & c/../d')


def null_scan(count, trait="bmi", *, seed=0, spread=1.0, hits=(), estimator="wtmle--glm"):
    """(tests, estimates). `hits` are (variant's place, z of both changes)."""
    z = spread * np.random.default_rng(seed).normal(size=(2, count))
    for place, score in hits:
        z[:, place] = score
    return scan_rows(variant_map(count, np.random.default_rng(0)), trait, z, estimator)


def retyped(scan, kind, scale="difference", **changes):
    """The same rows as another estimand's. `changes` are columns of both tables."""

    def own(rows):
        ids = f"{kind}:{scale}|" + rows["estimand_id"]
        kinds = rows["type"].replace("ATE", kind)
        rows = rows.assign(estimand_id=ids, type=kinds, scale=scale, **changes)
        return rows if kind == "ATE" else rows[rows["type"] == kind]

    return tuple(map(own, scan))


def per_allele(scan, scale="difference"):
    """The per-allele test of a `null_scan`: its estimate is the mean of the two changes."""
    tests, steps = retyped(scan, "PER_ALLELE", scale)
    beta, error = steps["estimate"].to_numpy().reshape(-1, 2).mean(axis=1), 0.05 / 2**0.5
    strength = -(stats.norm.logsf(abs(beta) / error) + np.log(2)) / np.log(10)
    shared = {"neg_log10_p": strength, "p_value": 10**-strength}
    estimates = steps.iloc[::2].assign(
        control="T", case="C", estimate=beta, std_error=error,
        ci_low=beta - 1.96 * error, ci_high=beta + 1.96 * error, **shared,
    )  # fmt: skip
    q = stats.false_discovery_control(shared["p_value"])
    return tests.assign(df=1, q_value=q, **shared), estimates


def unlinked(scan):
    """Independent `calls` for the variants of a scan."""
    names = scan[0]["treatments"].str.partition(";")[0].unique()
    calls = np.random.default_rng(0).binomial(2, 0.3, (len(names), 400)).astype(np.int8)
    return dict(zip(names, calls, strict=True))


def joined(*scans):
    return tuple(pd.concat(tables, ignore_index=True) for tables in zip(*scans, strict=True))


@dataclass
class Finished:
    """A study's tables on disk. `keys` are sections of its config.

    With `calls`, which are genotypes by variant, it has loci.
    """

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
    calls: dict | None = None
    scores: pd.DataFrame | None = None

    def __post_init__(self):
        inputs = {"genotypes": {"plink": "cohort.bed"}, "traits": {"file": "traits.csv"}}
        self.config = Config.model_validate(inputs | self.keys)
        sieve = self.config.sieve.enabled
        tests = self._write("tests", self.tables[0], columns.TESTS + columns.SIEVE_TESTS * sieve)
        described = columns.ESTIMATES + columns.SIEVE_ESTIMATES * sieve
        estimates = self._write("estimates", self.tables[1], described)
        controls = self._write("controls", self.controls, columns.NEGATIVE_CONTROLS)
        self.study = open_results(self.config, tests, estimates, controls)
        scores = [] if self.scores is None else [self.folder / "scores.parquet"]
        for path in scores:
            self.scores.to_parquet(path)
        self.study = open_results(self.config, tests, estimates, controls, self._loci(), scores)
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

    def _loci(self):
        if self.calls is None:
            return None
        tests, rule = self.study.tests, self.config.report.loci
        linkage = CohortLinkage(lambda names: [(names, np.array([self.calls[n] for n in names]))])
        loci = find_loci(significant(tests.path, tests.p_values, tests.main, rule), linkage, rule)
        write_table([loci], columns.LOCI, self.folder / "loci.parquet", self.folder / "loci.tsv.gz")
        return self.folder / "loci.parquet"

    def summary(self):
        write_summary(self.study, self.skipped_path, [], self.folder / "summary.txt")
        return (self.folder / "summary.txt").read_text(encoding="utf-8")

    def write(self, genes=None):
        (self.folder / "details.json").write_bytes(TypeAdapter(Details).dump_json(self.details))
        write_report(
            self.study,
            self.cohort,
            details=self.folder / "details.json",
            skipped=self.skipped_path,
            curves=self.curves_path,
            genes=genes,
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
