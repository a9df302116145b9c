"""The levels of a treatment: which one a user's word names, and the changes between them."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product

from targwas.config.study import EstimandType
from targwas.errors import InputError
from targwas.estimators.estimands import (
    Contrast,
    JointEstimand,
    Scale,
    average_effect,
    counterfactual_mean,
    interaction,
)
from targwas.formats.genotypes.alleles import genotype_level
from targwas.formats.tables.trait import level_named
from targwas.formats.wording import quoted, some
from targwas.study.model import Analysis, Change, Estimand, Exposure, Scan, Treatment, Variant

#: The most terms μ(a), over all its components, that one estimand may have: 8 variants' AIE.
MAX_TERMS = 2**16

#: With more variants than this, an AIE's substitutes take all of them between homozygotes.
MAX_MIXED_SUBSTITUTES = 3

#: One more copy of the minor allele. Its change is labelled with the alleles, not with genotypes.
PER_ALLELE = Estimand("PER_ALLELE", (Change((0,), (1,)),))

# Taken from the minor homozygote, the second change less the first is the same number.
_BOTH_ALLELES = (
    (Change((0,), (1,)), Change((1,), (2,))),
    (Change((2,), (1,)), Change((1,), (0,))),
)


class PerAlleleEstimand(JointEstimand):
    """Marks the per-allele effect. Its one contrast only names the row."""


ONE_MORE_ALLELE = PerAlleleEstimand((average_effect((0,), (1,)),))


def all_levels(treatment: Treatment) -> tuple[int, ...]:
    return tuple(range(3 if isinstance(treatment, Scan) else len(treatment.labels)))


def find_level(treatment: Variant | Exposure, word: str) -> int:
    find = genotype_level if isinstance(treatment, Variant) else level_named
    level = find(word, treatment.labels)
    if level is None:
        raise InputError(
            f"The study names the level {quoted(word)} of {quoted(treatment.name)}, whose levels "
            f"are {some(treatment.labels, 12)}. Write one of those."
        )
    return level


def factorial(
    kind: EstimandType,
    levels: Sequence[Sequence[int]],
    variants: Sequence[bool],
    scale: Scale = "difference",
) -> Estimand:
    """Every cell's mean, or the product of each treatment's changes between neighbouring levels.

    `variants` says which of the treatments are variants.
    """
    components = math.prod(len(each) - (kind != "CM") for each in levels)
    refuse_too_many_terms(kind, len(levels), components)
    if kind == "CM":
        return Estimand(kind, tuple(Change((), cell) for cell in product(*levels)))
    steps = [list(pairwise(each)) for each in levels]
    changes = _changes(product(*steps))
    # A variant's levels on either side of its heterozygote.
    leaps = [
        [(each[0], each[2])] if variant and len(each) == 3 and each[1] == 1 else []
        for each, variant in zip(levels, variants, strict=True)
    ]
    if kind == "ATE":
        # Its changes move every treatment at once, so they add up to no mix of steps and leaps.
        options = leaps
    elif sum(map(len, leaps)) <= MAX_MIXED_SUBSTITUTES:
        options = [own + leap for own, leap in zip(steps, leaps, strict=True)]
    else:
        options = [leap or own for own, leap in zip(steps, leaps, strict=True)]
    known = set(changes)
    substitutes = tuple(change for change in _changes(product(*options)) if change not in known)
    return Estimand(kind, changes, scale=scale, substitutes=substitutes)


def _changes(steps: Iterable[tuple[tuple[int, int], ...]]) -> tuple[Change, ...]:
    return tuple(Change(*zip(*step, strict=True)) for step in steps)


def refuse_too_many_terms(kind: EstimandType, order: int, components: int) -> None:
    terms = components * {"CM": 1, "ATE": 2, "AIE": 2 ** min(order, 64)}[kind]
    if terms > MAX_TERMS:
        raise InputError(
            f"An {kind} of {order} treatments would compare more than {MAX_TERMS:,} means, which "
            "no cohort can fill. Lower `orders`, or choose fewer levels in study.levels."
        )


def in_order(changes: Iterable[Change]) -> tuple[Change, ...]:
    """As given, but a variant's two changes in the order that the allelic difference takes."""
    given = tuple(changes)
    return given[::-1] if given[::-1] in _BOTH_ALLELES else given


def joint_estimand(estimand: Estimand, analysis: Analysis) -> JointEstimand:
    """What the estimators take, for one of the analysis's estimands."""
    if estimand.type == "PER_ALLELE":
        return ONE_MORE_ALLELE
    count, kind = len(analysis.shown), estimand.type
    shown = tuple(Change(each.control[:count], each.case[:count]) for each in estimand.changes)
    return JointEstimand(
        tuple(_contrast(kind, change, count) for change in estimand.changes),
        difference=shown in _BOTH_ALLELES and not isinstance(analysis.treatments[0], Exposure),
        scale=estimand.scale,
        substitutes=tuple(_contrast(kind, change, count) for change in estimand.substitutes),
    )


def _contrast(kind: EstimandType, change: Change, count: int) -> Contrast:
    """The treatments after the first `count` are held fixed."""
    if kind == "CM":
        return counterfactual_mean(change.case)
    if kind != "AIE":
        return average_effect(change.control, change.case)
    moving = interaction(change.control[:count], change.case[:count])
    return Contrast(tuple(cell + change.case[count:] for cell in moving.cells), moving.signs)
