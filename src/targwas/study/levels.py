"""The levels of a treatment: which one a user's word names, and the changes between them."""

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise, product

from targwas.config.study import EstimandType
from targwas.errors import InputError
from targwas.estimators.estimands import (
    Contrast,
    JointEstimand,
    average_effect,
    counterfactual_mean,
    interaction,
)
from targwas.formats.genotypes.alleles import genotype_level
from targwas.formats.tables.trait import level_named
from targwas.formats.wording import quoted, some
from targwas.study.model import Change, Estimand, Exposure, Scan, Treatment, Variant

#: The most terms μ(a), over all its components, that one estimand may have: 8 variants' AIE.
MAX_TERMS = 2**16

# Taken from the minor homozygote, the second change less the first is the same number.
_BOTH_ALLELES = (
    (Change((0,), (1,)), Change((1,), (2,))),
    (Change((2,), (1,)), Change((1,), (0,))),
)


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


def factorial(kind: EstimandType, levels: Sequence[Sequence[int]]) -> Estimand:
    """Every cell's mean, or the product of each treatment's changes between neighbouring levels."""
    components = math.prod(len(each) - (kind != "CM") for each in levels)
    refuse_too_many_terms(kind, len(levels), components)
    if kind == "CM":
        return Estimand(kind, tuple(Change((), cell) for cell in product(*levels)))
    steps = product(*(pairwise(each) for each in levels))
    return Estimand(kind, tuple(Change(*zip(*step, strict=True)) for step in steps))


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


def joint_estimand(estimand: Estimand, first: Treatment) -> JointEstimand:
    """What the estimators take. `first` is the first of the estimand's treatments."""
    contrasts = tuple(_contrast(estimand.type, change) for change in estimand.changes)
    both = estimand.changes in _BOTH_ALLELES and not isinstance(first, Exposure)
    return JointEstimand(contrasts, difference=both)


def _contrast(kind: EstimandType, change: Change) -> Contrast:
    if kind == "CM":
        return counterfactual_mean(change.case)
    return (average_effect if kind == "ATE" else interaction)(change.control, change.case)
