"""What it takes to repeat a run: versions, the whole config, and fingerprints of the inputs."""

import hashlib
import json
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from targwas.config.root import Config
from targwas.storage.stand_ins import open_calls
from targwas.version import __version__, source_commit, source_fingerprint

PROVENANCE_VERSION = 1

#: Reading terabytes of genotypes only to hash them would double a run's cost.
HASHED_WHOLE = 2**28
SAMPLES = 64
SAMPLE_BYTES = 2**20


def write_provenance(config: Config, inputs: Mapping[str, Path], provenance: Path) -> None:
    """`inputs` maps each location, as the config gives it, to its file here."""
    document = {
        "format_version": PROVENANCE_VERSION,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions(),
        "source": {"fingerprint": source_fingerprint(), "commit": source_commit()},
        "platform": platform.platform(),
        "seed": config.seed,
        "config": config.model_dump(mode="json", by_alias=True),
        "inputs": [{"file": name, **fingerprint(path)} for name, path in inputs.items()],
    }
    provenance.write_text(json.dumps(document, indent=1, ensure_ascii=False), encoding="utf-8")


def versions() -> dict[str, str]:
    """Of targwas, Python and each library that targwas itself requires."""
    found = {"targwas": __version__, "python": platform.python_version()}
    for requirement in metadata.requires("targwas") or []:
        name = re.split(r"[^\w.-]", requirement)[0]
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def fingerprint(path: Path) -> dict[str, int | str]:
    """The size, and `sha256` of a small file or `sampled_sha256` of evenly spaced parts."""
    size = path.stat().st_size
    digest = hashlib.sha256()
    with open_calls(str(path)) as file:
        if size <= HASHED_WHOLE:
            while block := file.read(2**24):
                digest.update(block)
            return {"bytes": size, "sha256": digest.hexdigest()}
        for number in range(SAMPLES):
            file.seek((size - SAMPLE_BYTES) * number // (SAMPLES - 1))
            digest.update(file.read(SAMPLE_BYTES))
    return {"bytes": size, "sampled_sha256": digest.hexdigest()}
