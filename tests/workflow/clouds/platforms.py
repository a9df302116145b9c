"""The APIs of Google Batch, AWS Batch and Kubernetes, as far as the executors use them.

Each throttles its second submission, and fails its third and fourth status calls.
"""

import json
from base64 import b64decode
from collections import Counter
from itertools import count

from tests.workflow.clouds.service import Service
from tests.workflow.clouds.storage import PAYER, google_error

IMAGE = "registry.invalid/targwas"


class Platform(Service):
    """`submitted` holds each job as the platform got it. `site` fills in the profile."""

    launcher = ("targwas",)

    def __init__(self, nodes):
        self.nodes, self.submitted, self.refusals = nodes, {}, Counter()
        self._calls = {"submission": count(1), "status": count(1)}

    def turn(self, kind):
        """The number of this call among those that are refused, or 0."""
        refused = {"submission": [2], "status": [3, 4]}[kind]
        if (number := next(self._calls[kind])) not in refused:
            return 0
        self.refusals[kind] += 1
        return refused.index(number) + 1


class FakeGoogleBatch(Platform):
    """Inside a service perimeter, with Cloud Logging."""

    name, prefix = "googlebatch", "gs://mine/study"
    site = (("storage-gcs-project", PAYER),)
    launcher = ("python", "-m", "tests.workflow.clouds.google_clients")

    def variables(self):
        return {"FAKE_GOOGLE": self.address}

    def answer(self, request):
        if request.path == ["v2", "entries:list"]:
            (name,) = (name for name in self.submitted if name in request.json["filter"])
            lines = self.nodes.tasks[name].log.read_text().splitlines()
            log = "projects/PROJECT/logs/batch_task_logs"
            return 200, {"entries": [{"logName": log, "textPayload": line} for line in lines]}
        if request.method == "POST":
            return self._create(request.query["jobId"], request.json)
        if turn := self.turn("status"):
            return [
                google_error(429, "Quota exceeded for quota metric 'Read requests'."),
                google_error(500, "Internal error encountered.", "INTERNAL"),
            ][turn - 1]
        return 200, self._job(request.path[-1])

    def _create(self, name, job):
        if self.turn("submission"):
            return google_error(429, "Quota exceeded.", "RESOURCE_EXHAUSTED")
        network = job["allocationPolicy"].get("network", {}).get("networkInterfaces", [{}])
        if not network[0].get("noExternalIpAddress"):
            return google_error(400, "Constraint compute.vmExternalIpAccess violated.")
        task = job["taskGroups"][0]["taskSpec"]
        (runnable,) = task["runnables"]
        command = [runnable["container"]["entrypoint"], *runnable["container"]["commands"]]
        variables = runnable["environment"].get("variables", {})
        self.nodes.start(name, command, variables, int(task["computeResource"]["memoryMib"]))
        self.submitted[name] = job
        return 200, self._job(name)

    def _job(self, name):
        ending = self.nodes.tasks[name].ending
        state = {None: "RUNNING", "succeeded": "SUCCEEDED"}.get(ending, "FAILED")
        cause = {
            "preempted": "due to Spot VM preemption with exit code 50001",
            "out of memory": "with exit code 137",
            "failed": "with exit code 1",
        }.get(ending, "")
        event = {"description": f"Task state is updated from RUNNING to {state} {cause}."}
        return {"uid": name, "status": {"state": state, "statusEvents": [event]}}


