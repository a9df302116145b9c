"""How large each analysis of a plan is: all that is needed to cut it into chunks.

Snakemake reads this in every job, so it is kept small and imports nothing heavy.
"""

import json
from collections.abc import Collection
from dataclasses import astuple, dataclass
from itertools import groupby

from targwas.errors import InputError

PLAN_VERSION = 1


@dataclass(frozen=True)
class Size:
    """An analysis of `units` variants (a scan) or outcomes, with `outcomes` in each unit.

    A scan reads the genotype file numbered `file`, for one `chromosome`. `ctmle` is offered up to
    this many `neighbours`. `binary` is the share of the outcomes that are.
    """

    file: int | None
    units: int
    outcomes: int
    treatments: int
    estimands: int
    components: int
    cells: int
    per_allele: bool = False
    chromosome: str = ""
    neighbours: int = 0
    binary: float = 0.5

    @property
    def scan(self) -> bool:
        return self.file is not None


@dataclass(frozen=True)
class Sizes:
    """`columns` is the width of the widest analysis's confounders and covariates, less the PCs."""

    people: int
    columns: int
    analyses: tuple[Size, ...]

    @property
    def tests(self) -> int:
        return sum(size.units * size.outcomes * size.estimands for size in self.analyses)

    @property
    def files(self) -> list[int]:
        return sorted({size.file for size in self.analyses if size.file is not None})

    @property
    def has_windows(self) -> bool:
        return any(size.neighbours for size in self.analyses)

    def files_beside(self, files: Collection[int]) -> list[int]:
        """The scanned files that share a chromosome with one of these."""
        held = {(size.file, size.chromosome) for size in self.analyses if size.file is not None}
        chromosomes = {chromosome for file, chromosome in held if file in files}
        return sorted({file for file, chromosome in held if chromosome in chromosomes})

    def to_json(self) -> str:
        runs = [[len(list(run)), *astuple(size)] for size, run in groupby(self.analyses)]
        keys = {"people": self.people, "columns": self.columns, "analyses": runs}
        return json.dumps({"version": PLAN_VERSION, **keys})

    @classmethod
    def from_json(cls, text: str) -> "Sizes":
        keys = json.loads(text)
        check_plan_version(keys["version"])
        analyses: list[Size] = []
        for count, *fields in keys["analyses"]:
            analyses += [Size(*fields)] * count
        return cls(keys["people"], keys["columns"], tuple(analyses))


def check_plan_version(version: int) -> None:
    if version != PLAN_VERSION:
        raise InputError(
            "The study was planned by another version of targwas. "
            "Delete the folder work/study in the output folder and run again."
        )
