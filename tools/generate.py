"""Write the files that follow from the source; with --check, only say which are out of step."""

import json
import re
import sys
import tomllib
from collections.abc import Iterator, Sequence
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from targwas.config.root import Config
from targwas.results import columns
from tools.config_reference import config_reference
from tools.interface_reference import api_reference, command_reference

ROOT = Path(__file__).parents[1]

#: In a page, a table of columns stands between `<!-- columns: NAME -->` and the next blank line.
_TABLE = re.compile(r"(<!-- columns: (\w+) -->\n)(?:\|.*\n)*")


def schema() -> str:
    """The loader also takes one value for a list of one, and a path for `study`."""
    document = Config.model_json_schema()
    for section in document["$defs"].values():
        for name, key in section["properties"].items():
            section["properties"][name] = _as_loaded(key)
    document["properties"]["study"] = {
        "anyOf": [{"$ref": "#/$defs/StudyConfig"}, {"type": "string"}]
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | document, indent=1, ensure_ascii=False) + "\n"


def _as_loaded(key: dict) -> dict:
    """A name may be a number, such as a UK Biobank field."""
    if key.get("type") == "string" and "enum" not in key:
        return key | {"type": ["string", "number", "boolean"]}
    if "anyOf" in key:
        return key | {"anyOf": [_as_loaded(member) for member in key["anyOf"]]}
    if isinstance(key.get("additionalProperties"), dict):
        return key | {"additionalProperties": _as_loaded(key["additionalProperties"])}
    if key.get("type") == "array" and "items" in key:
        item = _as_loaded(key["items"])
        about = {name: key[name] for name in ("title", "description", "default") if name in key}
        return about | {"anyOf": [{"type": "array", "items": item}, item]}
    return key


def column_table(defined: Sequence[columns.Column]) -> str:
    rows = [f"| `{column.name}` | {column.kind} | {column.meaning} |\n" for column in defined]
    return "".join(["| Column | Type | Meaning |\n|---|---|---|\n", *rows])


def generated() -> dict[Path, str]:
    outputs = ROOT / "docs" / "results.md"
    return {
        ROOT / "config" / "README.md": config_reference(),
        ROOT / "docs" / "commands.md": command_reference(),
        ROOT / "docs" / "api.md": api_reference(),
        ROOT / "workflow" / "schemas" / "config.schema.json": schema(),
        outputs: _TABLE.sub(
            lambda found: found[1] + column_table(getattr(columns, found[2])), outputs.read_text()
        ),
    }


def unlocked() -> Iterator[str]:
    """The requirements in pyproject.toml that the lock file does not meet."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    groups = [
        project["project"]["dependencies"],
        *project["project"]["optional-dependencies"].values(),
        *project["dependency-groups"].values(),
    ]
    pins: dict[str, list[str]] = {}
    for pin in map(Requirement, (ROOT / "envs" / "constraints.txt").read_text().splitlines()):
        pins.setdefault(canonicalize_name(pin.name), []).append(next(iter(pin.specifier)).version)
    for wanted in (
        Requirement(text) for group in groups for text in group if isinstance(text, str)
    ):
        versions = pins.get(canonicalize_name(wanted.name), [])
        met = versions and all(version in wanted.specifier for version in versions)
        if wanted.name != "targwas" and not met:
            yield str(wanted)


def main(check: bool) -> int:
    stale = {
        path: text
        for path, text in generated().items()
        if not path.exists() or path.read_text() != text
    }
    faults = [f"envs/constraints.txt does not meet {text}: run `make lock`" for text in unlocked()]
    for path, text in stale.items():
        if check:
            faults.append(f"{path.relative_to(ROOT)} is out of step: run `make generated`")
        else:
            path.write_text(text)
    print("\n".join(faults) or "The generated files and the lock file are in step.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(check="--check" in sys.argv[1:]))
