"""Draw the manual's pictures in docs/pictures from the product's own runs.

    python -m tools.pictures [DIR]

It needs Debian's gemma-doc, chromium and chromium-driver. With DIR, the runs stay there, and those
that are already there are used again.
"""

import io
import json
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
from PIL import Image

from targwas.config.estimation import EstimationConfig
from targwas.report.figures.qq import QQSeries, qq_plot
from targwas.report.figures.style import as_png, figure_style
from tests.docs.test_examples import run_examples, run_shell
from tests.report.browser import chromium
from validation.nulls import Null

DOCS = Path(__file__).parents[1] / "docs"

HARD_NULL = Null(shape="rare disease", people=10_000, maf=0.15, prevalence=0.01)
NULL_TESTS = 10_240


def save(name: str, png: bytes, width: int = 1100) -> None:
    with Image.open(io.BytesIO(png)) as image:
        small = image.convert("RGB")
    small.thumbnail((width, 10 * width), Image.Resampling.LANCZOS)
    (DOCS / "pictures").mkdir(exist_ok=True)
    small.quantize(128, Image.Quantize.MAXCOVERAGE).save(
        DOCS / "pictures" / f"{name}.png", optimize=True
    )


def figure_of(results: Path, name: str) -> bytes:
    with zipfile.ZipFile(results / "figures.zip") as archive:
        return archive.read(f"{name}.png")


def report(folder: Path) -> None:
    page = folder / "demo" / "results" / "report.html"
    if not page.exists():
        run_shell("targwas demo demo", folder)
    with chromium() as browser:
        screen = {"width": 1180, "height": 1240, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.execute_cdp_cmd("Emulation.setScrollbarsHidden", {"hidden": True})
        browser.get(page.as_uri())
        save("report", browser.get_screenshot_as_png(), screen["width"])


def mouse(folder: Path) -> None:
    results = folder / "mouse" / "results"
    if not (results / "figures.zip").exists():
        run_examples((DOCS / "tutorial-mouse.md").read_text(encoding="utf-8"), folder)
    save("manhattan", figure_of(results, "manhattan"))
    save("regional", figure_of(results, "locus_1"))


def sieve(folder: Path) -> None:
    """The leads of the mice's loci, with the sieve in place of the polygenic score."""
    mice = folder / "mouse"
    leads = pd.read_parquet(mice / "results" / "loci.parquet")["lead"].unique().tolist()
    config = {
        "output": "sieve",
        "genotypes": {"plink": "mouse.bed"},
        "traits": {"file": "traits.csv", "outcomes": ["cd8"]},
        "pca": {"long_range_ld": "none"},
        "study": {"type": "gwas", "variants": leads, "outcome_extra_covariates": ["sex"]},
        "sieve": {"enabled": True},
    }
    if not (mice / "sieve" / "figures.zip").exists():
        (mice / "sieve.yaml").write_text(json.dumps(config))
        run_shell("targwas run sieve.yaml --cores 1", mice)
    save("sieve", figure_of(mice / "sieve", "sieve"))


def calibration() -> None:
    settings = EstimationConfig(estimators="wtmle--glm").settings(0)
    found = HARD_NULL.analyses(np.random.default_rng(0), settings, NULL_TESTS)
    tests = pd.concat(tables.tests for tables in found)
    columns = {"p_value (calibrated)": "neg_log10_p", "p_wald": "neg_log10_p_wald"}
    curves = [QQSeries(name, tests[own].to_numpy(), np.nan) for name, own in columns.items()]
    with figure_style():
        title = f"No effect; {HARD_NULL.prevalence:.0%} of {HARD_NULL.people:,} are cases"
        save("calibration", as_png(qq_plot({title: curves}).figure))


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    report(folder)
    mouse(folder)
    sieve(folder)
    calibration()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve())
