"""The flags that a study adds to those of the estimators, and what each means."""

import numpy as np
from numpy.typing import ArrayLike

from targwas.arrays import Mask

SEX_UNKNOWN = "sex_unknown"
FEMALES_ONLY = "females_only"
MALES_ONLY = "males_only"
UNCERTAIN_CALLS = "uncertain_calls"
LINKED_PAIR = "linked_pair"

#: A variant with dosages is flagged if no more than this share of the people has a call.
LOW_CALL_RATE = 0.95

STUDY_FLAGS = {
    SEX_UNKNOWN: "The variant is on chromosome X, and is not adjusted for sex.",
    FEMALES_ONLY: "The variant is on chromosome X, where no male is heterozygous. This is the "
    "effect in females.",
    MALES_ONLY: "The variant is on chromosome X. This is the effect of a male's one allele, which "
    "is written as a homozygote.",
    UNCERTAIN_CALLS: f"At least {1 - LOW_CALL_RATE:.0%} of the people were left out because no "
    "genotype could be called from their dosage. PER_ALLELE uses everyone's dosage, and "
    "`genotypes.call_threshold` sets what is called.",
    LINKED_PAIR: "The two variants are in LD. Together they may tag a third variant, whose own "
    "effect then looks like their interaction.",
}


def loses_people(call_rate: ArrayLike | None, info: ArrayLike | None) -> Mask:
    """Does a variant get `UNCERTAIN_CALLS`? Only one with dosages has an `info`."""
    return (np.asarray(call_rate, float) <= LOW_CALL_RATE) & ~np.isnan(np.asarray(info, float))
