"""Snakemake retries every failure alike. More memory does not mend a fault in the input."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from targwas.errors import InputError
from targwas.pipeline.runtime.job import NO_RETRY
from targwas.pipeline.runtime.runs import read_file
from targwas.storage import buckets


class NoRetryOnBadInput:
    """For any executor. The job says so in its log, since no exit status gets past Snakemake."""

    workflow: Any

    def run_jobs(self, jobs: list[Any]) -> None:
        # A job that is lost before it starts must not be judged by the log of an earlier run.
        for log in (log for job in jobs for log in job.log if self.workflow.is_main_process):
            Path(log).unlink(missing_ok=True)
            if log.is_storage:
                buckets.remove(log.storage_object.query)
        super().run_jobs(jobs)  # type: ignore[misc]

    def handle_job_error(self, job: Any) -> None:
        super().handle_job_error(job)  # type: ignore[misc]
        if job.attempt <= job.restart_times and any(map(_blames_the_input, job.log)):
            job.attempt = job.restart_times + 1


def _blames_the_input(log: Any) -> bool:
    in_bucket = log.is_storage and not Path(log).exists()
    with suppress(OSError, InputError):
        text = read_file(log.storage_object.query if in_bucket else log)
        return text.rstrip().endswith(NO_RETRY.encode())
    return False
