"""`ctmle--glm` on one variant of 500,000 people, with 100 neighbours as candidates.

The variant tags a neighbour that has an effect, and 1% of all calls are missing.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.special import expit

from benchmarks.measure import Comparison, measure
from targwas.arrays import MISSING
from targwas.estimators.choice import Estimator, Settings
from targwas.estimators.data import Adjustment, Candidate, Outcome
from targwas.estimators.estimands import VARIANT_EFFECT
from targwas.learners.glm import Glm
from targwas.scan.engine import analyse_traits

PEOPLE, CANDIDATES, LIMIT_SECONDS = 500_000, 100, 60.0


def analyse(people: int, binary: bool) -> None:
    rng = np.random.default_rng(0)
    haplotypes = rng.random((2, people), np.float32) < 0.3
    calls = np.empty((CANDIDATES + 1, people), np.float32)
    for row in calls:
        draws = rng.random((2, people), np.float32)
        haplotypes = np.where(draws < 0.1, draws < 0.03, haplotypes)
        row[:] = haplotypes.sum(axis=0)
    tag, cause = CANDIDATES // 2, CANDIDATES // 2 + 1
    pcs, covariates = rng.normal(size=(people, 6)), rng.normal(size=(people, 2))
    signal = 0.15 * calls[cause] + 0.2 * pcs[:, 0] + 0.3 * covariates[:, 0]
    y = rng.random(people) < expit(signal - 3) if binary else signal + rng.normal(size=people)
    for row in calls:
        row[rng.random(people, np.float32) < 0.01] = np.nan
    candidates = tuple(Candidate(str(j), values=row) for j, row in enumerate(calls) if j != tag)
    tables = analyse_traits(
        np.nan_to_num(calls[[tag]], nan=MISSING).astype(np.int8),
        [Outcome(y.astype(float), binary)],
        [VARIANT_EFFECT],
        Adjustment(pcs, covariates, candidates=candidates),
        Settings((Estimator("ctmle--glm", "ctmle", Glm(), Glm()),)),
    )
    if not tables.tests["ctmle_chosen"].item():
        sys.exit("ctmle adjusted for no neighbour.")


def run(scratch: Path, scale: float = 1.0) -> Iterator[Comparison]:
    people = round(PEOPLE * scale)
    for kind in ("continuous", "binary"):
        usage = measure([sys.executable, "-m", __name__, people, kind])
        work = f"`ctmle--glm`, {CANDIDATES} candidates, {people:,} people, {kind}"
        note = f"{usage.peak_gb:.1f} GB; start-up and simulation included"
        yield Comparison(work, "the limit", usage.cpu, LIMIT_SECONDS, "s", 1.0, note)


if __name__ == "__main__":
    analyse(int(sys.argv[1]), sys.argv[2] == "binary")
