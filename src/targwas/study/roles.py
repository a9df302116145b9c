"""Which traits play which role in a study."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from targwas.arrays import MISSING
from targwas.config.study import ALL, StudyConfig, is_pc_name
from targwas.errors import InputError
from targwas.formats.tables.headers import column_named
from targwas.formats.tables.trait import MAX_LEVELS
from targwas.formats.tables.trait_file import TraitFile, TraitInfo
from targwas.formats.wording import quoted
from targwas.study.model import RECORDED_SEX

#: A trait is sex if it tells this share of people apart as the genotype files do.
SEX_AGREEMENT = 0.98
#: Its two commonest values must be this share of all its values.
SEX_ANSWERED = 0.9


def is_pc(name: str, columns: Collection[str]) -> bool:
    """TarGene's files may list the PCs among the confounders, which they always are."""
    return name not in columns and is_pc_name(name)


def exposure_names(study: StudyConfig, columns: Collection[str]) -> list[str]:
    """In a Configuration or a `gwas`, a treatment that is not a trait is a variant."""
    if study.type == "Configuration":
        return [name for name in study.treatment_names if name in columns]
    given = dict.fromkeys(study.extra_treatments)
    return [name for name in given if name in columns or study.type != "gwas"]


def variant_names(study: StudyConfig, columns: Collection[str]) -> list[str]:
    """The variants that are treatments or confounders by name, and not as part of a scan."""
    if traits := [name for name in study.variant_names if name in columns]:
        raise InputError(
            f"study.variants lists {quoted(traits[0])}, which is a column of the traits. To use "
            "the column, list it under `extra_treatments`; to use the variant, rename the column."
        )
    return [name for name in study.pulled_names if name not in columns]


def predictor_names(study: StudyConfig, columns: Collection[str]) -> list[str]:
    """Every trait with a role other than that of an outcome."""
    variants = set(variant_names(study, columns)).difference(study.covariate_names)
    adjusting = (n for n in study.adjustment_names if not is_pc(n, columns) and n not in variants)
    return list(dict.fromkeys((*exposure_names(study, columns), *adjusting, *study.filter_names)))


def general_outcomes(
    study: StudyConfig, chosen: Sequence[str] | None, columns: Collection[str]
) -> tuple[str, ...]:
    """The outcomes of every estimand that names none: `chosen`, or each trait without a role."""
    if study.type == "Configuration" and all(part.outcome != ALL for part in study.components):
        return ()
    taken = set(predictor_names(study, columns))
    outcomes = tuple(dict.fromkeys(chosen or (name for name in columns if name not in taken)))
    if not outcomes:
        raise InputError(
            "The study has no outcome: every trait is a treatment, a confounder, a covariate or "
            "a subgroup's filter. Add an outcome to the trait file."
        )
    return outcomes


def named_outcomes(study: StudyConfig) -> tuple[str, ...]:
    named = (part.outcome for part in study.components)
    return tuple(dict.fromkeys(name for name in named if name is not None and name != ALL))


def unusable_outcomes(
    general: Sequence[str], asked_for: Sequence[str], traits: Mapping[str, TraitInfo]
) -> dict[str, str]:
    """Why each trait that cannot be an outcome is skipped. `asked_for` are those given by name."""
    unusable = {
        name: "principal component: to analyse it as a trait, name it in traits.outcomes"
        for name in general
        if is_pc_name(name) and name not in asked_for
    }
    every = (traits[name] for name in (*general, *asked_for))
    return unusable | {info.name: info.unfit_as_outcome for info in every if info.unfit_as_outcome}


def check_adjustment(names: Iterable[str], traits: Mapping[str, TraitInfo]) -> None:
    for info in (traits[name] for name in names if name in traits):
        if not info.n:
            raise InputError(
                f"The study adjusts for {quoted(info.name)}, for which nobody in the cohort has a "
                "value, so nobody could be analysed. Fill it in, or remove it from the study."
            )
        if len(info.levels) > MAX_LEVELS:
            raise InputError(
                f"The study adjusts for {quoted(info.name)}, which is text with more than "
                f"{MAX_LEVELS} different values. Group them, or remove it from the study."
            )


def check_prevalence(names: Iterable[str], traits: Mapping[str, TraitInfo]) -> None:
    for name in names:
        header = column_named(name, traits)
        if header is None or traits[header].kind != "binary":
            raise InputError(
                f"estimation.prevalence names {quoted(name)}, which is not a binary trait of the "
                "trait file. Check the name, or remove it."
            )


def sex_of(traits: TraitFile, predictors: Sequence[str]) -> str | None:
    """The confounder for chromosome X; None if most people's sex is not known.

    Where the study already uses sex, that trait is taken, so that sex does not enter twice.
    """
    male = traits.male()
    if np.mean(male == MISSING) > 0.5:
        return None
    for name in predictors:
        if 2 <= len(traits.info[name].levels) <= MAX_LEVELS:
            codes, labels = traits.read(name).codes()
            both = (male != MISSING) & (codes != MISSING)
            counts = np.bincount(2 * codes[both].astype(int) + male[both], None, 2 * len(labels))
            # Beside the two sexes it may have a few other answers, such as "PMI: Skip".
            by_level = counts.reshape(-1, 2)
            two = by_level[np.argsort(by_level.sum(axis=1))[-2:]]
            agree = max(np.trace(two), np.trace(two[::-1]))
            if agree > SEX_AGREEMENT * two.sum() and two.sum() >= SEX_ANSWERED * both.sum():
                return name
    return RECORDED_SEX
