"""The `study` section: which questions to ask. A TarGene estimands file has the same keys."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from targwas.config.section import Section
from targwas.estimators.estimands import Scale

#: As the `outcome` of a listed estimand: each of the study's outcomes.
ALL = "ALL"


def is_pc_name(name: str) -> bool:
    return re.fullmatch(r"PC\d+", name) is not None


def _name(name: Any) -> Any:
    # YAML reads a UK Biobank field as an integer, and a bare `no` or `on` as true or false.
    if isinstance(name, bool):
        raise ValueError("YAML read this name as true or false: put it in quotes")
    return str(name) if isinstance(name, int) else name


def _level(level: Any) -> Any:
    return str(level).lower() if isinstance(level, bool | int | float) else level


def listed(value: Any) -> Any:
    """Take one value for a list of one, and an empty key for an empty list."""
    if value is None:
        return ()
    return [value] if isinstance(value, str | int | float) else value


def _plain_type(word: Any) -> Any:
    """TMLE.jl writes `TMLE.StatisticalATE` for `ATE`, and once called the AIE `IATE`."""
    if not isinstance(word, str):
        return word
    plain = word.removeprefix("TMLE.").removeprefix("Statistical")
    return "AIE" if plain == "IATE" else plain


Name = Annotated[str, BeforeValidator(_name)]
Names = Annotated[tuple[Name, ...], BeforeValidator(listed)]
Level = Annotated[str, BeforeValidator(_level)]
Levels = Annotated[tuple[Level, ...], BeforeValidator(listed), Field(min_length=1)]
Orders = Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(listed)]
EstimandType = Literal["CM", "ATE", "AIE", "PER_ALLELE"]


class ChangeConfig(Section):
    """A change of one treatment."""

    control: Level
    """The level before the change."""

    case: Level
    """The level after it."""


class RangeConfig(Section):
    """A range of a numeric trait, both ends included."""

    min: float | None = None
    """The lowest value kept."""

    max: float | None = None
    """The highest value kept."""


class ComponentConfig(Section):
    """One estimand, written out."""

    type: Annotated[EstimandType, BeforeValidator(_plain_type)]
    """`CM` (counterfactual mean), `ATE` (average effect), `AIE` (average interaction effect) or
    `PER_ALLELE` (the effect of one more copy of the minor allele)."""

    scale: Scale = "difference"
    """For an ATE or an AIE of a binary trait, `risk_ratio` or `odds_ratio` compares risks or odds
    by their ratio, and `estimate` is its logarithm. Other traits are then listed in `skipped`."""

    outcome: Name | None = None
    """In a `Configuration`: the trait, or `ALL` for each of the study's outcomes."""

    treatment_values: dict[Name, ChangeConfig | Level] = Field(default_factory=dict)
    """In a `Configuration`: each treatment's `{control, case}`, or its one level for a CM. A
    treatment that is not a trait is a variant."""

    treatments: Names = ()
    """In a `Configuration`, instead of `treatment_values`: take every change of these treatments
    together, as `flat` does."""

    treatment_confounders: dict[Name, Names] | Names = ()
    """In a `Configuration`: confounders beside the PCs, as one list or a list a treatment."""

    outcome_extra_covariates: Names = ()
    """In a `Configuration`: traits that predict this outcome."""

    @property
    def treatment_names(self) -> tuple[str, ...]:
        return self.treatments or tuple(self.treatment_values)

    @property
    def confounder_names(self) -> tuple[str, ...]:
        given = self.treatment_confounders
        lists = given.values() if isinstance(given, dict) else [given]
        return tuple(name for confounders in lists for name in confounders)

    def require_known_scale(self) -> None:
        if self.scale != "difference" and self.type == "CM":
            raise ValueError("a CM compares nothing, so it has no `scale`: remove it")
        if self.scale != "difference" and self.type == "PER_ALLELE":
            raise ValueError(
                "PER_ALLELE takes no `scale`: it is a log odds ratio for a binary trait, and a "
                "difference for any other. Remove it"
            )

    def require_written_out(self) -> None:
        self.require_known_scale()
        single = len(self.treatments) == 1 and not self.treatment_values
        if self.type == "PER_ALLELE" and (self.outcome is None or not single):
            raise ValueError(
                "a listed PER_ALLELE needs `outcome`, and one variant as in `treatments: [rs1]`"
            )
        if self.outcome is None or bool(self.treatments) == bool(self.treatment_values):
            raise ValueError(
                f"a listed {self.type} needs `outcome`, and `treatment_values` or `treatments`"
            )
        for name, value in self.treatment_values.items():
            if isinstance(value, ChangeConfig) == (self.type == "CM"):
                wanted = "one level" if self.type == "CM" else "{control: …, case: …}"
                raise ValueError(f"give {wanted} for {name!r} in a {self.type}")
        if self.type == "AIE" and len(self.treatment_names) < 2:
            raise ValueError("an AIE needs two or more treatments; with one, write `type: ATE`")
        if isinstance(self.treatment_confounders, dict):
            strays = self.treatment_confounders.keys() - set(self.treatment_names)
            if strays:
                raise ValueError(
                    f"`treatment_confounders` names {min(strays)!r}, which is not among this "
                    "estimand's treatments"
                )


