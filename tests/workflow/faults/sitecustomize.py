"""With this folder on PYTHONPATH, an estimation job meets the fault that FAULT names.

The file FAULT_MARK records that it has struck.
"""

import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path


def is_first():
    with suppress(FileExistsError):
        Path(os.environ["FAULT_MARK"]).touch(exist_ok=False)
        return True
    return False


def between_outputs(strike):
    """The worst moment: one output has taken its name, and the others have not."""
    renames = []

    def hook(event, arguments):
        if event == "os.rename" and ".partial-" in str(arguments[0]):
            renames.append(arguments)
            if len(renames) == 2 and is_first():
                strike()

    sys.addaudithook(hook)


def fill_disk():
    with suppress(OSError), Path("ballast").open("wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))


def meet_fault():
    match os.environ["FAULT"]:
        case "kill job":
            between_outputs(lambda: os.kill(os.getpid(), signal.SIGKILL))
        case "kill run":
            between_outputs(lambda: os.killpg(0, signal.SIGKILL))
        case "fill disk" if is_first():
            fill_disk()
        case "use memory":
            # Every attempt needs it, so only a larger request lets one pass.
            BALLAST.append(b"x" * 1_100_000_000)
            time.sleep(3)


def at_the_start_of_a_script(event, arguments):
    """A job that is forked from the warm process does not start Python anew."""
    if event == "exec" and getattr(arguments[0], "co_filename", "").endswith(".estimate_chunk.py"):
        meet_fault()


BALLAST = []
sys.addaudithook(at_the_start_of_a_script)
