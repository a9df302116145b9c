import fcntl
import os
import shutil

import pytest

from tests.promises.releases import RELEASES, TODAY, install, installed_in
from tests.promises.study import GWAS_TARGETS, write_study


@pytest.fixture(scope="session", params=RELEASES)
def version(request):
    return request.param


def filled(folder, fill):
    """The folder, once the first of pytest's workers to come has filled it."""
    done = folder.with_name(f"{folder.name}.done")
    with folder.with_name(f"{folder.name}.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not done.exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            fill(folder)
            done.touch()
    return folder


@pytest.fixture(scope="session")
def once(version, tmp_path_factory):
    """`once(name, fill)` gives a temporary folder that all of pytest's workers share."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    return lambda name, fill: filled(shared / f"{name}-{version}", fill)


@pytest.fixture(scope="session")
def release(version, pytestconfig):
    """It stays in pytest's cache, so that later sessions need not compile its kernels again."""
    commit = RELEASES[version]
    folder = pytestconfig.cache.mkdir("releases") / commit
    return installed_in(filled(folder, lambda folder: install(commit, folder)))


@pytest.fixture(scope="session")
def released_study(release, once):
    """The folder of both studies, as the release left it. Copy it before you run in it."""

    def fill(folder):
        write_study(folder)
        release.targwas("run", "gwas.yaml", *GWAS_TARGETS, cwd=folder)
        shutil.copytree(folder / "results" / "grm", folder / "stored")
        shutil.copy(folder / "results" / "work" / "pca" / "pcs.tsv", folder / "stored")
        release.targwas("run", "phewas.yaml", "simulate", cwd=folder)

    return once("released", fill)


@pytest.fixture(scope="session")
def upgraded_study(released_study, once):
    """The same folder, after the same commands were given to today's code."""

    def fill(folder):
        shutil.copytree(released_study, folder, dirs_exist_ok=True)
        TODAY.targwas("run", "gwas.yaml", *GWAS_TARGETS, cwd=folder)
        TODAY.targwas("run", "phewas.yaml", "simulate", "grm", cwd=folder)

    return once("upgraded", fill)
