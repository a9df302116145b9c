"""The report of a GWAS of 600,000 variants: its time, its memory and the size of the page.

The result tables are made up, since the report's cost depends only on their size.
"""

import sys
from pathlib import Path
from types import SimpleNamespace

from benchmarks.measure import Comparison, measure

VARIANTS = 600_000
_LIMIT = "stated limit"


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    """`scale` multiplies the variants: people make no difference here."""
    from benchmarks.made_up_results import write_scan

    variants, rows = int(VARIANTS * scale), []
    for traits in (1, 10):
        folder = scratch / f"report_{traits}"
        folder.mkdir(parents=True, exist_ok=True)
        write_scan(folder, variants, traits)
        usage = measure([sys.executable, "-m", "benchmarks.report", folder])
        work = f"Report, {variants:,} variants × {traits} trait{'s' * (traits > 1)}"
        size = (folder / "report.html").stat().st_size / 1e6
        rows += [
            Comparison(work, _LIMIT, usage.cpu, 60, "CPU s", 1, f"{usage.peak_gb:.1f} GB at peak"),
            Comparison(f"{work}: the page", _LIMIT, size, 10, "MB", 1),
        ]
    return rows


def build(folder: Path) -> None:
    """What the rule `report` does, with the default settings."""
    from targwas.config.estimation import EstimationConfig
    from targwas.config.pca import PcaConfig
    from targwas.config.report import ReportConfig
    from targwas.config.sieve import SieveConfig
    from targwas.config.study import StudyConfig
    from targwas.pipeline.report.write import write_report
    from targwas.report.sections import CohortFindings
    from targwas.results.finished import open_results

    design = StudyConfig(type="gwas")
    estimation = EstimationConfig().for_study(design)
    settings = SimpleNamespace(
        study=design, estimation=estimation, sieve=SieveConfig(), report=ReportConfig()
    )
    (folder / "details.json").write_text("{}")
    write_report(
        open_results(settings, folder / "tests.parquet", folder / "estimates.parquet"),
        CohortFindings([], PcaConfig(), 6, [0.02 / k for k in range(1, 11)]),
        details=folder / "details.json",
        skipped=folder / "skipped.parquet",
        curves=None,
        html=folder / "report.html",
        archive=folder / "figures.zip",
        pictures={},
    )


if __name__ == "__main__":
    build(Path(sys.argv[1]))
