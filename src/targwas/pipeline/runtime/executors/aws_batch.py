"""AWS Batch, for snakemake-executor-plugin-aws-batch 0.2.1.

The plugin holds EC2 jobs to Fargate's table of sizes, cutting any other request to the least. It
gives all jobs one time limit, makes them privileged, and waits for ever for one that is gone. This
can go when it does none of that.
"""

import uuid
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from snakemake_executor_plugin_aws_batch import Executor, ExecutorSettings
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from targwas.pipeline.runtime.executors.polling import Ending, Polling


class AwsBatch(Polling, Executor):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.next_seconds_between_status_checks = None  # as --seconds-between-status-checks says
        patient = Config(retries={"mode": "standard", "max_attempts": 10})
        self.batch_client.client = boto3.client("batch", self.settings.region, config=patient)

    def run_job(self, job: Any) -> None:
        name = f"snakejob-{job.name}-{uuid.uuid4()}"
        try:
            definition = self.batch_client.register_job_definition(
                jobDefinitionName=name,
                type="container",
                platformCapabilities=["EC2"],
                containerProperties=self._container(job),
                timeout={"attemptDurationSeconds": self._seconds(job)},
                tags=self.settings.tags if isinstance(self.settings.tags, dict) else {},
            )["jobDefinitionArn"]
            submitted = self.batch_client.submit_job(
                jobName=name, jobQueue=self.settings.job_queue, jobDefinition=definition
            )
        except (BotoCoreError, ClientError) as error:
            raise WorkflowError(f"AWS Batch refused the job {name}: {error}") from None
        notes = {"job_definition_arn": definition}
        self.report_job_submission(SubmittedJobInfo(job, submitted["jobId"], notes))

    def _container(self, job: Any) -> dict[str, Any]:
        needs = {"VCPU": max(job.threads, 1), "MEMORY": job.resources.get("mem_mb") or 2048}
        return {
            "image": self.container_image,
            "command": ["/bin/bash", "-c", self.format_job_exec(job)],
            "environment": [{"name": key, "value": text} for key, text in self.envvars().items()],
            "jobRoleArn": self.settings.job_role,
            "resourceRequirements": [{"type": key, "value": str(n)} for key, n in needs.items()],
        }

    def _seconds(self, job: Any) -> int:
        """The job's own time, unless --aws-batch-task-timeout is given."""
        if self.settings.task_timeout != ExecutorSettings.task_timeout:
            return self.settings.task_timeout
        return 60 * job.resources.get("runtime", 24 * 60)

    def ending(self, job: SubmittedJobInfo) -> Ending | None:
        jobs = self.batch_client.describe_jobs(jobs=[job.external_jobid])["jobs"]
        found: Any = jobs[0] if jobs else {"status": "FAILED", "statusReason": "The job is gone"}
        if found["status"] not in ("SUCCEEDED", "FAILED"):
            return None
        self.cleanup_job_resources(job)
        if found["status"] == "SUCCEEDED":
            return Ending()
        reason = found.get("container", {}).get("reason") or found.get("statusReason", "It failed")
        return Ending(f"AWS Batch says: {reason.rstrip('.')}.")
