"""The failures that are not bugs. Anything else that is raised is a bug, and is never caught."""

#: Starts the message of a command or a job that failed through no bug of ours.
FAILURE_MARK = "targwas: error: "


class InputError(ValueError):
    """A fault in the user's files or config. Its message names the place, cause and mend."""


class NotEstimableError(ValueError):
    """The data cannot answer one question. A study lists it in `skipped` and goes on."""
