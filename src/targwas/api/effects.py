"""The questions that `targwas.estimate` answers."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from targwas.errors import InputError


@dataclass(frozen=True)
class Effect:
    """An outcome, treatments with their levels, and what to adjust for, all as column names.

    `confounders` enter the propensity and the outcome model; `covariates` only the outcome model.
    """

    outcome: Hashable
    treatments: Mapping[Any, Any]
    confounders: Sequence[Hashable] = ()
    covariates: Sequence[Hashable] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.treatments, Mapping) or not self.treatments:
            raise InputError(
                "`treatments` must map each treatment's column to its levels, such as "
                f"{{'smoker': (0, 1)}}, not {self.treatments!r}."
            )
        for key in ("confounders", "covariates"):
            names = getattr(self, key)
            object.__setattr__(self, key, (names,) if isinstance(names, str) else tuple(names))
        for name in (*self.confounders, *self.covariates, *self.treatments):
            if name == self.outcome:
                raise InputError(f"{name!r} is the outcome, so it can have no other role.")
        for name in (*self.confounders, *self.covariates):
            if name in self.treatments:
                raise InputError(f"{name!r} is a treatment, so it cannot be adjusted for too.")
        for name, levels in self.treatments.items():
            self._check_levels(name, levels)

    def _check_levels(self, name: Hashable, levels: Any) -> None:
        if not _is_sequence(levels) or len(levels) != 2:
            raise InputError(f"Give {name!r} two levels, as (control, case), not {levels!r}.")


class CM(Effect):
    """The counterfactual mean: the mean outcome, had everyone had these levels.

    `treatments` maps each treatment to one level.

    Example:
        `CM("bmi", {"rs1421085": "C/C"}, confounders=["PC1", "PC2"])`
    """

    def _check_levels(self, name: Hashable, levels: Any) -> None:
        if _is_sequence(levels):
            raise InputError(f"A CM takes one level of {name!r}, not {levels!r}.")


class ATE(Effect):
    """The average treatment effect of moving every treatment from control to case at once.

    `treatments` maps each treatment to (control, case).

    Example:
        `ATE("bmi", {"rs1421085": ("T/T", "T/C")}, ["PC1", "PC2"], covariates=["age"])`
    """


class AIE(Effect):
    """The average interaction effect of two or more treatments, on the additive scale.

    `treatments` maps each treatment to (control, case).

    Example:
        `AIE("bmi", {"rs1421085": ("T/T", "T/C"), "smoker": (0, 1)}, ["PC1", "PC2"])`
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.treatments) < 2:
            raise InputError("An AIE needs two or more treatments. For one, use ATE.")


def _is_sequence(levels: Any) -> bool:
    return isinstance(levels, Sequence) and not isinstance(levels, str)
