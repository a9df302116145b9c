"""Kubernetes, for snakemake-executor-plugin-kubernetes 0.5.1.

The plugin asks for the log of a failed pod's previous container, which there never is, and the
refusal ends the run. It forgets a job whose status call fails, and ends the run if a submission is
throttled. This can go when it does none of that.
"""

from contextlib import suppress
from functools import partial
from typing import Any

from kubernetes.client import ApiException
from snakemake_executor_plugin_kubernetes import Executor
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo

from targwas.pipeline.runtime.executors.polling import Ending, Polling, patiently

_CONTAINER = "snakemake"


class Kubernetes(Polling, Executor):
    def run_job(self, job: Any) -> None:
        patiently(
            partial(super().run_job, job),
            lambda error: getattr(error.__context__, "status", None) in (429, 503),
        )

    def ending(self, job: SubmittedJobInfo) -> Ending | None:
        name = job.external_jobid
        try:
            status = self.batchapi.read_namespaced_job_status(name, self.namespace).status
        except ApiException as error:
            if error.status != 404:
                raise
            return Ending("The job was deleted from Kubernetes.")
        pods = self.kubeapi.list_namespaced_pod(self.namespace, label_selector=f"job-name={name}")
        pod = pods.items[-1] if pods.items else None
        # A sidecar can keep the pod alive after our container has ended.
        containers = (pod and pod.status.container_statuses) or []
        state = next((each.state for each in containers if each.name == _CONTAINER), None)
        ended, waiting = state and state.terminated, state and state.waiting
        if status.succeeded or (ended and ended.exit_code == 0):
            ending = Ending()
        elif status.failed or ended or (waiting and waiting.reason == "InvalidImageName"):
            ending = Ending(_reason(pod, ended or waiting), self._saved_log(pod))
        else:
            notes = job.aux or {}
            if waiting and waiting.reason == "ImagePullBackOff" and not notes.get("warned"):
                self.logger.warning(f"The job {name} waits for its image: {waiting.message}")
                notes["warned"] = True
            return None
        if not self.executor_settings.omit_job_cleanup:
            with suppress(ApiException):
                self.safe_delete_job(name)
        return ending

    def _saved_log(self, pod: Any) -> tuple[str, ...]:
        """A pod that was evicted, or whose node is gone, has none."""
        if pod:
            with suppress(ApiException):
                name = pod.metadata.name
                text = self.kubeapi.read_namespaced_pod_log(
                    name, self.namespace, container=_CONTAINER
                )
                (log := self.log_path / f"{name}.log").write_text(text, errors="replace")
                return (str(log),)
        return ()


def _reason(pod: Any, state: Any) -> str:
    if not pod:
        return "Its pod is gone, as after a preemption."
    said = pod.status.message or pod.status.reason or (state and state.reason) or "It failed"
    return f"Kubernetes says: {said.rstrip('. ')}."
