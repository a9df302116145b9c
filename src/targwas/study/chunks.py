"""Cut a plan into chunks of about equal expected time.

The units of all analyses (a scan's variants, or else outcomes) are numbered in one row, and a
chunk is a range of them. Its name says which, so a job needs no list of the chunks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from targwas.config.estimation import EstimationConfig
from targwas.study.costs import AnalysisCost, Workload, cost_of
from targwas.study.job_length import MAX_SECONDS, job_seconds
from targwas.study.sizes import Size, Sizes

#: Snakemake spends milliseconds planning each job, and clusters limit their queues. So rather than
#: pass this many, chunks grow up to this length.
MANY_CHUNKS = 2000
LONGEST_SECONDS = 7200
#: Unless the config gives their length, chunks last at least so many times their set-up.
SETUPS = 15


@dataclass(frozen=True)
class Chunk:
    """Units `start` to `stop` of a stage's plan. `files` numbers the genotype files it scans."""

    stage: str
    start: int
    stop: int
    seconds: float
    memory_mb: float
    tests: int
    files: tuple[int, ...]

    @property
    def name(self) -> str:
        return f"{self.stage}/{self.start}-{self.stop}"


@dataclass(frozen=True)
class _Part:
    """Some units of one analysis."""

    size: Size
    cost: AnalysisCost
    units: int

    @property
    def seconds(self) -> float:
        return self.cost.setup + self.cost.unit * self.units


def cut(
    stage: str,
    sizes: Sizes,
    estimation: EstimationConfig,
    *,
    pcs: int,
    reading: float = 0.0,
) -> list[Chunk]:
    """Small analyses are packed together, and only one that is too long by itself is divided.

    `reading` is the genotype format's time to read a variant: see `Workload`.
    """
    load = Workload(sizes.people, sizes.columns + pcs, estimation.names, reading)
    minutes = estimation.chunk_minutes
    costs = {size: cost_of(size, load) for size in set(sizes.analyses)}
    wholes = [_Part(size, costs[size], size.units) for size in sizes.analyses]
    total = sum(whole.seconds for whole in wholes)
    setup = max((cost.setup for cost in costs.values()), default=0)
    target = _default_seconds(total, setup) if minutes is None else 60 * minutes
    chunks: list[Chunk] = []
    for parts in _packed([part for whole in wholes for part in _divided(whole, target)], target):
        chunks.append(_chunk(stage, chunks[-1].stop if chunks else 0, parts))
    return chunks


def unit_range(name: str) -> range:
    """The units of the chunk of this name."""
    start, stop = name.rpartition("/")[2].split("-")
    return range(int(start), int(stop))


def _default_seconds(total: float, setup: float) -> float:
    return max(
        job_seconds(total),
        min(SETUPS * setup, MAX_SECONDS),
        min(total / MANY_CHUNKS, LONGEST_SECONDS),
    )


def _divided(whole: _Part, target: float) -> list[_Part]:
    room = max(target - whole.cost.setup, target / 2)
    count = min(whole.units, math.ceil(whole.cost.unit * whole.units / room))
    edges = [whole.units * part // count for part in range(count + 1)]
    return [_Part(whole.size, whole.cost, stop - start) for start, stop in pairwise(edges)]


def _packed(parts: list[_Part], target: float) -> Iterator[list[_Part]]:
    pack: list[_Part] = []
    seconds = 0.0
    for part in parts:
        if pack and seconds + part.seconds > target:
            yield pack
            pack, seconds = [], 0.0
        pack.append(part)
        seconds += part.seconds
    if pack:
        yield pack


def _chunk(stage: str, start: int, parts: list[_Part]) -> Chunk:
    return Chunk(
        stage,
        start,
        stop=start + sum(part.units for part in parts),
        seconds=sum(part.seconds for part in parts),
        memory_mb=max(part.cost.memory_mb for part in parts),
        tests=sum(part.units * part.size.outcomes * part.size.estimands for part in parts),
        files=tuple(sorted({part.size.file for part in parts if part.size.file is not None})),
    )
