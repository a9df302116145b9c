"""Traits in the roles that need levels: as treatments, and as the filters of subgroups."""

from collections.abc import Mapping

import numpy as np

from targwas.arrays import MISSING, Codes, Ints, Mask
from targwas.config.study import RangeConfig
from targwas.errors import InputError
from targwas.formats.genotypes.alleles import genotype_labels
from targwas.formats.tables.trait import MAX_LEVELS, Trait, level_named, number_label
from targwas.formats.tables.trait_file import TraitFile
from targwas.formats.wording import quoted, some
from targwas.study.allele_counts import allele_counts
from targwas.study.model import Condition, Exposure, Subgroup


def exposure_of(trait: Trait, quantiles: int | None) -> Exposure:
    if quantiles is not None:
        labels = tuple(f"Q{number}" for number in range(1, quantiles + 1))
        return Exposure(trait.name, labels, _cuts(trait, quantiles))
    if not trait.has_levels and len(np.unique(trait.data)) > MAX_LEVELS:
        raise InputError(
            f"The treatment {quoted(trait.name)} has more than {MAX_LEVELS} different values. Cut "
            f"it into groups, as with `quantiles: {{{quoted(trait.name)}: 5}}` under `study`."
        )
    codes, labels = trait.codes()
    if trait.kind == "categorical":
        counts = np.bincount(codes[codes != MISSING], minlength=len(labels))
        by_frequency = sorted(zip(-counts, labels, strict=True))
        labels = tuple(label for count, label in by_frequency if count)
    return Exposure(trait.name, labels)


def counted_column(trait: Trait) -> Exposure | str:
    """A column as the treatment of a per-allele effect, or why it is skipped."""
    try:
        counts = allele_counts(trait)
    except InputError as error:
        return f"no alleles: {error}"
    return Exposure(trait.name, genotype_labels(counts.other, counts.effect), counts_alleles=True)


def exposure_codes(exposure: Exposure, trait: Trait) -> Codes:
    if exposure.counts_alleles:
        return np.nan_to_num(np.rint(allele_counts(trait).dosages), nan=MISSING).astype(np.int8)
    if exposure.cuts:
        return _intervals(trait, exposure.cuts)
    codes, labels = trait.codes()
    place = {label: code for code, label in enumerate(exposure.labels)}
    return np.array([*(place.get(label, MISSING) for label in labels), MISSING], np.int8)[codes]


def _intervals(trait: Trait, cuts: tuple[float, ...]) -> Codes:
    """A value equal to a cut belongs to the lower interval, so equal values stay together."""
    values = trait.numbers()
    return np.where(np.isnan(values), MISSING, np.searchsorted(cuts, values)).astype(np.int8)


def _cuts(trait: Trait, groups: int) -> tuple[float, ...]:
    values = trait.numbers()[trait.present]
    shares = np.arange(1, groups) / groups
    cuts = tuple(np.quantile(values, shares).tolist()) if len(values) else ()
    if len(np.unique(np.searchsorted(cuts, values))) < groups:
        raise InputError(
            f"{quoted(trait.name)} has too many equal values to be cut into {groups} groups: one "
            "would be empty. Ask for fewer in study.quantiles, or use its values as they are."
        )
    return cuts


def describe_cuts(exposure: Exposure) -> str:
    cuts = ", ".join(f"{cut:.6g}" for cut in exposure.cuts)
    return f"{quoted(exposure.name)} is cut into Q1 to {exposure.labels[-1]} at {cuts}."


def subgroup_of(
    name: str, rules: Mapping[str, RangeConfig | tuple[str, ...]], traits: TraitFile
) -> Subgroup:
    try:
        conditions = tuple(
            _condition(traits.read(trait, as_measured=True), rule) for trait, rule in rules.items()
        )
    except InputError as error:
        raise InputError(f"study.subgroups, {quoted(name)}: {error}") from None
    subgroup = Subgroup(name, conditions)
    if not len(members(subgroup, traits)):
        raise InputError(
            f"study.subgroups: nobody in the cohort belongs to {quoted(name)}. Check its values "
            "against the trait file."
        )
    return subgroup


def members(subgroup: Subgroup, traits: TraitFile) -> Ints:
    """The subgroup's rows in the cohort. A person who lacks a value is not in it."""
    kept = np.ones(traits.n_people, bool)
    for condition in subgroup.conditions:
        kept &= _holds(condition, traits.read(condition.trait, as_measured=True))
    return np.flatnonzero(kept)


def _condition(trait: Trait, rule: RangeConfig | tuple[str, ...]) -> Condition:
    if not isinstance(rule, RangeConfig):
        return Condition(trait.name, tuple(dict.fromkeys(_value(trait, word) for word in rule)))
    if trait.has_levels:
        raise InputError(
            f"{quoted(trait.name)} has the levels {some(trait.levels)}, and no range. "
            "List the levels to keep."
        )
    return Condition(trait.name, (), rule.min, rule.max)


def _value(trait: Trait, word: str) -> float:
    if trait.has_levels:
        labels, values = trait.levels, np.arange(len(trait.levels))
    else:
        values = np.unique(trait.data[trait.present])
        labels = tuple(map(number_label, values.tolist()))
    level = level_named(word, labels)
    if level is None:
        raise InputError(
            f"nobody has {quoted(word)} for {quoted(trait.name)}, whose values are "
            f"{some(labels, 12)}. Write one of those, or a range as {{min: …, max: …}}."
        )
    return float(values[level])


def _holds(condition: Condition, trait: Trait) -> Mask:
    if condition.values:
        return np.isin(trait.data, condition.values)
    low = -np.inf if condition.low is None else condition.low
    high = np.inf if condition.high is None else condition.high
    return (trait.numbers() >= low) & (trait.numbers() <= high)
