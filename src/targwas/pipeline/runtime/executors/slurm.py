"""SLURM, for snakemake-executor-plugin-slurm 2.8.0.

The plugin waits for ever for a job that SLURM has purged, as it does MinJobAge seconds after the
job's end, and forgets every job when a status call fails. This can go when it does neither.
"""

from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

from snakemake_executor_plugin_slurm import Executor
from snakemake_executor_plugin_slurm.job_status_query import (
    query_job_status,
    query_job_status_squeue,
)
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

_RECEIPTS = Path(".snakemake", "targwas", "receipts")
_ELSEWHERE = ("cluster", "clusters", "slurm_cluster")


class Slurm(Executor):
    def __init__(self, workflow: Any, logger: Any) -> None:
        self._ended: set[str | None] = set()
        _RECEIPTS.mkdir(parents=True, exist_ok=True)
        super().__init__(workflow, logger)

    def _receipt(self, job: Any) -> Path:
        """Only a job that ends well leaves this. Its outputs could be those of an earlier run."""
        return _RECEIPTS / f"{self.run_uuid}-{job.jobid}-{job.attempt}"

    def get_job_exec_suffix(self, job: Any) -> str:
        return f"(touch {self._receipt(job)} || true)"

    def report_job_success(self, job_info: SubmittedJobInfo) -> None:
        self._ended.add(job_info.external_jobid)
        self._receipt(job_info.job).unlink(missing_ok=True)
        super().report_job_success(job_info)

    def report_job_error(self, job_info: SubmittedJobInfo, msg: Any = None, **more: Any) -> None:
        self._ended.add(job_info.external_jobid)
        super().report_job_error(job_info, msg, **more)

    async def check_active_jobs(
        self, active_jobs: list[SubmittedJobInfo]
    ) -> AsyncIterator[SubmittedJobInfo]:
        async for _ in super().check_active_jobs(active_jobs):
            pass
        left = [job for job in active_jobs if job.external_jobid not in self._ended]
        known = await self._known_jobs() if left else None
        for job in left:
            elsewhere = any(map(job.job.resources.get, _ELSEWHERE))
            if known is None or elsewhere or _number(job.external_jobid) in known:
                yield job
            elif self._receipt(job.job).exists():
                self.report_job_success(job)
            else:
                log = str((job.aux or {}).get("slurm_logfile"))
                reason = "It did not end well, and SLURM no longer knows why. "
                self.report_job_error(job, reason, aux_logs=[log])

    async def _known_jobs(self) -> set[str] | None:
        """The jobs that the controller still holds; None if it does not say."""
        if self.get_status_command() != "squeue":
            return None
        command = f"{query_job_status_squeue(self.run_uuid)} --all"
        states, _ = await query_job_status(command, self.logger)
        return None if states is None else set(map(_number, states))


def _number(job_id: str | None) -> str:
    """Without the task of an array, which squeue lists as a range while it waits."""
    return str(job_id).partition("_")[0]
