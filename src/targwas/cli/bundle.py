"""The files that come with the package: the workflow, its scripts, profiles and configs."""

import os
from pathlib import Path

from targwas.version import BUNDLE

#: Snakemake redoes what is older than its script. The source's fingerprint is what should count.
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