class EstimandConfig(ComponentConfig):
    """A type of estimand for a design to expand or, in a `Configuration`, one estimand."""

    type: Annotated[Literal[EstimandType, "JointEstimand"], BeforeValidator(_plain_type)]  # type: ignore[assignment]
    """`CM` (counterfactual mean), `ATE` (average effect), `AIE` (average interaction effect),
    `PER_ALLELE` (the effect of one more copy of the minor allele) or, in a `Configuration`,
    `JointEstimand`."""

    orders: Orders = ()
    """How many treatments to combine. By default 2 for an AIE, and otherwise 1."""

    args: tuple[ComponentConfig, ...] = ()
    """The components of a `JointEstimand`: estimands of one type, on the same variables."""

    @property
    def components(self) -> tuple[ComponentConfig, ...]:
        return self.args if self.type == "JointEstimand" else (self,)

    def require_listed(self) -> None:
        if self.orders:
            raise ValueError("`orders` has no meaning in a Configuration: remove it")
        if (self.type == "JointEstimand") != bool(self.args):
            raise ValueError("a JointEstimand, and no other estimand, lists estimands in `args`")
        if self.args and self.model_fields_set & ComponentConfig.model_fields.keys() != {"type"}:
            raise ValueError("a JointEstimand names its variables and scale in each of its `args`")
        if any(component.treatments for component in self.args):
            raise ValueError(
                "each of a JointEstimand's `args` is one change: give `treatment_values`"
            )
        for component in self.components:
            component.require_written_out()

    def require_expandable(self) -> None:
        written = (self.outcome, self.treatment_names, self.treatment_confounders, self.args)
        if self.type == "JointEstimand" or any(written) or self.outcome_extra_covariates:
            raise ValueError(
                "this design takes only `type`, `orders` and `scale` in `estimands`. To list "
                "estimands one by one, set the study's `type` to Configuration"
            )
        if self.type == "AIE" and 1 in self.orders:
            raise ValueError("an AIE has order 2 or more; order 1 is `type: ATE`")
        if self.type == "PER_ALLELE" and set(self.orders) - {1}:
            raise ValueError("PER_ALLELE is of one variant: remove `orders`")
        self.require_known_scale()


