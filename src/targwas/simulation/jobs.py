"""Cut a simulation into jobs. Snakemake imports this, so it loads nothing heavy.

A scenario is one outcome of one analysis, numbered as the study's plan numbers them. Replicates
are numbered in one row, by scenario, then sample size. A job's name is its range of numbers.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate

from targwas.config.estimation import EstimationConfig
from targwas.config.simulation import SimulationConfig
from targwas.errors import InputError
from targwas.study.costs import Workload, cost_of
from targwas.study.job_length import job_seconds
from targwas.study.sizes import Sizes

MAX_JOBS = 100_000


@dataclass(frozen=True)
class SimulationJob:
    """`numbers` are replicates, or for a job that fits densities, scenarios."""

    numbers: range
    seconds: float
    memory_mb: float

    @property
    def name(self) -> str:
        return f"{self.numbers.start}-{self.numbers.stop}"


@dataclass(frozen=True)
class ReplicateRange:
    """Some replicates of one scenario and size."""

    scenario: int
    size: int
    replicates: range


def batches(numbers: range, config: SimulationConfig) -> Iterator[ReplicateRange]:
    each = config.replicates
    for block in range(numbers.start // each, math.ceil(numbers.stop / each)):
        scenario, size = divmod(block, len(config.sample_sizes))
        start, stop = numbers.start - block * each, numbers.stop - block * each
        yield ReplicateRange(
            scenario, config.sample_sizes[size], range(max(start, 0), min(stop, each))
        )


def scenarios_of(numbers: range, config: SimulationConfig) -> range:
    each = config.replicates * len(config.sample_sizes)
    return range(numbers.start // each, math.ceil(numbers.stop / each))


def replicate_jobs(
    sizes: Sizes, config: SimulationConfig, estimation: EstimationConfig, *, pcs: int
) -> list[SimulationJob]:
    costs = {}
    for analysis in set(sizes.analyses):
        for people in config.sample_sizes:
            cost = cost_of(analysis, Workload(people, sizes.columns + pcs, estimation.names))
            costs[analysis, people] = 0.01 + cost.setup + cost.unit, cost.memory_mb
    blocks = [
        costs[analysis, people]
        for analysis in sizes.analyses
        for _ in range(analysis.units)
        for people in config.sample_sizes
    ]
    each, cohort_mb = config.replicates, _cohort_mb(sizes, config, pcs)
    jobs = []
    for numbers in _ranges([seconds for seconds, _ in blocks], config):
        touched = range(numbers.start // each, math.ceil(numbers.stop / each))
        parts = zip(touched, batches(numbers, config), strict=True)
        seconds = sum(blocks[block][0] * len(batch.replicates) for block, batch in parts)
        jobs.append(
            SimulationJob(numbers, seconds, cohort_mb + max(blocks[block][1] for block in touched))
        )
    return jobs


def _ranges(seconds: Sequence[float], config: SimulationConfig) -> list[range]:
    """Runs of replicates, given the `seconds` that one takes in each scenario and size."""
    each, fixed = config.replicates, config.replicates_per_chunk
    weights = [1.0] * len(seconds) if fixed else seconds
    ends = list(accumulate(each * weight for weight in weights))
    total = ends[-1] if ends else 0.0
    target = fixed or job_seconds(total)
    count = math.ceil(total / target)
    target = fixed or total / max(count, 1)
    if min(count, each * len(seconds)) > MAX_JOBS:
        raise InputError(
            f"The simulation has {each * len(seconds):,} replicates in all, which would take more "
            f"than {MAX_JOBS:,} jobs. Simulate fewer variants, outcomes or replicates, or set a "
            "larger simulation.replicates_per_chunk."
        )
    edges = {0, each * len(seconds)}
    for job in range(1, count):
        block = bisect_right(ends, job * target)
        edges.add((block + 1) * each - round((ends[block] - job * target) / weights[block]))
    ordered = sorted(edges)
    return list(map(range, ordered, ordered[1:]))


def density_jobs(
    count: int, sizes: Sizes, config: SimulationConfig, *, pcs: int
) -> list[SimulationJob]:
    """For `count` densities. The time of one is that of a hard case in benchmarks/density.py."""
    seconds = 4 + sizes.people / 2000
    target = job_seconds(count * seconds)
    step, memory_mb = math.ceil(target / seconds), 3 * _cohort_mb(sizes, config, pcs)
    runs = (range(start, min(start + step, count)) for start in range(0, count, step))
    return [SimulationJob(run, seconds * len(run), memory_mb) for run in runs]


def _cohort_mb(sizes: Sizes, config: SimulationConfig, pcs: int) -> float:
    """Twice the cohort's predictors, with room for the treatments' indicators."""
    causal = config.causal_variants
    further = causal.max_variants if causal.summary_statistics else 0
    return 16 * sizes.people * (sizes.columns + pcs + further + 16) / 1e6
