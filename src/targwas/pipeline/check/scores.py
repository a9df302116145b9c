"""The `scores` section's part of `targwas check`: another tool's predictions."""

from collections.abc import Sequence
from pathlib import Path

from targwas.config.section import is_remote
from targwas.errors import InputError
from targwas.formats.people import People
from targwas.formats.predictions import read_predictions
from targwas.formats.wording import quoted, some
from targwas.pipeline.check.mirror import exists
from targwas.pipeline.scores.plan import given_places


def check_predictions(
    listing: str, location: str, outcomes: Sequence[str], people: People
) -> list[str]:
    """Warnings. Every outcome's file is looked for, and the first on this machine is read.

    `listing` is the local copy of `location`.
    """
    places = given_places(Path(listing), location, outcomes)
    found = {name: next(filter(exists, paths), None) for name, paths in places.items()}
    if absent := [name for name, path in found.items() if path is None]:
        raise InputError(
            f"{location}: the predictions of {some(absent)} are not found. Those of "
            f"{quoted(absent[0])} were looked for at {some(places[absent[0]][::2])}. Put the files "
            "beside the list."
        )
    paths = (listing if path == location else path for path in found.values())
    if first := next((path for path in paths if path and not is_remote(path)), None):
        read_predictions(Path(first), people)
    if unlisted := [name for name in outcomes if name not in places]:
        return [f"scores.polygenic has no predictions of {some(unlisted)}, which get no score."]
    return []
