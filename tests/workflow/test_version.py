"""What tells one state of the code from another."""

import sys

import pytest
import yaml

from targwas import numba_cache
from targwas.version import __version__, source_fingerprint
from tests.workflow.studies import ROOT, call, copy_of_the_code

SHOW = "from targwas.version import source_fingerprint; print(source_fingerprint(), end='')"


def test_the_fingerprint_follows_the_code_and_not_its_place_or_litter(tmp_path):
    variables = copy_of_the_code(tmp_path)
    for litter in ("src/targwas/.#errors.py", "scripts/report/report.py~", "config/mine.yaml"):
        (tmp_path / litter).write_text("litter")
    seen = [call(sys.executable, "-c", SHOW, **variables)]
    assert seen == [source_fingerprint()]
    for name in ("src/targwas/errors.py", "workflow/rules/pca.smk", "scripts/report/report.py"):
        with (tmp_path / name).open("a") as file:
            file.write("\n")
        seen.append(call(sys.executable, "-c", SHOW, **variables))
    assert len(set(seen)) == 4


@pytest.mark.parametrize(("edited", "compiled_again"), [("bounds", True), ("page", False)])
def test_compiled_code_is_keyed_on_all_that_a_kernel_imports(
    edited, compiled_again, tmp_path, monkeypatch
):
    (tmp_path / "kernel.py").write_text("import numba\nfrom targwas.steps import step\n")
    (tmp_path / "steps.py").write_text("from targwas import (\n    bounds,\n)\n")
    monkeypatch.setattr(numba_cache, "PACKAGE", tmp_path)
    keys = []
    for value in (1, 2):
        (tmp_path / f"{edited}.py").write_text(f"LEAST = {value}")
        keys.append(numba_cache._kernel_sources.__wrapped__())
    assert (keys[0] != keys[1]) == compiled_again


def test_the_citation_names_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__
