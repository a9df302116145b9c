"""A place for compiled code that a read-only install and a cluster of mixed CPUs can use."""

import hashlib
import os
import platform
import re
import tempfile
from contextlib import suppress
from pathlib import Path

_KERNEL_IMPORT = re.compile(rb"\n(?:from|import) (?:numba|targwas\.scan\.kernels\.lanes)")
_OWN_IMPORT = re.compile(rb"\nfrom targwas\.([\w.]+) import")


def use_numba_cache() -> None:
    """Point the processes that this one starts at a writable folder for this kind of CPU.

    numba keys its cache by CPU, but two kinds of CPU that write one index at once can be given
    the same data file. A folder for each kind rules that out.
    """
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = (
        os.environ.get("TARGWAS_CACHE") or Path(home, "targwas"),
        Path(tempfile.gettempdir(), f"targwas-{os.getuid()}"),
    )
    name = f"numba-{_kernel_sources()}-{_cpu_kind()}"
    for root in roots:
        folder = Path(root, name).absolute()
        with suppress(OSError):
            Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
            # numba runs what it finds here, so a folder of another user will not do.
            if Path(root).stat().st_uid == os.getuid():
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                os.environ["NUMBA_CACHE_DIR"] = str(folder)
                return


def _kernel_sources() -> str:
    """numba notices a change to a kernel's own file, but not to what it takes from other files."""
    package = Path(__file__).parents[2]
    sources = {
        ".".join(path.relative_to(package).with_suffix("").parts).encode(): path.read_bytes()
        for path in package.rglob("*.py")
    }
    kernels = {name for name, text in sources.items() if _KERNEL_IMPORT.search(text)}
    used = {module for name in kernels for module in _OWN_IMPORT.findall(sources[name])}
    texts = (sources.get(name, b"") for name in sorted(kernels | used))
    return hashlib.sha256(b"".join(texts)).hexdigest()[:12]


def _cpu_kind() -> str:
    lines = {platform.machine()}
    with suppress(OSError):
        telling = ("model name", "flags", "Features", "CPU part")
        described = Path("/proc/cpuinfo").read_text().splitlines()
        lines |= {line for line in described if line.startswith(telling)}
    return hashlib.sha256("".join(sorted(lines)).encode()).hexdigest()[:12]
