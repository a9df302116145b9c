"""`check`'s forecast, and what each job asks for, against what real runs use.

It fails if a study's CPU time or peak memory is not within a factor of two of the forecast, or if a
job used more than it asked for.
"""

import argparse
import re
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import yaml

from targwas.demo.genotypes import draw_genotypes, draw_panel, draw_people, drop_calls
from targwas.demo.plink import write_plink

FACTOR = 2

#: On SLURM two Snakemake processes stand between the scheduler and a job's script, and count too.
SNAKEMAKE_MB = 400

_USED = re.compile(r"Used (\d+) MB of (\d+), and ([\d.]+) CPU minutes of (\d+)")
_FORECAST = re.compile(r"In all +[\d,]+ +([\d.,e-]+) +([\d.,]+) ([MG])B")
_TARGWAS = Path(sys.executable).with_name("targwas")


@dataclass(frozen=True)
class Cohort:
    """Half of the traits are continuous, and half diseases of 5%. Age and sex predict all."""

    people: int
    chromosomes: int
    variants_each: int
    traits: int = 2
    heritable: bool = False


@dataclass(frozen=True)
class Job:
    rule: str
    peak_mb: int
    asked_mb: int
    minutes: float
    asked_minutes: int

    @property
    def share_used(self) -> float:
        memory = (self.peak_mb + SNAKEMAKE_MB) / self.asked_mb
        return max(memory, self.minutes / self.asked_minutes)


def _study(*types: str, **keys: Any) -> dict[str, Any]:
    estimands = [{"type": each} for each in types]
    return {
        "type": "gwas",
        "estimands": estimands,
        "outcome_extra_covariates": ["age", "sex"],
        **keys,
    }


_MANY_TRAITS = Cohort(100_000, 2, 500, traits=200)
_TEN_VARIANTS = [f"snp1_{number}" for number in range(1, 500, 50)]

STUDIES: dict[str, tuple[Cohort, dict[str, Any]]] = {
    "GWAS": (Cohort(200_000, 2, 1000), {"study": _study("ATE", "PER_ALLELE")}),
    "PheWAS": (
        _MANY_TRAITS,
        {
            "study": _study("ATE", type="phewas", variants=_TEN_VARIANTS),
            "estimation": {"estimators": "wtmle--glm"},
        },
    ),
    "XGBoost": (
        _MANY_TRAITS,
        {
            "traits": {"file": "traits.csv", "outcomes": ["t0", "t1", "t2", "t3", "t4", "t5"]},
            "study": _study("ATE", type="phewas", variants=_TEN_VARIANTS[:1]),
        },
    ),
    "Scores": (
        Cohort(20_000, 10, 2000, heritable=True),
        {"study": _study("PER_ALLELE"), "scores": {"polygenic": True}},
    ),
    "Sieve": (Cohort(10_000, 2, 2000), {"study": _study("ATE"), "sieve": {"enabled": True}}),
}


def write_inputs(folder: Path, cohort: Cohort) -> None:
    """A heritable trait has a third of its variance from one variant in twenty."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, people = np.random.default_rng(0), cohort.people
    panel = draw_panel([cohort.variants_each] * cohort.chromosomes, rng)
    ids = [f"P{number}" for number in range(people)]
    genetic = np.zeros(people)

    def blocks() -> Iterator[np.ndarray]:
        for block in draw_genotypes(draw_people(people, rng), panel, rng):
            genetic[:] += rng.normal(size=len(block[::20])) @ block[::20]
            yield drop_calls(block, 0.005, rng)

    write_plink(folder / "cohort", ids, panel.variants, blocks())
    genetic = 0.7 * (genetic - genetic.mean()) / genetic.std()
    columns: dict[str, Any] = {
        "IID": ids,
        "age": rng.integers(40, 70, people),
        "sex": rng.integers(0, 2, people),
    }
    expected = (
        0.4 * columns["sex"] + 0.6 * (columns["age"] / 30 - 1) ** 2 + genetic * cohort.heritable
    )
    for number in range(cohort.traits):
        values = expected + rng.normal(size=people)
        is_case = values > np.quantile(values, 0.95)
        columns[f"t{number}"] = is_case.astype(int) if number % 2 else values.round(3)
    pd.DataFrame(columns).to_csv(folder / "traits.csv", index=False)


def forecast(config: Path) -> tuple[float, float]:
    """CPU seconds and peak MB, as `check` prints them."""
    text = subprocess.run(
        [_TARGWAS, "check", config], check=True, stdout=subprocess.PIPE, text=True
    ).stdout
    found = _FORECAST.search(text)
    assert found, text
    hours, memory = (float(found[at].replace(",", "")) for at in (1, 2))
    return 3600 * hours, memory * (1000 if found[3] == "G" else 1)


def run(config: Path, output: Path) -> tuple[float, list[Job]]:
    """The CPU seconds of every process of a run, Snakemake's too, and its jobs."""
    shutil.rmtree(output, ignore_errors=True)
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([_TARGWAS, "run", config, "--cores", "1"], check=True, stdout=sys.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return seconds, logged_jobs(output / "logs")


def logged_jobs(logs: Path) -> list[Job]:
    jobs = []
    for log in sorted(logs.rglob("*.log")):
        if used := _USED.findall(log.read_text()):
            rule = log.relative_to(logs).parts[0].removesuffix(".log")
            peak, asked, minutes, runtime = used[-1]
            jobs.append(Job(rule, int(peak), int(asked), float(minutes), int(runtime)))
    return jobs


def compare(name: str, root: Path) -> bool:
    """Print the study's row, and say whether it is within bounds."""
    cohort, keys = STUDIES[name]
    folder = root / "-".join(map(str, vars(cohort).values()))
    if not (folder / "traits.csv").exists():
        write_inputs(folder, cohort)
    config = folder / f"{name}.yaml"
    files = {"genotypes": {"plink": "cohort"}, "traits": {"file": "traits.csv"}}
    config.write_text(yaml.safe_dump({"output": name, **files, **keys}))
    expected_seconds, expected_mb = forecast(config)
    seconds, jobs = run(config, folder / name)
    peak, fullest = max(job.peak_mb for job in jobs), max(jobs, key=lambda job: job.share_used)
    ratios = expected_seconds / seconds, expected_mb / peak
    print(
        f"| {name} | {expected_seconds:.0f} | {seconds:.0f} | {ratios[0]:.2f} | {expected_mb:.0f} "
        f"| {peak} | {ratios[1]:.2f} | {fullest.share_used:.0%}, `{fullest.rule}` |",
        flush=True,
    )
    return all(1 / FACTOR <= ratio <= FACTOR for ratio in ratios) and fullest.share_used <= 1


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", choices=list(STUDIES), default=list(STUDIES))
    parser.add_argument("--folder", type=Path, help="keep the inputs and the runs here")
    arguments = parser.parse_args()
    print(
        "| Study | Forecast, CPU s | Used | Ratio | Forecast, MB | Peak | Ratio | Fullest request |"
    )
    print("|---" + "|--:" * 6 + "|---|")
    with tempfile.TemporaryDirectory() as scratch:
        sound = [compare(name, arguments.folder or Path(scratch)) for name in arguments.studies]
    return not all(sound)


if __name__ == "__main__":
    sys.exit(main())
