"""Write report.html and its figures from the final tables, and the page of a simulation."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from pydantic import TypeAdapter

from targwas.config.pca import PcaConfig
from targwas.config.report import ReportConfig
from targwas.formats.genes import read_genes
from targwas.pipeline.pca.files import read_eigenvalues
from targwas.pipeline.runtime.stages import read_stage
from targwas.report.details import Details
from targwas.report.figures.style import as_png, figure_style, new_figure
from targwas.report.page import write_page
from targwas.report.sections import CohortFindings, study_page
from targwas.report.simulation_page import simulation_page
from targwas.results.finished import FinishedStudy
from targwas.results.streaming import read_whole


def read_cohort(
    summaries: Sequence[Path],
    eigenvalues: Path,
    grm: Path | None,
    pca: PcaConfig,
    filters: Mapping[str, float],
) -> CohortFindings:
    scree = read_eigenvalues(eigenvalues)
    stages = [read_stage(path) for path in summaries]
    related = json.loads(grm.read_text(encoding="utf-8")) if grm else None
    return CohortFindings(stages, pca, scree.components, scree.shares, related, filters)


def write_report(
    study: FinishedStudy,
    cohort: CohortFindings,
    *,
    details: Path,
    skipped: Path,
    curves: Path | None,
    html: Path,
    archive: Path,
    pictures: Mapping[str, Path],
    genes: Path | None = None,
) -> None:
    """`pictures` are the figures, by name, that also get a PNG file outside the archive."""
    found = TypeAdapter(Details).validate_json(details.read_bytes())
    annotated = read_genes(genes) if genes and found.regions else None
    with figure_style():
        page = study_page(study, cohort, found, skipped, curves, annotated)
        images = write_page(page, html, archive)
        for name, path in pictures.items():
            path.write_bytes(images.get(name) or _too_few_tests())


def _too_few_tests() -> bytes:
    """A rule must write every output, and cannot know beforehand what will be estimated."""
    figure = new_figure(0.6, 4)
    figure.text(0.5, 0.5, "Too few tests for this figure.", ha="center", va="center")
    return as_png(figure)


def write_simulation_report(
    tables: Sequence[Path], report: ReportConfig, *, html: Path, archive: Path
) -> None:
    """`tables` are the simulation's summary, components and densities."""
    summary, components, densities = map(read_whole, tables)
    with figure_style():
        write_page(simulation_page(summary, components, densities, report), html, archive)
