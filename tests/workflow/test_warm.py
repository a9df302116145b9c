"""A script that is forked from the warm process behaves as one that Python starts anew."""

import json
import sys

import pytest

from tests.workflow.studies import call

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="needs fork")]

SCRIPTS = {
    "import os, sys; sys.marked = True; assert os.environ['SAID'] == 'so'": 0,
    "import sys; assert not hasattr(sys, 'marked') and __name__ == '__main__'": 0,
    "raise SystemExit(3)": 3,
    "1 / 0": 1,
    "import os; os.kill(os.getpid(), 9)": -9,
    "import subprocess; assert subprocess.run(['/bin/sh', '-c', 'exit 4']).returncode == 4": 0,
    "import os; os.kill(os.getppid(), 9)": -9,
    "print('the warm process is gone, so the caller has to start this one')": None,
}
RUN_EACH = """
import json, pathlib, sys
from targwas.pipeline.runtime import warm
statuses = []
for text in sys.argv[1:]:
    pathlib.Path("job.py").write_text(text)
    statuses.append(warm.run_script("job.py", "job", {"SAID": "so"}))
print(json.dumps(statuses))
"""


def test_each_job_has_its_own_state_and_exit_status(tmp_path):
    printed = call(sys.executable, "-c", RUN_EACH, *SCRIPTS, cwd=tmp_path)
    assert json.loads(printed.splitlines()[-1]) == list(SCRIPTS.values())
    assert "ZeroDivisionError" in printed
