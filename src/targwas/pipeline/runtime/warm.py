"""A process that has imported the libraries once, and forks a copy of itself for each local job.

Snakemake still decides what runs and when. A job remains a process of its own, with its own log,
threads and exit status; it only saves the second or two that the imports take.
"""

import atexit
import gc
import json
import os
import re
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from targwas.version import BUNDLE, source_fingerprint

#: What Snakemake sets for a job's threads.
THREAD_VARIABLES = tuple(
    f"{library}_NUM_THREADS" for library in ("OMP", "GOTO", "OPENBLAS", "MKL", "NUMEXPR")
)

#: The stages of every study, in order, each with the libraries that it imports only when it runs.
_STAGES = {
    "inputs": ("snakemake.iocontainers", "snakemake.logging", "targwas.config.root"),
    "pca": (),
    "estimate": (),
    "scores": (),
    "results": (),
    "report": ("matplotlib.backends.backend_agg", "matplotlib.backends.backend_svg"),
}

_lock = threading.Lock()
_requests: socket.socket | None = None


def start() -> None:
    """Start the warm process, once. Only on Linux is it safe to fork with these libraries."""
    global _requests
    with _lock:
        if _requests or sys.platform != "linux":
            return
        _requests, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),  # threads do not fork
            )
        atexit.register(_stop, process, _requests)


def start_early(arguments: Iterable[str]) -> None:
    """Let the jobs' libraries load while Snakemake does, unless no job is likely to run here."""
    idle = {"-n", "--dry-run", "--dryrun", "--profile", "--executor", "--unlock", "--lint"}
    if idle.isdisjoint(word.partition("=")[0] for word in arguments):
        start()


def run_script(script: str, name: str, variables: dict[str, str]) -> int | None:
    """Run a script as `python SCRIPT` would. Gives its status, or None if it could not begin."""
    start()
    if not _requests:
        return None
    ours, theirs = socket.socketpair()
    with ours:
        request = {"script": script, "name": name, "cwd": str(Path.cwd()), "variables": variables}
        try:
            with theirs, _lock:
                socket.send_fds(_requests, [b"!"], [theirs.fileno()])
            ours.sendall(json.dumps(request).encode() + b"\n")
            with ours.makefile() as replies:
                if not replies.readline():
                    return None
                return int(replies.readline() or -signal.SIGKILL)
        except ConnectionError:
            return None


def _stop(process: subprocess.Popen, requests: socket.socket) -> None:
    requests.close()
    process.terminate()
    process.wait()


def _serve(requests: socket.socket) -> None:
    """Import while there is nothing else to do, and so never keep a job waiting for long."""
    jobs: dict[int, socket.socket] = {}

    def report_ended_jobs() -> None:
        for pid in list(jobs):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                with jobs.pop(pid) as reply, suppress(OSError):
                    reply.sendall(b"%d\n" % os.waitstatus_to_exitcode(status))

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    steps: Iterator[bool] | None = _warming()
    # A thread that waits for the jobs could hold a lock at a fork, so a signal wakes the loop.
    woken, waker = socket.socketpair()
    waker.setblocking(False)
    signal.set_wakeup_fd(waker.fileno())
    signal.signal(signal.SIGCHLD, lambda *_: None)
    while True:
        ready = select.select([requests, woken], [], [], 0 if steps else None)[0]
        if woken in ready:
            woken.recv(4096)
            report_ended_jobs()
        if requests in ready:
            if not (descriptors := socket.recv_fds(requests, 1, 1)[1]):
                return
            reply = socket.socket(fileno=descriptors[0])
            gc.freeze()  # else a job's collector would touch, and so copy, every shared page
            if not (pid := os.fork()):
                signal.set_wakeup_fd(-1)
                for inherited in (requests, woken, waker, *jobs.values()):
                    inherited.close()
                _be_the_job(reply)
            jobs[pid] = reply
        elif steps and not ready and not next(steps, False):
            steps = None


def _warming() -> Iterator[bool]:
    source_fingerprint()
    gc.disable()
    for stage, libraries in _STAGES.items():
        scripts = sorted((BUNDLE / "scripts" / stage).glob("*.py"))
        text = "".join(script.read_text(encoding="utf-8") for script in scripts)
        for module in (*re.findall(r"(?m)^from (\S+) import", text), *libraries):
            with suppress(Exception):  # the job that needs the module will say what is wrong
                import_module(module)
            yield True
        if stage == "pca":
            # numba builds its tables of types and operations at its first use.
            import_module("numba").njit(lambda: 0)()
            yield True
            with suppress(Exception):
                import_lean_xgboost()
            yield True


def import_lean_xgboost() -> None:
    """XGBoost spends over a second importing scikit-learn, for wrappers that no job uses."""
    if "sklearn" not in sys.modules:
        sys.modules["sklearn"] = None  # type: ignore[assignment]
        try:
            import_module("xgboost")
        finally:
            del sys.modules["sklearn"]


def _be_the_job(reply: socket.socket) -> NoReturn:
    status = 1
    try:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        gc.enable()
        reply.set_inheritable(False)
        request = json.loads(reply.makefile().readline())
        reply.sendall(b"begun\n")
        os.chdir(request["cwd"])
        os.environ.clear()
        os.environ.update(request["variables"])
        tempfile.tempdir = None
        with suppress(OSError):
            Path("/proc/self/comm").write_text(request["name"])  # what `top` shows
        sys.argv = [request["script"]]
        runpy.run_path(request["script"], run_name="__main__")
        status = 0
    except SystemExit as stop:
        status = stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except BaseException:
        traceback.print_exc()
    finally:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(status)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
    os._exit(0)
