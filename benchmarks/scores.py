"""The polygenic score: a whole run beside BOLT-LMM's, and how its cost grows. Also a scan's price
for carrying a score."""

import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import Comparison, Usage
from targwas.config.estimation import EstimationConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, average_effect
from targwas.scan.engine import analyse_variants
from validation import bolt_lmm
from validation.bolt_lmm import TEN
from validation.polygenic_cohort import write_cohort

BIOBANK = 400_000, 500_000
#: regenie's published core-hours for one trait at that size.
REGENIE_HOURS = 11
_JOBS = ("pack_variants", "fit_polygenic", "assess_polygenic")


def run(scratch: Path, scale: float = 1.0) -> list[Comparison]:
    return [*beside_bolt(scratch), *growth(scratch, scale), *scan_price(scale)]


def beside_bolt(folder: Path) -> list[Comparison]:
    """BOLT-LMM is given its PCs, and we compute ours, run both tests and write the report."""
    bolt_lmm.prepare(folder)
    theirs = bolt_lmm.run_bolt(folder, "sparse")[1]
    if not (folder / "one").exists():
        bolt_lmm.run_ours(folder, "one", TEN[:1])  # compiles, as is done once for an installation
    usage = []
    for name, traits in (("one", TEN[:1]), ("ten", TEN)):
        shutil.rmtree(folder / name, ignore_errors=True)
        results, whole = bolt_lmm.run_ours(folder, name, traits)
        usage.append((whole.cpu, sum(_logged(results, job)[0] for job in _JOBS)))
    (one, own), (ten, owns) = usage
    work = f"Whole GWAS with the score, {bolt_lmm.PEOPLE:,} people × {bolt_lmm.VARIANTS:,} variants"
    note = f"the scores' jobs alone: {owns:.0f} s and {own:.1f} s"
    return [
        Comparison(work, "BOLT-LMM", one, theirs, "CPU s", 1 / 3),
        Comparison("The same with ten traits", "one trait", ten, one, "CPU s", 3, note),
    ]


def growth(scratch: Path, scale: float) -> list[Comparison]:
    """The scores' own jobs, for a sparse trait among siblings."""
    people, variants = round(400_000 * scale), 4400
    base = _stage(scratch / "base", people // 10, variants)
    tall = _stage(scratch / "tall", people, variants)
    wide = _stage(scratch / "wide", people // 10, 10 * variants)
    # Each size's own rate, carried over to the other's growth. The worse of the two is taken.
    rate = max(tall.cpu / people / variants, wide.cpu / people / variants)
    by_variant = max(wide.peak_gb - base.peak_gb, 0) / (9 * variants)
    by_person = max(tall.peak_gb - base.peak_gb, 0) / (0.9 * people)
    peak = tall.peak_gb + by_variant * BIOBANK[1] + by_person * (BIOBANK[0] - people)
    hours, size = rate * BIOBANK[0] * BIOBANK[1] / 3600, f"{BIOBANK[0]:,} × {BIOBANK[1]:,}"
    work, tenth = "Polygenic score, {:,} people × {:,} variants".format, "a tenth of the"
    return [
        Comparison(work(people, variants), f"{tenth} people", tall.cpu, base.cpu, "CPU s", 10),
        Comparison(
            work(people // 10, 10 * variants), f"{tenth} variants", wide.cpu, base.cpu, "CPU s", 10
        ),
        Comparison(f"Projected to {size}", "regenie", hours, REGENIE_HOURS, "core-h", 5 / 11),
        Comparison("Its largest job", "the limit", peak, 8, "GB", 1),
    ]


def scan_price(scale: float) -> list[Comparison]:
    """Six PCs, age and sex fill the kernels' columns, so a score's one more is at its dearest."""
    rng, people = np.random.default_rng(0), round(200_000 * scale)
    calls = (rng.random((2, 100, people), np.float32) < 0.3).sum(axis=0, dtype=np.int8)
    adjustment = Adjustment(rng.normal(size=(people, 6)), rng.normal(size=(people, 2)))
    score = rng.normal(size=(people, 1))
    values = 0.5 * score[:, 0] + rng.normal(size=people)
    estimand = JointEstimand((average_effect((0,), (1,)), average_effect((1,), (2,))), True)
    settings = EstimationConfig(estimators="wtmle--glm").settings(0)

    def seconds(outcome: Outcome) -> float:
        start = time.process_time()
        analyse_variants([calls] * 3, [outcome], [estimand], adjustment, settings)
        return time.process_time() - start

    rows = []
    for kind, outcome in (
        ("continuous", Outcome(values, False)),
        ("binary", Outcome((values > 1.3).astype(float), True)),
    ):
        pairs = [(seconds(replace(outcome, scores=score)), seconds(outcome)) for _ in range(4)]
        ours, theirs = np.min(pairs, axis=0) / (3 * len(calls)) * 1000
        work = f"`wtmle--glm` scan with a score, {kind}, {people:,} people"
        rows.append(Comparison(work, "no score", ours, theirs, "ms a variant", 1.2))
    return rows


def _stage(folder: Path, people: int, variants: int) -> Usage:
    folder.mkdir(exist_ok=True)
    if not (folder / "effects.tsv").exists():
        write_cohort(folder, people, variants)
    shutil.rmtree(folder / "one/work/scores", ignore_errors=True)
    results = bolt_lmm.run_ours(folder, "one", TEN[:1], "one/work/scores/summary.json")[0]
    seconds, peaks = zip(*(_logged(results, job) for job in _JOBS), strict=True)
    return Usage(sum(seconds), sum(seconds), max(peaks))


def _logged(results: Path, job: str) -> tuple[float, float]:
    """CPU seconds and peak GB, from the last line of the job's log."""
    (log,) = (results / "logs" / job).rglob("*.log")
    words = log.read_text().splitlines()[-1].split()
    return 60 * float(words[6]), float(words[1]) / 1000
