"""Run every config of config/paper/ on the simulated stand-in, and look for what was planted.

    python -m validation.paper [DIR]

With DIR, the results stay there, and a run that was interrupted goes on.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from targwas.config.load import load_config
from targwas.demo.biobank import write_biobank
from targwas.report.figures.published import pair_up
from targwas.results.display import change_text, treatments_text
from targwas.results.finished import open_results

PAPER = Path(__file__).parents[1] / "config/paper"
TARGWAS = Path(sys.executable).with_name("targwas")

#: Standard errors. By chance, one of the 13 estimates lies further out in about 3.5% of cohorts.
LIMIT = 3


def run_all(folder: Path) -> list[Path]:
    configs = [folder / path.name for path in sorted(PAPER.glob("*.yaml")) if path.stem != "traits"]
    if not all(config.exists() for config in configs):
        folder.mkdir(parents=True, exist_ok=True)
        write_biobank(folder, PAPER)
    for config in configs:
        target = ["simulate"] if config.stem == "simulation" else []
        subprocess.run([TARGWAS, "run", config, *target], check=True, stdout=sys.stderr)
    return configs


def recovered(path: Path) -> Iterator[dict[str, object]]:
    config = load_config([path])
    if config.report.published is None:
        return
    output, published = Path(config.output), config.report.published.estimates
    study = open_results(config, output / "tests.parquet", output / "estimates.parquet")
    rows = study.estimates_where({"treatments": [one.treatments for one in published]})
    for pair in pair_up(published, rows[rows["estimator"] == study.tests.main]):
        if pair.ours is None:
            sys.exit(f"{path.name} did not estimate {pair.theirs}")
        ours = pair.ours
        yield {
            "Config": path.stem,
            "Trait": ours["trait"],
            "Treatments": treatments_text(ours["type"], ours["treatments"]),
            "Change": change_text(ours["type"], ours["control"], ours["case"]),
            "Planted": pair.theirs.estimate,
            "Estimate": round(ours["estimate"], 3),
            "Standard error": round(ours["std_error"], 3),
            "Gap": (ours["estimate"] - pair.theirs.estimate) / ours["std_error"],
        }


def main(folder: Path) -> int:
    table = pd.DataFrame([row for config in run_all(folder) for row in recovered(config)])
    shown = table.round({"Gap": 1}).astype(str).to_numpy().tolist()
    for cells in [list(table), ["---"] * table.shape[1], *shown]:
        print(f"| {' | '.join(cells)} |")
    return int(not (table["Gap"].abs() <= LIMIT).all())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch).resolve()))
