"""The jobs that a study's scores take. The workflow reads this part of their plan."""

import json
from dataclasses import dataclass

from targwas.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Batches:
    """Each batch has a name and a number of scores.

    A name is a digest of the values that the batch is fitted to, and `cohort` is one of its people.
    So a later study finds the files of an earlier one just when they are right for it. `given` has
    the places where each outcome's predictions by another tool may be. `columns` is the most
    covariates, beside the PCs, that a score is adjusted for.
    """

    people: int
    columns: int
    cohort: str
    polygenic: dict[str, int]
    covariates: dict[str, int]
    given: dict[str, list[str]]

    @classmethod
    def from_json(cls, text: str) -> "Batches":
        """From the study's sizes. Those of an earlier study, soon replaced, may have no scores."""
        if "scores" not in (sizes := json.loads(text)):
            return cls(sizes["people"], 0, "", {}, {}, {})
        return cls(**checked(sizes["scores"], "The plan of the scores")["batches"])


def checked(document: dict, name: object) -> dict:
    if document.get("version") != FORMAT_VERSION:
        raise InputError(
            f"{name} is from another version of targwas. Delete work/scores and run again."
        )
    return document
