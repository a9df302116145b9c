"""Compile a scan's kernels on an idle core, while the first run of an installation prepares.

This only fills numba's cache. A job that needs a kernel sooner compiles it itself.
"""

import atexit
import os
import subprocess
import sys
from pathlib import Path

from targwas.pipeline.runtime.warm import THREAD_VARIABLES

#: A file of this name in the cache says that there is nothing left to do.
DONE = "scan-compiled"
_PEOPLE, _VARIANTS = 2000, 8


def start() -> subprocess.Popen | None:
    """The process gives way to every job, and ends with this one."""
    cache = os.environ.get("NUMBA_CACHE_DIR")
    if not cache or Path(cache, DONE).exists():
        return None
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,  # whatever fails here fails in a job too, which reports it
    )
    atexit.register(process.wait)
    atexit.register(process.kill)
    return process


def scan_a_made_up_cohort() -> None:
    """With a skewed trait and a disease, which between them need the kernels of most scans."""
    import numpy as np

    from targwas.config.estimation import EstimationConfig
    from targwas.estimators.data import Adjustment, Outcome
    from targwas.estimators.estimands import JointEstimand, average_effect
    from targwas.scan.engine import analyse_variants

    rng = np.random.default_rng(0)
    calls = rng.binomial(2, 0.3, (_VARIANTS, _PEOPLE)).astype(np.int8)
    values = rng.lognormal(size=_PEOPLE)
    estimand = JointEstimand((average_effect((0,), (1,)), average_effect((1,), (2,))), True)
    adjustment = Adjustment(*rng.normal(size=(2, _PEOPLE, 2)))
    settings = EstimationConfig(estimators=("wtmle--glm",)).settings(0)
    # A job that catches up mostly starts with a continuous trait, so the two then share the work.
    for outcome in (Outcome((values > 2).astype(float), True), Outcome(values, False)):
        analyse_variants([calls], [outcome], [estimand], adjustment, settings)


if __name__ == "__main__":
    os.nice(19)
    scan_a_made_up_cohort()
    Path(os.environ["NUMBA_CACHE_DIR"], DONE).touch()
