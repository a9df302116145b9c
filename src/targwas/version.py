"""Which code this is: its release, a fingerprint of its source, and its commit."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

__version__ = "0.2.0"

PACKAGE = Path(__file__).parent

#: Holds the workflow, scripts, profiles and configs: inside a wheel's package, or a checkout.
BUNDLE = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parents[1]

_CODE_ENDINGS = (".py", ".smk", "Snakefile", ".html", ".css", ".js")


@cache
def source_fingerprint() -> str:
    """A hash of the package, the rules and the scripts: the same in a wheel and a checkout."""
    digest = hashlib.sha256()
    for folder in (PACKAGE, BUNDLE / "workflow", BUNDLE / "scripts"):
        for name, content in sorted(code_files(folder)):
            digest.update(f"{folder.name}/{name} {len(content)}\n".encode() + content)
    return digest.hexdigest()[:16]


def code_files(folder: Path) -> Iterator[tuple[str, bytes]]:
    """Each file of code below `folder`: its path from there, and its content."""
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] not in "._" and name != "bundle"]
        for name in names:
            if name.endswith(_CODE_ENDINGS) and not name.startswith("."):
                path = Path(parent, name)
                yield path.relative_to(folder).as_posix(), path.read_bytes()


def source_commit() -> str | None:
    """The commit of a checkout, with `-dirty` after edits, or of an install from a git URL."""
    import subprocess
    from importlib import metadata

    if (BUNDLE / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.CalledProcessError):
            done = subprocess.run(command, cwd=BUNDLE, capture_output=True, text=True, check=True)
            return done.stdout.strip()
        return None
    with suppress(metadata.PackageNotFoundError):
        origin = json.loads(metadata.distribution("targwas").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id")
    return None
