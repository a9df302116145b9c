"""The releases whose promises are held, and a way to run one of them beside today's code."""

import os
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

#: Version → commit. A new release is one more line.
RELEASES = {
    "0.1.0": "d69601b",
}

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


@dataclass(frozen=True)
class Installation:
    """One targwas: its command, its source tree, and the variables under which it runs."""

    command: Path
    source: Path
    variables: dict[str, str] = field(default_factory=dict)

    def targwas(self, *words, cwd=None):
        return self.python(self.command, *words, cwd=cwd)

    def python(self, *words, cwd=None):
        return call(sys.executable, *words, cwd=cwd, **self.variables)


TODAY = Installation(BIN / "targwas", ROOT)


def install(commit, folder):
    """Install the commit's wheel in a folder of its own. It borrows today's dependencies."""
    source, archive = folder / "source", folder / "source.tar"
    found = subprocess.run(
        ["git", "-C", ROOT, "cat-file", "-e", f"{commit}^{{commit}}"], check=False
    )
    assert found.returncode == 0, (
        f"The release {commit} is not in this clone's history. Run `git fetch --unshallow`."
    )
    source.mkdir()
    call("git", "-C", ROOT, "archive", "--output", archive, commit)
    call("tar", "--extract", "--file", archive, "--directory", source)
    target = ("--python", sys.executable, "--target", folder / "packages")
    call(BIN / "uv", "pip", "install", "--no-deps", *target, source)
    # If today's code hid the release, every comparison would be of today with today.
    imported = installed_in(folder).python("-c", "import targwas; print(targwas.__file__)")
    assert Path(imported.strip()).is_relative_to(folder)


def installed_in(folder):
    search = [str(folder / "packages"), *filter(None, [os.environ.get("PYTHONPATH")])]
    variables = {
        "PYTHONPATH": os.pathsep.join(search),
        # Compiled code names its modules, so the release may share none with today's.
        "TARGWAS_CACHE": str(folder / "cache"),
        "NUMBA_CACHE_DIR": str(folder / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "",
    }
    return Installation(folder / "packages" / "bin" / "targwas", folder / "source", variables)


def call(*words, cwd=None, **variables):
    """Run a command that must succeed, and give all that it printed."""
    done = subprocess.run(
        [str(word) for word in words],
        cwd=cwd,
        env=os.environ | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=2400,
        check=False,
    )
    assert done.returncode == 0, f"{' '.join(map(str, words))}\n{done.stdout[-6000:]}"
    return done.stdout
