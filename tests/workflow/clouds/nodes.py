"""The machines of a fake cloud. Each job really runs, in an empty folder with no package index."""

import os
import re
import signal
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from tests.workflow.servers import OFFLINE
from tests.workflow.studies import environment_without

#: What a node has of this environment: the code, compiled kernels, and the addresses of buckets.
#: With OpenBLAS's other kernels a node would be another CPU, whose last digits differ.
_KEPT = re.compile(
    "PYTHONPATH|NUMBA_|TARGWAS_CACHE|XDG_CACHE|STORAGE_EMULATOR|AWS_ENDPOINT_URL$"
    "|OPENBLAS_(CORETYPE|L2_SIZE)"
)


class Task:
    """`ending` becomes `succeeded`, `failed`, `preempted` or `out of memory`."""

    def __init__(self, folder, command, variables, memory, fate):
        self.rule, self.command, self.memory, self.ending = _rule(command), command, memory, None
        folder.mkdir()
        self.log = folder.with_suffix(".log")
        with self.log.open("w") as log:
            self._process = subprocess.Popen(
                command, cwd=folder, env=variables, stdout=log, stderr=log, start_new_session=True
            )
        self._watcher = threading.Thread(target=self._watch, args=(folder, fate))
        self._watcher.start()

    def _watch(self, folder, fate):
        """A fate strikes once the job's script has opened its log."""
        while fate and self._process.poll() is None:
            if any("logs" in Path(parent).parts and names for parent, _, names in os.walk(folder)):
                self._kill()
            time.sleep(0.02)
        status = self._process.wait()
        self.ending = fate if status == -signal.SIGKILL else "failed" if status else "succeeded"

    def _kill(self):
        if self._process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def stop(self):
        self._kill()
        self._watcher.join()


class Nodes:
    """The first job of the rule `preempted` is. `hungry` needs more than it first asks for."""

    def __init__(self, folder, preempted="", hungry=""):
        self.folder, self.preempted, self.hungry = folder, preempted, hungry
        self.tasks = {}
        image = environment_without(r"pip\b|snakemake_executor_plugin", folder / "image")
        (image / "pip").symlink_to("/bin/false")
        self._path = f"{image}:/usr/bin:/bin"

    def start(self, name, command, variables, memory):
        rule = _rule(command)
        earlier = [task for task in self.tasks.values() if task.rule == rule]
        fate = None
        if rule == self.preempted and not earlier:
            fate = "preempted"
        if rule == self.hungry and (not earlier or memory <= earlier[0].memory):
            fate = "out of memory"
        kept = {key: value for key, value in os.environ.items() if _KEPT.match(key)}
        own = {"PATH": self._path, "HOME": str(self.folder), "PIP_NO_INDEX": "1"}
        own["XDG_CACHE_HOME"] = str(Path.home() / ".cache")
        variables = OFFLINE | own | kept | variables
        self.tasks[name] = Task(self.folder / name, command, variables, memory, fate)

    def endings(self, rule):
        return [task.ending for task in self.tasks.values() if task.rule == rule]

    def stop(self):
        for task in self.tasks.values():
            task.stop()


def _rule(command):
    return re.search(r"--allowed-rules (\w+)", command[-1])[1]
