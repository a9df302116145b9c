"""What a job asks of its scheduler, from what it is expected to need."""

import math
from dataclasses import dataclass

#: Memory, time and disk are multiplied by this at each retry.
GROWTH = 2

#: Python with the scientific libraries, numba's compiler, a biobank's sample IDs, and the
#: Snakemake that starts the job.
BASE_MB = 1000

#: Room for the part of a genotype file that a chunk fetches: 80,000 variants of 500,000 people.
FETCHED_PART_MB = 10_000


@dataclass(frozen=True)
class Cost:
    """What some jobs are expected to take. `memory_mb` is for the data of the largest."""

    jobs: int
    core_seconds: float
    memory_mb: float
    disk_mb: float


def memory_mb(needed_mb: float, attempt: int) -> int:
    return math.ceil((BASE_MB + needed_mb) * GROWTH ** (attempt - 1))


def runtime_minutes(expected_minutes: float, attempt: int) -> int:
    """Nodes differ in speed, and a job that is stopped loses all its work: ask for thrice."""
    return math.ceil((10 + 3 * expected_minutes) * GROWTH ** (attempt - 1))


def disk_mb(input_mb: float, written_mb: float, attempt: int) -> int:
    """With no shared file system a job holds a copy of its inputs."""
    return math.ceil((1000 + input_mb + written_mb) * GROWTH ** (attempt - 1))
