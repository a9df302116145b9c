"""A place for compiled code that survives upgrades, read-only installs and mixed CPUs."""

import hashlib
import os
import platform
import re
import shutil
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from targwas.version import PACKAGE, code_files

_HOLDS_KERNELS = re.compile(rb"(?:from|import) (?:numba|targwas[\w.]*\.kernels)")
_OWN_IMPORT = re.compile(rb"from targwas([\w.]*) import (\([^)]*|.*)")


def use_numba_cache() -> None:
    """Point numba, here and in child processes, at a folder for these kernels and this CPU.

    numba keys its cache by CPU, but two kinds of CPU that write one index at once can be given
    the same data file. A folder for each kind rules that out.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    given = os.environ.get("TARGWAS_CACHE")
    own = [Path(home, "targwas"), Path(tempfile.gettempdir(), f"targwas-{os.getuid()}")]
    name = f"numba-{_kernel_sources()}-{_cpu_kind()}"
    for root in [Path(given), *own] if given else own:
        folder = Path(root, name).absolute()
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # numba runs what it finds here, so a folder of another user will not do.
            if root.stat().st_uid == os.getuid():
                if given and not folder.exists():
                    _seed(folder, Path(given, name))
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                os.environ["NUMBA_CACHE_DIR"] = str(folder)
                if numba := sys.modules.get("numba"):
                    numba.config.reload_config()
                return


def _seed(folder: Path, built: Path) -> None:
    """Start from the kernels that root compiled into an image: numba must be able to write."""
    with suppress(OSError):
        statuses = (built.stat(), built.parent.stat())
        if all(status.st_uid == 0 and not status.st_mode & 0o022 for status in statuses):
            with tempfile.TemporaryDirectory(dir=folder.parent) as draft:
                shutil.copytree(built, Path(draft, "copy")).rename(folder)


@cache
def _kernel_sources() -> str:
    """A hash of the kernels and of all that they import.

    numba notices a change to a kernel's own file, but not to what it takes from other files.
    """
    sources = {
        f"/{name}".removesuffix(".py").removesuffix("/__init__").replace("/", ".").encode(): text
        for name, text in code_files(PACKAGE)
    }
    waiting = [name for name, text in sources.items() if _HOLDS_KERNELS.search(text)]
    used = set()
    while waiting:
        if (name := waiting.pop()) in sources and name not in used:
            used.add(name)
            for module, names in _OWN_IMPORT.findall(sources[name]):
                waiting += [module, *(module + b"." + each for each in re.findall(rb"\w+", names))]
    return hashlib.sha256(b"".join(sources[name] for name in sorted(used))).hexdigest()[:12]


def _cpu_kind() -> str:
    lines = {platform.machine()}
    with suppress(OSError):
        telling = ("model name", "flags", "Features", "CPU part")
        described = Path("/proc/cpuinfo").read_text().splitlines()
        lines |= {line for line in described if line.startswith(telling)}
    return hashlib.sha256("".join(sorted(lines)).encode()).hexdigest()[:12]
