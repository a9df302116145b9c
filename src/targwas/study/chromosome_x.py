"""Variants on chromosome X, where a male has one allele and is called as a homozygote.

No male can be heterozygous, so a change to or from the heterozygote has no meaning for him. Were it
averaged over both sexes, the heterozygote's weights 1/g would add up to the females' share and not
to 1, and its variance would be too small by the square of that share. So such changes are estimated
in females, and the change between homozygotes in males. To that end sex becomes one more treatment,
which every change holds fixed. One Q, one g and one joint test then serve both sexes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from targwas.arrays import MISSING, Codes, Mask
from targwas.study.flags import FEMALES_ONLY, MALES_ONLY
from targwas.study.model import RECORDED_SEX, Analysis, Change, Estimand, Exposure, Treatment

SEX = Exposure(RECORDED_SEX, ("female", "male"))
FEMALE, MALE = 0, 1
HETEROZYGOTE = 1

#: A trait is measured unevenly if that changes a sex's share of the people by this factor.
UNEVEN = 0.03


def is_on_x(treatment: Treatment) -> bool:
    return not isinstance(treatment, Exposure) and treatment.chromosome == "X"


def measured_unevenly(male: Codes, measured: Mask) -> bool:
    """The standard error of an effect in one sex would be off by as much as that sex's share is."""
    known = male != MISSING
    if not (known & measured).any():
        return False
    usual, own = np.mean(male[known]), np.mean(male[known & measured])
    return bool(abs(own - usual) > UNEVEN * min(usual, 1 - usual))


def split_by_sex(
    analysis: Analysis, sex: str | None, is_uneven: Callable[[str], bool]
) -> Iterator[Analysis]:
    """`analysis` has the confounder `sex` on X, unless sex has another role or is unknown."""
    places = [
        at
        for at, each in enumerate(analysis.treatments)
        if is_on_x(each) and sex in analysis.confounders[at] and not analysis.per_allele
    ]
    split = [e for e in analysis.estimands if any(_has_heterozygote(c, places) for c in e.changes)]
    if pooled := tuple(each for each in analysis.estimands if each not in split):
        yield replace(analysis, estimands=pooled)
    if not split:
        return
    confounders = [tuple(name for name in names if name != sex) for names in analysis.confounders]
    of_sex = tuple(dict.fromkeys(name for names in confounders for name in names))
    by_sex = replace(
        analysis,
        treatments=(*analysis.treatments, SEX),
        estimands=tuple(_within_sexes(each, places) for each in split),
        confounders=(*confounders, of_sex),
        by_sex=True,
    )
    uneven = [outcome for outcome in analysis.outcomes if is_uneven(outcome)]
    if even := tuple(outcome for outcome in analysis.outcomes if outcome not in uneven):
        yield replace(by_sex, outcomes=even)
    yield from (replace(by_sex, outcomes=(outcome,), measured=outcome) for outcome in uneven)


def sex_flag(change: Change) -> str:
    """For a change of an analysis that is `by_sex`."""
    return MALES_ONLY if change.case[-1] == MALE else FEMALES_ONLY


def _has_heterozygote(change: Change, places: list[int]) -> bool:
    cells = filter(None, (change.control, change.case))
    return any(cell[at] == HETEROZYGOTE for cell in cells for at in places)


def _within_sexes(estimand: Estimand, places: list[int]) -> Estimand:
    def within(change: Change, sex: int) -> Change:
        return Change(change.control and (*change.control, sex), (*change.case, sex))

    return replace(
        estimand,
        changes=tuple(within(change, FEMALE) for change in estimand.changes),
        substitutes=tuple(
            within(change, FEMALE if _has_heterozygote(change, places) else MALE)
            for change in estimand.substitutes
        ),
    )
