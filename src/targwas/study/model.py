"""A study once its names are resolved: analyses, each a set of treatments and its outcomes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from targwas.arrays import Ints
from targwas.config.study import EstimandType
from targwas.estimators.estimands import Cell, Scale

#: Stands among the confounders' names for the sex that the genotype files record.
RECORDED_SEX = "\0sex"


@dataclass(frozen=True)
class Variant:
    """A variant by name. Its `labels` start at the major homozygote; `position` 0 is unplaced.

    Its figures are those of the calls. `dosed` has those of the dosages, if there are any.
    """

    name: str
    labels: tuple[str, ...]
    chromosome: str
    position: int
    maf: float | None
    call_rate: float | None = None
    info: float | None = None
    dosed: "Variant | None" = None


@dataclass(frozen=True)
class Exposure:
    """A trait used as a treatment. With `cuts`, its levels are the intervals between them.

    If it `counts_alleles`, it is a column of genotypes or dosages, labelled as a variant is.
    """

    name: str
    labels: tuple[str, ...]
    cuts: tuple[float, ...] = ()
    counts_alleles: bool = False


@dataclass(frozen=True)
class Scan:
    """Variants of one chromosome and file, each taken in turn. `runs` are ranges of rows.

    `renamed` gives a name of their own to the rows whose name is in another file too.
    """

    file: int
    chromosome: str
    runs: tuple[tuple[int, int], ...]
    renamed: tuple[tuple[int, str], ...] = ()

    @classmethod
    def of(cls, file: int, chromosome: str, indices: ArrayLike, names: Mapping[int, str]) -> "Scan":
        rows = np.unique(indices)
        breaks = np.flatnonzero(np.diff(rows) > 1)
        starts, stops = rows[np.r_[0, breaks + 1]], rows[np.r_[breaks, -1]] + 1
        renamed = tuple((row, names[row]) for row in rows[np.isin(rows, list(names))].tolist())
        return cls(
            file, chromosome, tuple(zip(starts.tolist(), stops.tolist(), strict=True)), renamed
        )

    def __len__(self) -> int:
        return sum(stop - start for start, stop in self.runs)

    @property
    def indices(self) -> Ints:
        return np.concatenate([np.arange(*run) for run in self.runs])


Treatment = Variant | Exposure | Scan


@dataclass(frozen=True)
class Change:
    """One component: each treatment's level before and after. A CM has no `control`."""

    control: Cell
    case: Cell


@dataclass(frozen=True)
class Estimand:
    """Changes that are tested together.

    `repeat` tells apart the estimands of a study that have the same type, scale and treatments.
    Each of `substitutes` is estimated only where the data support it and the changes that they
    support do not add up to it: from homozygote to homozygote, where heterozygotes are too few.
    """

    type: EstimandType
    changes: tuple[Change, ...]
    repeat: int = 1
    scale: Scale = "difference"
    substitutes: tuple[Change, ...] = ()

    @property
    def numbered(self) -> tuple[Change, ...]:
        """The changes as the estimators number them."""
        return self.changes + self.substitutes


@dataclass(frozen=True)
class Condition:
    """A trait has one of `values` or, if there are none, lies within `low` and `high`.

    For a trait with levels, the values are their codes.
    """

    trait: str
    values: tuple[float, ...] = ()
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Subgroup:
    """The people who meet every condition. The whole cohort has no name."""

    name: str = ""
    conditions: tuple[Condition, ...] = ()


EVERYONE = Subgroup()


@dataclass(frozen=True)
class Candidates:
    """What `ctmle` chooses among: the confounders `named`, and each variant's neighbours."""

    named: tuple[str, ...] = ()
    window_bp: int = 0
    max_neighbours: int = 0


@dataclass(frozen=True)
class Analysis:
    """Estimands that share g over all their outcomes, and Q for each outcome.

    Only the first treatment may be a `Scan`. `confounders[j]` name the traits and the `conditioned`
    variants that, beside the PCs, confound treatment j. `flags` go on every result.

    An analysis `by_sex` has sex as its last treatment. Every change holds it fixed, and the results
    do not name it: see `chromosome_x.py`. If it names a trait as `measured`, g too is fitted only
    to the people who have that trait. On chromosome X, `sex` names the confounder that is sex.
    """

    treatments: tuple[Treatment, ...]
    estimands: tuple[Estimand, ...]
    outcomes: tuple[str, ...]
    confounders: tuple[tuple[str, ...], ...]
    covariates: tuple[str, ...] = ()
    subgroup: Subgroup = EVERYONE
    flags: tuple[str, ...] = ()
    conditioned: tuple[Variant, ...] = ()
    by_sex: bool = False
    measured: str = ""
    sex: str = ""
    candidates: Candidates = Candidates()

    @property
    def shown(self) -> tuple[Treatment, ...]:
        """The treatments that the results name."""
        return self.treatments[:-1] if self.by_sex else self.treatments

    @property
    def per_allele(self) -> bool:
        """The per-allele effect is of dosages, so it shares an analysis with no other estimand."""
        return self.estimands[0].type == "PER_ALLELE"

    @property
    def scan(self) -> Scan | None:
        first = self.treatments[0]
        return first if isinstance(first, Scan) else None

    @property
    def units(self) -> int:
        """What chunks divide: the variants of a scan, or else the outcomes."""
        return len(self.outcomes if self.scan is None else self.scan)


@dataclass(frozen=True)
class Skip:
    """Something asked for that the design or the traits rule out. Empty fields mean all."""

    reason: str
    outcome: str = ""
    treatments: str = ""
    type: str = ""
    subgroup: str = ""
    scale: str = ""