class StudyConfig(Section):
    """The study design, written here or named as the path of a TarGene estimands file."""

    type: Annotated[
        Literal["gwas", "phewas", "flat", "groups", "Configuration"], BeforeValidator(_plain_type)
    ] = "gwas"
    """`gwas` scans every variant. `flat` takes every combination of the listed variants and extra
    treatments, and `phewas` is `flat` with their ATEs. `groups` combines variants across the
    subgroups of a group. `Configuration` lists estimands one by one."""

    estimands: tuple[EstimandConfig, ...] = ()
    """What to estimate. By default the ATE and, in a `gwas` with extra treatments, the AIE of
    order 2."""

    variants: dict[Name, dict[Name, Names]] | Names = ()
    """Variants by ID, `chr:pos` or `chr:pos:ref:alt`. For `groups`, group → subgroup → list. For
    `gwas`, they limit the scan."""

    extra_treatments: Names = ()
    """Traits to use as treatments: exposures such as smoking. In a `gwas`, a variant here is
    tested for interaction with every other."""

    extra_confounders: Names = ()
    """Traits that, beside the PCs, may affect both the treatments and the outcomes. A variant here
    is conditioned on."""

    outcome_extra_covariates: Names = ()
    """Traits that predict the outcomes only, such as age and sex."""

    quantiles: dict[Name, Annotated[int, Field(ge=2, le=100)]] = Field(default_factory=dict)
    """Cuts a numeric treatment into this many groups of equal size, named `Q1`, `Q2`, …"""

    levels: dict[Name, Levels] = Field(default_factory=dict)
    """The levels of a treatment to compare, in order: each is compared with the one before.
    `[Q1, Q5]` sets the highest quintile against the lowest."""

    subgroups: dict[Name, dict[Name, RangeConfig | Levels]] = Field(default_factory=dict)
    """Estimates everything within each named subgroup instead of the whole cohort. A subgroup
    gives traits their values or their range: `older_women: {sex: female, age: {min: 60}}`."""

    max_estimands: int = Field(100_000, ge=1)
    """A design is refused if it expands to more estimands than this for one outcome. A `gwas`
    counts its variants as one."""

    @model_validator(mode="before")
    @classmethod
    def _without_empty_keys(cls, keys: Any) -> Any:
        # TMLE.jl writes `scm: null` and `adjustment: null` into every Configuration.
        if not isinstance(keys, dict):
            return keys
        optional = {"scm", "adjustment", *cls.model_fields}
        return {k: v for k, v in keys.items() if not (v is None and k in optional)}

    @model_validator(mode="after")
    def _keys_suit_the_design(self) -> Self:
        by_hand = self.type == "Configuration"
        for number, estimand in enumerate(self.estimands, 1):
            try:
                estimand.require_listed() if by_hand else estimand.require_expandable()
            except ValueError as error:
                raise ValueError(f"estimand {number}: {error}") from None
        if by_hand and not self.estimands:
            raise ValueError("a Configuration lists its estimands under `estimands`")
        if by_hand and (self.variants or self.extra_treatments):
            raise ValueError(
                "a Configuration names the treatments in each estimand: "
                "remove `variants` and `extra_treatments`"
            )
        if isinstance(self.variants, dict) != (self.type == "groups"):
            shape = "map group → subgroup → list" if self.type == "groups" else "be a list"
            raise ValueError(f"in a {self.type} study, `variants` must {shape}")
        if self.type not in ("gwas", "Configuration") and not self.treatment_names:
            raise ValueError(f"a {self.type} study needs `variants` or `extra_treatments`")
        return self

    @model_validator(mode="after")
    def _levels_are_of_treatments(self) -> Self:
        treatments = set(self.treatment_names)
        for key, names in (("quantiles", self.quantiles), ("levels", self.levels)):
            for name in names:
                if name not in treatments:
                    raise ValueError(f"`{key}` names {name!r}, which is not a treatment")
        return self

    @property
    def variant_names(self) -> tuple[str, ...]:
        """The names under `variants`, each once. A Configuration has none there."""
        if not isinstance(self.variants, dict):
            return tuple(dict.fromkeys(self.variants))
        lists = (names for group in self.variants.values() for names in group.values())
        return tuple(dict.fromkeys(name for names in lists for name in names))

    @property
    def components(self) -> tuple[ComponentConfig, ...]:
        return tuple(part for estimand in self.estimands for part in estimand.components)

    @property
    def treatment_names(self) -> tuple[str, ...]:
        """Every variant and exposure that the study names, each once."""
        written = (name for component in self.components for name in component.treatment_names)
        return tuple(dict.fromkeys((*self.variant_names, *self.extra_treatments, *written)))

    @property
    def targeted_names(self) -> tuple[str, ...]:
        """The treatments of a study that is not a scan. Those that are not traits are variants."""
        exposures = set(self.extra_treatments)
        names = (name for name in self.treatment_names if name not in exposures)
        return () if self.type == "gwas" else tuple(names)

    @property
    def pulled_names(self) -> tuple[str, ...]:
        """The names that may be variants whose calls a job needs beside those that it scans."""
        treatments = self.extra_treatments if self.type == "gwas" else self.targeted_names
        confounders = (name for name in self.confounder_names if not is_pc_name(name))
        return tuple(dict.fromkeys((*treatments, *confounders)))

    @property
    def confounder_names(self) -> tuple[str, ...]:
        """Every confounder that the study names, each once: traits and variants."""
        own = (name for component in self.components for name in component.confounder_names)
        return tuple(dict.fromkeys((*self.extra_confounders, *own)))

    @property
    def covariate_names(self) -> tuple[str, ...]:
        own = (name for component in self.components for name in component.outcome_extra_covariates)
        return tuple(dict.fromkeys((*self.outcome_extra_covariates, *own)))

    @property
    def adjustment_names(self) -> tuple[str, ...]:
        """Every confounder and covariate that the study names, each once."""
        names = [*self.extra_confounders, *self.outcome_extra_covariates]
        for component in self.components:
            names += (*component.confounder_names, *component.outcome_extra_covariates)
        return tuple(dict.fromkeys(names))

    @property
    def filter_names(self) -> tuple[str, ...]:
        """The traits that define subgroups, each once."""
        return tuple(dict.fromkeys(name for rules in self.subgroups.values() for name in rules))