class FakeAwsBatch(Platform):
    name, prefix, site = "aws-batch", "s3://biobank/study", ()

    def __init__(self, nodes):
        super().__init__(nodes)
        self.definitions = {}

    def variables(self):
        return {"AWS_ENDPOINT_URL_BATCH": self.address}

    def answer(self, request):
        asked = request.json
        throttled = 429, {"message": "Too Many Requests"}, _aws_error("TooManyRequestsException")
        match request.path[-1]:
            case "registerjobdefinition":
                self.definitions[asked["jobDefinitionName"]] = asked
                return 200, {"jobDefinitionArn": asked["jobDefinitionName"], "revision": 1}
            case "deregisterjobdefinition":
                del self.definitions[asked["jobDefinition"]]
            case "submitjob":
                return throttled if self.turn("submission") else self._submit(asked)
            case "describejobs":
                expired = 403, {"message": "The token is expired"}, _aws_error("ExpiredToken")
                if turn := self.turn("status"):  # boto3 repeats the first by itself
                    return [throttled, expired][turn - 1]
                return 200, {"jobs": [self._job(name) for name in asked["jobs"]]}
        return 200, {}

    def _submit(self, asked):
        name, definition = asked["jobName"], self.definitions[asked["jobDefinition"]]
        container = definition["containerProperties"]
        needs = {need["type"]: int(need["value"]) for need in container["resourceRequirements"]}
        variables = {each["name"]: each["value"] for each in container["environment"]}
        self.nodes.start(name, container["command"], variables, needs["MEMORY"])
        self.submitted[name] = definition
        return 200, {"jobName": name, "jobId": name}

    def _job(self, name):
        exited = {"status": "FAILED", "statusReason": "Essential container in task exited"}
        killed = "OutOfMemoryError: Container killed due to memory usage"
        return {
            None: {"status": "RUNNING"},
            "succeeded": exited | {"status": "SUCCEEDED", "container": {"exitCode": 0}},
            "failed": exited | {"container": {"exitCode": 1}},
            "out of memory": exited | {"container": {"exitCode": 137, "reason": killed}},
            "preempted": exited | {"statusReason": "Host EC2 (instance i-0123) terminated."},
        }[self.nodes.tasks[name].ending] | {"jobId": name}


class FakeKubernetes(Platform):
    name, prefix = "kubernetes", "gs://mine/study"
    site = (("default-storage-provider", "gcs"), ("storage-gcs-project", PAYER))

    def __init__(self, nodes):
        super().__init__(nodes)
        self.secret, self.jobs = {}, set()

    def variables(self):
        config = {
            "clusters": [{"name": "fake", "cluster": {"server": self.address}}],
            "contexts": [{"name": "fake", "context": {"cluster": "fake"}}],
            "current-context": "fake",
        }
        (file := self.nodes.folder / "kubeconfig").write_text(json.dumps(config))
        return {"KUBECONFIG": str(file)}

    def answer(self, request):
        match request.method, *request.path[request.path.index("namespaces") + 2 :]:
            case "POST", "secrets":
                self.secret = request.json["data"]
            case "POST", "jobs":
                return (
                    _status(429, "Too many requests")
                    if self.turn("submission")
                    else self._create(request.json)
                )
            case "GET", "jobs", name, "status":
                if turn := self.turn("status"):
                    return [_status(429, "Too many requests"), _status(500, "etcd timed out")][
                        turn - 1
                    ]
                word = {None: "active", "succeeded": "succeeded"}
                return 200, {"status": {word.get(self.nodes.tasks[name].ending, "failed"): 1}}
            case "GET", "pods":
                return 200, {"items": self._pods(request.query["labelSelector"].split("=")[1])}
            case "GET", "pods", name, "log":
                if request.query.get("previous"):
                    return _status(400, 'previous terminated container "snakemake" not found')
                return 200, self.nodes.tasks[name].log.read_bytes()
            case "DELETE", "jobs", name:
                self.jobs.remove(name)
        return 200, {}

    def _create(self, job):
        name, (container,) = job["metadata"]["name"], job["spec"]["template"]["spec"]["containers"]
        variables = {
            each["name"]: b64decode(self.secret[each["valueFrom"]["secretKeyRef"]["key"]]).decode()
            for each in container["env"]
        }
        memory = int(container["resources"]["requests"]["memory"].removesuffix("M"))
        self.nodes.start(name, container["command"] + container["args"], variables, memory)
        self.submitted[name] = job
        self.jobs.add(name)
        return 201, job

    def _pods(self, name):
        """A preempted pod is deleted."""
        state = {
            None: {"running": {}},
            "succeeded": {"terminated": {"exitCode": 0, "reason": "Completed"}},
            "failed": {"terminated": {"exitCode": 1, "reason": "Error"}},
            "out of memory": {"terminated": {"exitCode": 137, "reason": "OOMKilled"}},
            "preempted": None,
        }[self.nodes.tasks[name].ending]
        container = {"name": "snakemake", "image": IMAGE, "imageID": "", "state": state}
        statuses = [container | {"ready": False, "restartCount": 0}]
        pod = {"metadata": {"name": name}, "status": {"containerStatuses": statuses}}
        return [pod] if state else []


def _aws_error(kind):
    return {"x-amzn-ErrorType": kind}


def _status(code, message):
    return code, {"kind": "Status", "status": "Failure", "message": message, "code": code}
