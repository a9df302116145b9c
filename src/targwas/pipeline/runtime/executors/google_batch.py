"""Google Batch, for snakemake-executor-plugin-googlebatch 0.5.1.

Each method says what the plugin does instead, and can go when the plugin no longer does.
"""

import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from google.api_core import exceptions
from google.cloud import batch_v1
from snakemake_executor_plugin_googlebatch import Executor
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from targwas.pipeline.runtime.executors.polling import Ending, Polling, patiently

#: What the system and the image may take of the boot disk.
SYSTEM_GB = 30
_BUSY = (exceptions.TooManyRequests, exceptions.ServiceUnavailable, exceptions.GatewayTimeout)


class GoogleBatch(Polling, Executor):
    def get_param(self, job: Any, param: str) -> Any:
        """The plugin ignores a job's threads, memory, time and disk."""
        asked = job.resources
        mem_mb, minutes, disk_mb = (asked.get(name) for name in ("mem_mb", "runtime", "disk_mb"))
        derived = {
            "cpu_milli": 1000 * job.threads,
            "memory": mem_mb,
            "machine_type": mem_mb and machine_type(job.threads, mem_mb),
            "max_run_duration": minutes and f"{60 * minutes}s",
            "boot_disk_gb": disk_mb and SYSTEM_GB + math.ceil(disk_mb / 1000),
        }
        own = asked.get(f"googlebatch_{param}")
        return own or derived.get(param) or super().get_param(job, param)

    def get_network_policy(self, job: Any) -> Any:
        """The plugin always asks for a public address, which a service perimeter forbids."""
        policy = super().get_network_policy(job)
        for interface in policy.network_interfaces if policy else []:
            named = bool(interface.network and interface.subnetwork)
            interface.no_external_ip_address = named and not self.get_param(job, "public_address")
        return policy

    def run_job(self, job: Any) -> None:
        """The plugin's script ends with `pip install`, and works in the host's /tmp, which is RAM.

        The container's own file system is on the boot disk.
        """
        container = self.get_container(job, "/bin/bash", ["-c", self.format_job_exec(job)])
        if container is None:
            return super().run_job(job)
        container.volumes = []
        container.options = "--network host --workdir /workdir"
        task = batch_v1.TaskSpec(
            runnables=[{"container": container, "environment": {"variables": self.envvars()}}],
            compute_resource=self.get_task_resources(job),
            max_run_duration=self.get_param(job, "max_run_duration"),
            max_retry_count=0,  # Batch would retry with the same memory, and on bad input too
        )
        self.add_storage(job, task)
        described = batch_v1.Job(
            task_groups=[batch_v1.TaskGroup(task_spec=task, task_count=1)],
            allocation_policy=self.get_allocation_policy(job),
            labels=self.get_labels(job),
            logs_policy={"destination": batch_v1.LogsPolicy.Destination.CLOUD_LOGGING},
        )
        name = self._create(self.project_parent(job), self.generate_jobid(job), described)
        log = Path(".snakemake", "googlebatch_logs", f"{name.rpartition('/')[2]}.log")
        self.report_job_submission(SubmittedJobInfo(job, name, aux={"logfile": str(log)}))

    def _create(self, parent: str, job_id: str, job: batch_v1.Job) -> str:
        try:
            patiently(
                lambda: self.batch.create_job(parent=parent, job_id=job_id, job=job),
                lambda error: isinstance(error, _BUSY),
            )
        except exceptions.Conflict:
            pass  # an earlier request arrived, and only its reply was lost
        except exceptions.GoogleAPICallError as error:
            raise WorkflowError(f"Google Batch refused the job {job_id}: {error}") from None
        return f"{parent}/jobs/{job_id}"

    def ending(self, job: SubmittedJobInfo) -> Ending | None:
        """The plugin ends the run at any error here, and waits for ever for a cancelled job."""
        try:
            found = self.batch.get_job(name=job.external_jobid)
        except exceptions.NotFound:
            return Ending("The job was deleted from Google Batch.")
        state, events = found.status.state.name, found.status.status_events
        if state not in ("FAILED", "CANCELLED"):
            return Ending() if state == "SUCCEEDED" else None
        notes = job.aux or {}
        notes["batch_job"], log = found, Path(notes["logfile"])
        log.parent.mkdir(parents=True, exist_ok=True)
        with suppress(Exception):  # not everyone may read Cloud Logging
            self.save_finished_job_logs(job)
        reason = events[-1].description if events else f"Its state is {state}."
        return Ending(reason, (str(log),) if log.exists() else ())


def machine_type(threads: int, mem_mb: int) -> str:
    """The smallest N2 machine that covers the request with nine tenths of its memory."""
    machines = [
        (f"n2-{kind}-{cpus}", cpus, cpus * gib_per_cpu * 1024)
        for cpus in (2, 4, 8, 16, 32, 48, 64, 80)
        for kind, gib_per_cpu in (("standard", 4), ("highmem", 8))
    ]
    covering = (name for name, cpus, mib in machines if cpus >= threads and 0.9 * mib >= mem_mb)
    return next(covering, machines[-1][0])
