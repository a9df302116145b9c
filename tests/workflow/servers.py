"""Stand-ins for AWS and Google Cloud Storage, on loopback."""

import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from tests.workflow.studies import BIN

#: No client may look for an account of this machine's user, or ask a metadata server for one.
OFFLINE = {
    "AWS_ACCESS_KEY_ID": "invented",
    "AWS_SECRET_ACCESS_KEY": "invented",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_CONFIG_FILE": "/dev/null",
    "AWS_SHARED_CREDENTIALS_FILE": "/dev/null",
    "AWS_EC2_METADATA_DISABLED": "true",
    "NO_GCE_CHECK": "true",
    "NO_PROXY": "127.0.0.1",
}


@contextmanager
def serving(program, *words, folder):
    """Give the address of `program`, whose log of requests is `folder`/requests.log."""
    if not (BIN / program).exists():
        pytest.skip(f"{program} is not installed: run `make clusters`")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [BIN / program, *words, "--host", "127.0.0.1", "--port", str(port)]
    with (
        (folder / "requests.log").open("w") as log,
        subprocess.Popen(command, cwd=folder, stdout=log, stderr=log) as server,
    ):
        try:
            _wait_for(port)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


def _wait_for(port):
    for _ in range(600):
        with socket.socket() as client:
            if client.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.1)
    raise TimeoutError(f"nothing listens on port {port}")
