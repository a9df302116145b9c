"""Whole small runs on all cores, in turn with the first release's."""

import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from benchmarks.measure import Comparison, measure
from tests.workflow.studies import CONFIG, copy_of_the_code, environment_without, write_study

RELEASE, PEER = "d69601b", "targwas 0.1.0"
_TARGWAS = "from targwas.cli.app import main; main()"


@dataclass(frozen=True)
class Checkout:
    """A copy of the code, with a cache of compiled kernels that starts empty."""

    folder: Path
    python: Path

    def wall(self, where: Path, *words: object) -> float:
        for made in ("results", "demo", ".snakemake"):
            shutil.rmtree(where / made, ignore_errors=True)
        own = (f"PYTHONPATH={self.folder / 'src'}", f"TARGWAS_CACHE={self.folder / 'cache'}")
        command = ["env", f"--chdir={where}", *own, self.python, *words]
        return measure(command, threads=os.cpu_count() or 1).wall

    def demo(self) -> float:
        """The command of `make demo`."""
        return self.wall(self.folder, "-m", "snakemake", "--cores", "all", "--logger", "targwas")


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    both = checkouts(scratch)
    return [*demo(both), small_study(both, scratch / "small")]


def checkouts(scratch: Path) -> list[Checkout]:
    """Ours and the release's, with no cluster plugins: those slow the release's start more."""
    python = environment_without("snakemake_(executor|storage)_plugin", scratch / "venv") / "python"
    copy_of_the_code(scratch / "ours")
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=Path(__file__).parents[1])
    (scratch / "released").mkdir()
    subprocess.run(["tar", "-x", "-C", scratch / "released"], input=archive, check=True)
    return [Checkout(scratch / name, python) for name in ("ours", "released")]


def demo(both: list[Checkout]) -> list[Comparison]:
    note = "ours adds polygenic scores and the per-allele effect"
    return [
        Comparison(f"`make demo`, {when}", PEER, *(each.demo() for each in both), "s", 1, note)
        for when in ("the first time, which compiles", "with compiled kernels")
    ]


def small_study(both: list[Checkout], folder: Path) -> Comparison:
    write_study(folder, people=1000)
    keys = CONFIG | {"study": {"type": "phewas", "variants": ["snp1_21"]}, "sieve": {}}
    (folder / "config.yaml").write_text(yaml.safe_dump(keys))
    words = ("-c", _TARGWAS, "run", "config.yaml")
    ours, theirs = np.median([[each.wall(folder, *words) for each in both] for _ in range(3)], 0)
    work = "A study of one variant and 1,000 people, wall time"
    return Comparison(work, PEER, ours, theirs, "s", 0.4, "median of 3")
