"""What every section of the config shares."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo

STORAGE_SCHEMES = ("s3://", "gs://")


class Section(BaseModel):
    """A frozen group of keys. The docstring under a key is its documentation."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)


def is_remote(location: str) -> bool:
    return location.startswith(STORAGE_SCHEMES)


def resolve(location: str, folder: Path) -> str:
    """Where `location` is, as seen from the working directory, if a file in `folder` names it.

    What lies under the working directory gets a relative path, since a job with no shared file
    system runs in another directory and must arrive at the same name.
    """
    if is_remote(location):
        return location.rstrip("/")
    if "://" in location:
        raise ValueError(f"{location!r} must be a local path, or start with s3:// or gs://")
    if not location.strip():
        raise ValueError("the path is empty")
    path = Path(os.path.normpath(Path.cwd() / folder / Path(location).expanduser()))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def _located(location: str, info: ValidationInfo) -> str:
    """Whoever validates a section says, as `locate` in the context, where its files are."""
    return info.context["locate"](location) if info.context else location


#: A file or folder that the user names: a local path, or an s3:// or gs:// address.
Location = Annotated[str, AfterValidator(_located)]


def locations_in(section: BaseModel, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each `Location` that is set in `section` or under it, after its dotted key."""
    for name, field in type(section).model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            yield from locations_in(value, f"{prefix}{name}.")
        elif value and _holds_location(field.rebuild_annotation()):
            yield from ((prefix + name, text) for text in _texts(value))


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif not isinstance(value, bool):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _holds_location(annotation: Any) -> bool:
    return annotation == Location or any(map(_holds_location, get_args(annotation)))
