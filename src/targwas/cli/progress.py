"""A line of progress for each step of a run, in place of Snakemake's account of each job.

That account is still written, to .snakemake/log.
"""

import logging
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

#: While the jobs of one step go by, a line is printed at most this often.
REPEAT_SECONDS = 15
LOG_LINES = 15

_NEWS = ("Nothing to be done", "Trying to restart", "Terminating", "Will exit after", "Unlocked")
#: How Snakemake says that a script failed, which the script has said better; and a false alarm.
_ECHOES = re.compile(
    r"RuleException:\s+CalledProcessError|Exiting because a job|At least one job did not|"
    r"WorkflowError:\s+At least one job|Unable to retrieve additional files from git"
)


class Progress(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        self._started = self._printed = time.monotonic()
        self._done = self._total = 0
        self._remote = False
        self._workdir = Path.cwd()
        self._steps: dict[str, str] = {}
        self._jobs: dict[int, str] = {}

    def emit(self, record: logging.LogRecord) -> None:
        facts, text = vars(record), record.getMessage()
        match facts.get("event"):
            case LogEvent.WORKFLOW_STARTED:
                self._workdir = Path(facts["cwd"])
            case LogEvent.RESOURCES_INFO:
                self._remote |= "nodes" in facts
            case LogEvent.RUN_INFO:
                self._total = facts["stats"].get("total", 0)
            case LogEvent.PROGRESS:
                self._done, self._total = facts["done"], facts["total"]
            case LogEvent.JOB_INFO if facts["rule_msg"]:
                self._start(facts["jobid"], facts["rule_name"], facts["rule_msg"])
            case LogEvent.JOB_ERROR:
                self._fail(facts)
            case _ if facts.get("summary"):
                print(text, flush=True)
            case _ if record.levelno >= logging.WARNING or text.startswith(_NEWS):
                if not _ECHOES.match(text):
                    _say(text)

    def _start(self, job: int, rule: str, message: str) -> None:
        now = time.monotonic()
        if rule not in self._steps or now - self._printed >= REPEAT_SECONDS:
            minutes, seconds = divmod(int(now - self._started), 60)
            clock = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
            _say(f"{clock}  {self._done:>4} of {self._total} jobs done  {message}")
            self._printed = now
        self._steps[rule] = self._jobs[job] = message

    def _fail(self, facts: dict[str, Any]) -> None:
        # Snakemake reports a failed job when it fails, and once more as it exits.
        if (step := self._jobs.pop(facts["jobid"], None)) is None:
            return
        named = [log.removesuffix(" (send to storage)") for log in facts["log"]]
        logs = [log if "://" in log else str(self._workdir / log) for log in named]
        if self._remote and logs:  # a local job has spoken for itself
            _say_end_of(logs[0])
        _say(f"Failed: {step}. {facts['rule_msg'] or ''}".strip())
        _say(f"Its log: {', '.join(logs)}")


def _say_end_of(log: str) -> None:
    from targwas.pipeline.runtime.runs import read_file

    with suppress(Exception):  # the failure is still worth reporting if its log is out of reach
        if lines := read_file(log).decode(errors="replace").splitlines():
            _say("\n".join(lines[-LOG_LINES:]))


def _say(text: str) -> None:
    print(text, file=sys.stderr, flush=True)
