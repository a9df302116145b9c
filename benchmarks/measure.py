"""Measure a command on a fixed number of threads, and say how it compares with its peer."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")


@dataclass(frozen=True)
class Usage:
    """CPU and wall seconds of a command and its children, and the largest one's peak memory."""

    cpu: float
    wall: float
    peak_gb: float


@dataclass(frozen=True)
class Comparison:
    """One row of the table. The target is met if `ours / theirs` is at most `target`."""

    work: str
    peer: str
    ours: float
    theirs: float
    unit: str
    target: float
    note: str = ""


def measure(command: Sequence[object], *, threads: int = 1) -> Usage:
    """Run `command` to its end; its output is shown only if it fails."""
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+") as output, tempfile.NamedTemporaryFile("r") as figures:
        # GNU time starts the command, since a child of ours would inherit our own peak memory.
        timed = ["time", "--format=%U %S %M", f"--output={figures.name}", *words]
        start = time.perf_counter()
        done = subprocess.run(timed, env=environment, stdout=output, stderr=output, check=False)
        wall = time.perf_counter() - start
        if done.returncode:
            output.seek(0)
            raise RuntimeError(f"{' '.join(words)} failed:\n{output.read()[-4000:]}")
        user, system, peak_kib = map(float, figures.read().split())
    return Usage(user + system, wall, peak_kib * 1024 / 1e9)


def ms_a_variant(run: Callable[[int], Usage], short: int, long: int) -> float:
    """The CPU time of a variant that is added to a file, which leaves out start-up.

    Each length counts with the quicker of two runs. That leaves out compiling, and some of what
    a virtual machine's neighbours add. The long file is the last to run.
    """
    return ms_in_turn([run], short, long)[0]


def ms_in_turn(runs: Sequence[Callable[[int], Usage]], short: int, long: int) -> list[float]:
    """`ms_a_variant` of each. They take turns, so that the machine's slow spells reach them all."""
    times = [[[run(count).cpu for run in runs] for count in (short, long)] for _ in range(2)]
    few, many = np.min(times, axis=0)
    return list(1000 * (many - few) / (long - short))


def plink2_version() -> str:
    words = subprocess.run(["plink2", "--version"], capture_output=True, text=True, check=True)
    return f"plink2 {words.stdout.split()[1]}"
