"""A tiny GWAS with the sieve, and ways to run it and compare its results."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from targwas.config.estimation import EstimationConfig
from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls
from targwas.demo.plink import write_plink
from targwas.study.chunks import cut
from targwas.study.sizes import Size, Sizes

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
TABLES = ("estimates", "tests", "skipped", "sieve_curves")

CONFIG = {
    "genotypes": {"plink": "data/cohort*.bed"},
    "traits": {"file": "data/traits.csv"},
    "pca": {"components": 2},
    "study": "estimands.yaml",
    "sieve": {"enabled": True, "points": 10},
}
STUDY = {"type": "gwas", "outcome_extra_covariates": ["age"]}


def copy_of_the_code(folder):
    """A checkout to edit. Gives the variables under which a command runs it."""
    for name in ("src", "workflow", "scripts", "profiles", "config"):
        shutil.copytree(ROOT / name, folder / name)
    shutil.copy2(ROOT / "Snakefile", folder)
    return {"PYTHONPATH": python_path(folder / "src")}


def write_study(folder, people=600, **changes):
    """Two chromosomes in one file, so that there are few jobs. `changes` replace sections."""
    rng = np.random.default_rng(0)
    panel = draw_panel([150, 150], rng)
    calls = np.concatenate(list(draw_genotypes(draw_people(people, rng), panel, rng)))
    ids = [f"P{number:04}" for number in range(people)]
    (folder / "data").mkdir(parents=True, exist_ok=True)
    write_plink(folder / "data" / "cohort", ids, panel.variants, [drop_calls(calls, 0.01, rng)])
    causal = calls[np.abs(calls.mean(axis=1) - 1).argmin()]
    traits = {"age": rng.uniform(40, 70, people), "=1+1": causal + rng.normal(size=people)}
    pd.DataFrame({"SAMPLE_ID": ids, **traits}).to_csv(folder / "data" / "traits.csv", index=False)
    (folder / "estimands.yaml").write_text(yaml.safe_dump(STUDY))
    return write_config(folder, **changes)


def write_config(folder, estimation=None, **changes):
    """Chunks are as long as one chromosome is expected to take, and a half: there are two."""
    chromosome = Size(
        file=0, units=150, outcomes=1, treatments=1, estimands=1, components=2, cells=3
    )
    scan = EstimationConfig(estimators=("wtmle--glm",))
    (chunk,) = cut("first", Sizes(600, 1, (chromosome,)), scan, pcs=2, reading=0.0005)
    estimation = {"chunk_minutes": 1.5 * chunk.seconds / 60, **(estimation or {})}
    (folder / "config.yaml").write_text(
        yaml.safe_dump(CONFIG | changes | {"estimation": estimation})
    )
    return folder / "config.yaml"


def environment(**variables):
    return os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | variables


def call(*words, cwd=None, succeeds=True, **variables):
    """Run a command of this environment, and give all that it printed."""
    done = subprocess.run(
        [str(word) for word in words],
        cwd=cwd,
        env=environment(**variables),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=2400,
        check=False,
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-6000:]
    return done.stdout


def assert_same_results(folder, expected, tables=TABLES):
    for name in tables:
        ours, theirs = (pd.read_parquet(each / f"{name}.parquet") for each in (folder, expected))
        assert len(theirs) > 0
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def dates(folder):
    """When each result and work file was written."""
    files = (path for path in folder.rglob("*") if path.is_file() and "logs" not in path.parts)
    return {str(path.relative_to(folder)): path.stat().st_mtime_ns for path in files}


def python_path(folder):
    return os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))


def fault(name, folder):
    """The variables under which an estimation job meets a fault of faults/sitecustomize.py."""
    path = str(Path(__file__).parent / "faults")
    return {"PYTHONPATH": python_path(path), "FAULT": name, "FAULT_MARK": str(folder / "struck")}


def environment_without(pattern, folder):
    """The `bin` of an environment of links to this one's packages, less those that match."""
    packages = Path(sysconfig.get_path("purelib"))
    linked = folder / packages.relative_to(sys.prefix)
    linked.mkdir(parents=True)
    for entry in packages.iterdir():
        if not re.match(pattern, entry.name):
            (linked / entry.name).symlink_to(entry)
    (folder / "pyvenv.cfg").write_text(Path(sys.prefix, "pyvenv.cfg").read_text())
    (folder / "bin").mkdir()
    (folder / "bin" / "python").symlink_to(Path(sys.executable).resolve())
    return folder / "bin"
