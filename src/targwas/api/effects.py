"""The questions that `targwas.estimate` answers."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from targwas.errors import InputError
from targwas.estimators.estimands import Scale


@dataclass(frozen=True)
class Effect:
    """An outcome, treatments with their levels, and what to adjust for, all as column names.

    `confounders` enter the propensity and the outcome model; `covariates` only the outcome model.
    For an ATE or an AIE of a binary outcome, `scale` may be `risk_ratio` or `odds_ratio`, and the
    estimate is then the ratio's logarithm.
    """

    outcome: Hashable
    treatments: Mapping[Any, Any]
    confounders: Sequence[Hashable] = ()
    covariates: Sequence[Hashable] = ()
    scale: Scale = field(default="difference", kw_only=True)

    def __post_init__(self) -> None:
        if self.scale not in get_args(Scale):
            raise InputError(f"`scale` is one of {', '.join(get_args(Scale))}, not {self.scale!r}.")
        if self.scale != "difference" and isinstance(self, CM | PER_ALLELE):
            raise InputError(f"A {type(self).__name__} takes no `scale`. Only ATE and AIE do.")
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
    """The average interaction effect of two or more treatments, by default on the additive scale.

    `treatments` maps each treatment to (control, case).

    Example:
        `AIE("bmi", {"rs1421085": ("T/T", "T/C"), "smoker": (0, 1)}, ["PC1", "PC2"])`
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.treatments) < 2:
            raise InputError("An AIE needs two or more treatments. For one, use ATE.")


class PER_ALLELE(Effect):
    """The effect of one more copy of an allele; for a binary outcome, the log odds ratio.

    `treatments` is one column. If it holds genotypes such as `T/C`, the minor allele is counted,
    or the second of `{column: (other, effect)}`. Dosages from 0 to 2 are taken as they are.

    Example:
        `PER_ALLELE("bmi", "rs1421085", ["PC1", "PC2"], covariates=["age"])`
    """

    def __init__(
        self,
        outcome: Hashable,
        treatments: Hashable | Sequence[Hashable] | Mapping[Any, Any],
        confounders: Sequence[Hashable] = (),
        covariates: Sequence[Hashable] = (),
        *,
        scale: Scale = "difference",
    ) -> None:
        if isinstance(treatments, Mapping):
            alleles = dict(treatments)
        else:
            alleles = dict.fromkeys(
                treatments if isinstance(treatments, list | tuple) else [treatments]
            )
        if len(alleles) != 1:
            raise InputError(f"A PER_ALLELE is of one column, not {treatments!r}.")
        super().__init__(outcome, alleles, confounders, covariates, scale=scale)

    def _check_levels(self, name: Hashable, levels: Any) -> None:
        if levels is not None and not (_is_sequence(levels) and len(levels) == 2):
            raise InputError(f"Give {name!r} two alleles, as (other, effect), not {levels!r}.")


def _is_sequence(levels: Any) -> bool:
    return isinstance(levels, Sequence) and not isinstance(levels, str)
