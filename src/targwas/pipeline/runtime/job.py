"""What every script of the workflow runs in: its log, its threads and its outputs."""

import gc
import hashlib
import logging
import os
import shutil
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from errno import EDQUOT, ENOSPC
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from threadpoolctl import threadpool_limits

from targwas.config.section import is_remote
from targwas.errors import FAILURE_MARK, InputError

#: Ends the log of a job that failed on the user's input.
NO_RETRY = "Another attempt would fail alike."


@dataclass(frozen=True)
class Job:
    """A rule's named `input` and `output`, each a `Path` or a list of them, and its settings."""

    input: SimpleNamespace
    output: SimpleNamespace
    settings: SimpleNamespace
    wildcards: SimpleNamespace
    threads: int


@contextmanager
def running(snakemake: Any) -> Iterator[Job]:
    """Run a script's body. Its outputs take their names only once it has ended well."""
    gc.freeze()  # the imported libraries are then not searched for garbage, nor at exit
    outputs = [Path(path) for path in snakemake.output]
    with (
        _logged(Path(snakemake.log[0])),
        _limited(snakemake.threads),
        _stood_in([path for path in snakemake.input if is_remote(path)]) as stand_ins,
        staged(outputs) as drafts,
    ):
        yield Job(
            input=_named(snakemake.input, lambda path: stand_ins.get(path, Path(path))),
            output=_named(snakemake.output, lambda path: drafts[Path(path)]),
            settings=SimpleNamespace(**snakemake.params.get("settings", {})),
            wildcards=SimpleNamespace(**snakemake.wildcards),
            threads=snakemake.threads,
        )
        _log_usage(snakemake.resources)


@contextmanager
def staged(outputs: list[Path]) -> Iterator[dict[Path, Path]]:
    """Give each output a draft of the same name in a hidden folder, and move all into place."""
    prefix = f".partial-{hashlib.sha256(repr(outputs).encode()).hexdigest()[:12]}-"
    folders: dict[Path, Path] = {}
    try:
        for parent in {path.parent for path in outputs}:
            parent.mkdir(parents=True, exist_ok=True)
            for left_by_a_killed_job in parent.glob(f"{prefix}*"):
                shutil.rmtree(left_by_a_killed_job, ignore_errors=True)
            folders[parent] = Path(tempfile.mkdtemp(prefix=prefix, dir=parent))
        drafts = {path: folders[path.parent] / path.name for path in outputs}
        yield drafts
        for draft in drafts.values():
            # A network file system may report a full disk only now.
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for folder in folders.values():
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _stood_in(addresses: list[str]) -> Iterator[dict[str, Path]]:
    """Stand-ins for the genotype files that the rule left in their bucket."""
    if not addresses:
        yield {}
        return
    from targwas.storage.stand_ins import make_stand_in

    with tempfile.TemporaryDirectory(prefix="targwas-") as folder:
        paths = {
            address: Path(folder, str(number), address.rpartition("/")[2])
            for number, address in enumerate(addresses)
        }
        for address, path in paths.items():
            make_stand_in(address, path)
        yield paths


def _named(files: Any, path_of: Callable[[str], Path]) -> SimpleNamespace:
    def located(value: Any) -> Path | list[Any]:
        return path_of(value) if isinstance(value, str) else [located(item) for item in value]

    return SimpleNamespace(**{name: located(value) for name, value in files.items()})


@contextmanager
def _limited(threads: int) -> Iterator[None]:
    """Snakemake sets the variables that BLAS and OpenMP (so XGBoost) read, but not numba's."""
    if numba := sys.modules.get("numba"):
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    else:
        os.environ["NUMBA_NUM_THREADS"] = str(threads)
    with threadpool_limits(threads):
        yield


@contextmanager
def _logged(log: Path) -> Iterator[None]:
    """Send all that is printed to `log`. Why the job failed goes to the terminal as well."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with os.fdopen(os.dup(2), "w", errors="backslashreplace") as terminal, log.open("wb") as file:
        os.dup2(file.fileno(), 1)
        os.dup2(file.fileno(), 2)
        logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
        logging.getLogger("targwas").setLevel(logging.INFO)
        try:
            yield
        except Exception as error:
            message = _explained(error)
            for stream in (terminal, sys.stderr):
                with suppress(OSError):  # either may be on the disk that is full
                    print(message, file=stream, flush=True)
            if isinstance(error, InputError):
                print(NO_RETRY, file=sys.stderr, flush=True)
            raise SystemExit(1) from None


def _log_usage(resources: Any) -> None:
    """getrusage would not do for the peak: it counts that of the process which started this one."""
    with suppress(OSError, IndexError):
        peak_kib = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
        print(
            f"Used {peak_kib / 1024:.0f} MB of {resources.get('mem_mb')}, and "
            f"{time.process_time() / 60:.3f} CPU minutes of {resources.get('runtime')}."
        )


def _explained(error: Exception) -> str:
    if isinstance(error, InputError):
        return f"{FAILURE_MARK}{error}"
    if isinstance(error, MemoryError):
        return f"{FAILURE_MARK}The job ran out of memory. Each retry (--retries) asks for more."
    if isinstance(error, OSError) and error.errno in (ENOSPC, EDQUOT):
        return f"{FAILURE_MARK}The disk is full. Make room and run again: finished work is kept."
    return traceback.format_exc()
