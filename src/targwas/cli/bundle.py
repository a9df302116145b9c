"""The files that come with the package: the workflow, its scripts, profiles and configs."""

import os
from pathlib import Path

import targwas

_PACKAGE = Path(targwas.__file__).parent

#: A wheel holds them inside the package; a checkout, at its root.
BUNDLE = _PACKAGE / "bundle" if (_PACKAGE / "bundle").is_dir() else _PACKAGE.parents[1]

#: Snakemake redoes what is older than its script. The package's version is what should count.
_LONG_AGO = 946_684_800


def deploy_workflow(workdir: Path) -> Path:
    """Copy the workflow to where Snakemake will ship it to cloud jobs, and give its Snakefile."""
    target = workdir / ".snakemake" / "targwas" / "bundle"
    sources = [*(BUNDLE / "workflow").rglob("*"), *(BUNDLE / "scripts").rglob("*.py")]
    for source in [BUNDLE / "Snakefile", *filter(Path.is_file, sources)]:
        copy, content = target / source.relative_to(BUNDLE), source.read_bytes()
        if not copy.exists() or copy.read_bytes() != content:
            copy.parent.mkdir(parents=True, exist_ok=True)
            draft = copy.with_name(f".{copy.name}.{os.getpid()}")
            draft.write_bytes(content)
            os.utime(draft, (_LONG_AGO, _LONG_AGO))
            draft.replace(copy)
    return target / "Snakefile"


def profile_names() -> list[str]:
    return sorted(path.name for path in (BUNDLE / "profiles").iterdir() if path.name != "default")
