"""The sets of treatments that a design asks for: how many there are, and which."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, product

from targwas.config.study import EstimandType, StudyConfig
from targwas.errors import InputError
from targwas.estimators.estimands import Scale

Question = tuple[EstimandType, int, Scale]


def questions(study: StudyConfig) -> list[Question]:
    """Each type of estimand with each of its orders and scales, once."""
    if not study.estimands:
        interacts = study.type == "gwas" and study.extra_treatments
        usual: list[Question] = [("ATE", 1, "difference"), ("AIE", 2, "difference")]
        return usual if interacts else usual[:1]
    asked = (
        (part.type, order, part.scale)
        for estimand in study.estimands
        for part in estimand.components
        for order in estimand.orders or (2 if part.type == "AIE" else 1,)
    )
    return list(dict.fromkeys(asked))


def name_sets(study: StudyConfig, order: int) -> Iterator[tuple[str, ...]]:
    """The treatments of each estimand of this order; in a `gwas`, those beside the variant."""
    for pools, picks in _draws(study, order):
        for picked in combinations(pools, picks):
            yield from product(*picked)


def count_sets(study: StudyConfig, order: int) -> int:
    """How many sets `name_sets` gives, without listing them."""
    return sum(_ways(pools, picks) for pools, picks in _draws(study, order))


def count_estimands(study: StudyConfig) -> int:
    """For one outcome, before repeats are removed. A scan counts as one variant."""
    if study.type == "Configuration":
        count = len(study.estimands)
    else:
        count = sum(count_sets(study, order) for _, order, _ in questions(study))
    return count * (len(study.subgroups) or 1)


def refuse_if_too_large(study: StudyConfig) -> None:
    count = count_estimands(study)
    if count > study.max_estimands:
        written = f"{count:,}" if count < 10**18 else f"about 10^{round(math.log10(count))}"
        raise InputError(
            f"The study expands to {written} estimands for each outcome, and the limit is "
            f"{study.max_estimands:,}. List fewer variants or lower `orders`, or raise "
            "study.max_estimands."
        )


def _draws(study: StudyConfig, order: int) -> list[tuple[list[Sequence[str]], int]]:
    """Every design picks so many pools of a list, and then one member of each."""
    exposures = list(dict.fromkeys(study.extra_treatments))
    if study.type == "gwas":
        return [([[name] for name in exposures], order - 1)]
    if isinstance(study.variants, dict):
        return [([*group.values(), exposures], order) for group in study.variants.values()]
    return [([[name] for name in study.treatment_names], order)]


def _ways(pools: list[Sequence[str]], picks: int) -> int:
    if picks > len(pools):
        return 0
    if all(len(pool) == 1 for pool in pools):
        return math.comb(len(pools), picks)
    ways = [1] + [0] * picks
    for pool in pools:
        for taken in range(picks, 0, -1):
            ways[taken] += ways[taken - 1] * len(pool)
    return ways[picks]
