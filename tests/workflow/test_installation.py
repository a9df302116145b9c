"""The package as users get it: in a new environment, away from the checkout."""

import json
import sys

import pandas as pd
import pytest
import yaml

from targwas.version import source_fingerprint
from tests.workflow.studies import BIN, ROOT, call

pytestmark = pytest.mark.slow

PLANTED = {("bmi", "snp_additive"), ("bmi", "snp_dominant"), ("diabetes", "snp_risk")}
#: As pip would leave it, but with only the bytecode that is used.
AS_INSTALLED = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": ""}


def install(requirement, folder):
    call(BIN / "uv", "venv", "--python", sys.executable, folder / "venv")
    lock = ROOT / "envs" / "constraints.txt"
    call(
        BIN / "uv",
        "pip",
        "install",
        "--python",
        folder / "venv",
        "--constraints",
        lock,
        requirement,
    )
    return folder / "venv" / "bin" / "targwas"


def test_from_a_wheel_the_demo_finds_the_planted_effects(tmp_path):
    call(BIN / "uv", "build", "--out-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    targwas = install(wheel, tmp_path)
    call(targwas, "demo", cwd=tmp_path, **AS_INSTALLED)
    results = tmp_path / "targwas-demo" / "results"
    hits = pd.read_parquet(results / "tests.parquet").query("p_value < 5e-8")
    assert set(zip(hits["outcome"], hits["treatments"], strict=True)) >= PLANTED
    assert "snp_additive" in (results / "report.html").read_text()
    provenance = json.loads((results / "provenance.json").read_text())
    assert provenance["versions"]["targwas"] == wheel.name.split("-")[1]
    assert provenance["source"] == {"fingerprint": source_fingerprint(), "commit": None}
    assert "Nothing to be done" in call(targwas, "demo", cwd=tmp_path, **AS_INSTALLED)
    call(targwas, "init", "study", "--profile", "slurm", cwd=tmp_path)
    assert "slurm" in (tmp_path / "study" / "profiles" / "slurm" / "config.yaml").read_text()


def test_from_a_git_url_the_workflow_runs(tmp_path):
    targwas = install(f"git+{ROOT.as_uri()}", tmp_path)
    call(targwas, "demo", "here", "--until", "prepare_traits", cwd=tmp_path, **AS_INSTALLED)
    assert len(pd.read_parquet(tmp_path / "here" / "results" / "work" / "traits.parquet")) == 6000
    show = "from targwas.version import source_commit; print(source_commit())"
    commit = call(targwas.with_name("python"), "-c", show, **AS_INSTALLED)
    assert commit == call("git", "rev-parse", "HEAD", cwd=ROOT)


def test_the_conda_environments_pip_part_resolves_to_the_lock_file(tmp_path):
    keys = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())
    words = " ".join(keys["dependencies"][-1]["pip"]).split()
    call(BIN / "uv", "venv", "--python", sys.executable, tmp_path)
    dry_run = (BIN / "uv", "pip", "install", "--dry-run", "--python", tmp_path)
    chosen = {word for word in call(*dry_run, *words, cwd=ROOT / "envs").split() if "==" in word}
    assert len(chosen) > 50
    assert chosen <= set((ROOT / "envs" / "constraints.txt").read_text().split())
