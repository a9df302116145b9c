"""Ask a cloud about its jobs, and bear with it while it is busy."""

import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

#: A run ends if for so long the platform has answered no question about one of its jobs.
PATIENCE_SECONDS = 1800
_PAUSES = (1, 2, 4, 8, 16, 32, 64, 128)

Reply = TypeVar("Reply")


@dataclass(frozen=True)
class Ending:
    """`failure` is the platform's reason, and `logs` are files that hold the job's own words."""

    failure: str = ""
    logs: tuple[str, ...] = ()


class Polling:
    """A job whose status cannot be had is asked about again: it is neither lost nor failed."""

    logger: Any
    status_rate_limiter: Any
    report_job_success: Callable[..., None]
    report_job_error: Callable[..., None]

    def ending(self, job: SubmittedJobInfo) -> Ending | None:
        """None while the job waits or runs."""
        raise NotImplementedError

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        for job in active_jobs:
            async with self.status_rate_limiter:
                ending = self._ending_if_known(job)
            if not ending:
                yield job
            elif ending.failure:
                self.report_job_error(job, msg=f"{ending.failure} ", aux_logs=list(ending.logs))
            else:
                self.report_job_success(job)

    def _ending_if_known(self, job: SubmittedJobInfo) -> Ending | None:
        notes = job.aux if job.aux is not None else {}
        try:
            ending = self.ending(job)
        except Exception as error:  # each client has many kinds, down to those of its sockets
            why = " ".join(str(error).split())[:300]
            if "silent_since" not in notes:
                self.logger.warning(f"No status for {job.external_jobid}; asking again: {why}")
            if time.time() - notes.setdefault("silent_since", time.time()) > PATIENCE_SECONDS:
                raise WorkflowError(f"Still no status for {job.external_jobid}: {why}") from None
            return None
        notes.pop("silent_since", None)
        return ending


def patiently(request: Callable[[], Reply], is_busy: Callable[[Exception], bool]) -> Reply:
    """Repeat a request, ever more slowly, while the platform turns it away for now."""
    for pause in _PAUSES:
        try:
            return request()
        except Exception as error:
            if not is_busy(error):
                raise
        time.sleep(pause)
    return request()
