"""What a job asks of its scheduler, from what it is expected to need."""

import math
from collections.abc import Callable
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


#: For each count of CPUs, the MiB that Snakemake's aws-batch plugin lets through. It cuts any other
#: amount to the least, and fails on any other count.
_AWS_BATCH_MEMORY = {
    1: range(2048, 8193, 1024),
    2: range(4096, 16385, 1024),
    4: range(8192, 30721, 1024),
    8: range(16384, 61441, 4096),
    16: range(32768, 122881, 8192),
}


def aws_batch_shape(threads: int, mem_mb: int) -> tuple[int, int]:
    """The smallest CPUs and memory that cover the request, or else the largest there are."""
    shapes = [(cpus, size) for cpus, sizes in _AWS_BATCH_MEMORY.items() for size in sizes]
    covering = (s for s in shapes if s[0] >= min(threads, 16) and s[1] >= mem_mb)
    return next(covering, shapes[-1])


def google_machine(threads: int, mem_mb: int) -> str:
    """The smallest N2 machine that covers the request with nine tenths of its memory."""
    machines = [
        (f"n2-{kind}-{cpus}", cpus, cpus * gib_per_cpu * 1024)
        for cpus in (2, 4, 8, 16, 32, 48, 64, 80)
        for kind, gib_per_cpu in (("standard", 4), ("highmem", 8))
    ]
    covering = (name for name, cpus, mib in machines if cpus >= threads and 0.9 * mib >= mem_mb)
    return next(covering, machines[-1][0])


#: The googlebatch plugin ignores Snakemake's usual resources. Each of its own is given here with
#: the usual one that it follows from, and a function of the threads and of that one's value.
GOOGLE_BATCH: dict[str, tuple[str, Callable[[int, int], int | str]]] = {
    "googlebatch_machine_type": ("mem_mb", google_machine),
    "googlebatch_cpu_milli": ("mem_mb", lambda threads, _: 1000 * threads),
    "googlebatch_memory": ("mem_mb", lambda _, mem_mb: mem_mb),
    "googlebatch_max_run_duration": ("runtime", lambda _, minutes: f"{60 * minutes}s"),
    # The system and the container take up to 30 GB of the boot disk.
    "googlebatch_boot_disk_gb": ("disk_mb", lambda _, mb: 30 + math.ceil(mb / 1000)),
}
