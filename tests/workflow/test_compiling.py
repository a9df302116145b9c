"""The kernels that an idle core compiles are those that a scan then asks for."""

import subprocess
import sys

import pytest

from targwas.pipeline.runtime import compiling

SCAN = """
import numpy as np
from targwas.config.estimation import EstimationConfig
from targwas.estimators.data import Adjustment, Outcome
from targwas.estimators.estimands import JointEstimand, average_effect
from targwas.scan.engine import analyse_variants

rng = np.random.default_rng(1)
analyse_variants(
    [rng.integers(-1, 3, (30, 5000)).astype(np.int8)],
    [Outcome(rng.normal(size=5000), False), Outcome(rng.integers(0, 2, 5000) * 1.0, True)],
    [JointEstimand((average_effect((0,), (1,)),), False)],
    Adjustment(rng.normal(size=(5000, 6)), rng.normal(size=(5000, 3))),
    EstimationConfig(estimators=("wtmle--glm",)).settings(0),
)
"""


@pytest.mark.slow
def test_a_scan_has_nothing_left_to_compile_and_the_work_is_done_once(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert compiling.start().wait() == 0
    compiled = set(tmp_path.rglob("*.nbc"))
    assert len(compiled) > 8
    subprocess.run([sys.executable, "-c", SCAN], check=True)
    assert set(tmp_path.rglob("*.nbc")) == compiled
    assert compiling.start() is None
