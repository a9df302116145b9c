"""What the checks of the scores share: run a study as a user would, and hold figures to bounds."""

import json
import os
import sys
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from benchmarks.measure import Usage, measure

BOTH = [{"type": "PER_ALLELE"}, {"type": "ATE"}]
GENOME_WIDE = 5e-8

#: A check's name, its figure, and the least and the most that it may be.
Check = tuple[str, float, float, float]


def run_study(folder: Path, name: str, config: dict, *targets: str) -> tuple[Path, Usage]:
    """Its results are in `folder`/`name`. With no target, the whole run is made."""
    path = folder / f"{name}.yaml"
    path.write_text(json.dumps({"output": name, **config}))
    command = [Path(sys.executable).with_name("targwas"), "run", path, *targets, "--cores", 1]
    return folder / name, measure(command)


def table(results: Path, name: str) -> pd.DataFrame:
    return pd.read_parquet(results / f"{name}.parquet")


def chi_square(p: pd.Series) -> np.ndarray:
    """On one degree of freedom, whatever the test's own."""
    return stats.chi2.isf(p.clip(lower=1e-300), 1)


def inflation(p: pd.Series) -> float:
    return float(np.median(chi_square(p)) / stats.chi2.median(1))


def reference_data() -> Path:
    if not (folder := os.environ.get("TARGWAS_REFERENCE_DATA")):
        sys.exit("Set TARGWAS_REFERENCE_DATA to the folder of public reference data.")
    return Path(folder).resolve()


def print_table(rows: dict[str, dict[str, object]]) -> None:
    names = list(dict.fromkeys(name for row in rows.values() for name in row))
    print(f"| | {' | '.join(names)} |\n|---|{'--:|' * len(names)}")
    for label, row in rows.items():
        cells = (row.get(name, "") for name in names)
        shown = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
        print(f"| {label} | {' | '.join(shown)} |")
    print(flush=True)


def main(checks: Callable[[Path], Iterable[Check]]) -> int:
    """Run in the folder that the command line names, which is kept, or else in a temporary one."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(sys.argv[1] if len(sys.argv) > 1 else temporary).resolve()
        folder.mkdir(parents=True, exist_ok=True)
        missed = False
        for name, figure, least, most in list(checks(folder)):
            holds = least <= figure <= most
            print(f"{'ok  ' if holds else 'MISS'} {name}: {figure:.3f} ({least:g} to {most:g})")
            missed |= not holds
    return missed
