"""Where a run finds the files that its config names."""

import os
from functools import partial

from pydantic import BaseModel

from targwas.config.root import Config
from targwas.config.section import is_remote, locations_in
from targwas.errors import InputError


def address_under(prefix: str | None, location: str) -> str:
    """Under --default-storage-prefix, a plain path is a path in that bucket."""
    if is_remote(location) or not prefix:
        return location
    if os.path.isabs(location):  # noqa: PTH117
        raise InputError(
            f"{location} is outside the working directory, so it has no place under "
            f"{prefix}. Give its s3:// or gs:// address instead."
        )
    return f"{prefix.rstrip('/')}/{location}"


def config_under(prefix: str | None, config: Config) -> Config:
    """The config with each location as a run with that prefix reads it."""
    if not prefix:
        return config
    locate = partial(address_under, prefix)
    for _, location in locations_in(config):
        locate(location)  # pydantic would wrap its error
    sections = {
        name: section.model_validate(section.model_dump(), context={"locate": locate})
        for name, section in config
        if isinstance(section, BaseModel) and any(locations_in(section))
    }
    return config.model_copy(update={**sections, "output": locate(config.output)})
