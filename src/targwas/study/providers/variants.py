"""Variants among the confounders, for a conditional analysis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from targwas.arrays import Floats
from targwas.study.providers.base import Confounder, Provider, Scope

VARIANTS = "variants"

#: A variant's departure from additivity is adjusted for too if each genotype has this many people.
FEWEST_OF_A_GENOTYPE = 20


@dataclass(frozen=True)
class VariantProvider(Provider):
    """`dosages` gives a named variant's (N,), with NaN where missing.

    People with no dosage are left out. Given the mean in its place, they would carry the variant's
    effect unadjusted, and its neighbours would pick that up.
    """

    dosages: Callable[[str], Floats]

    def confounders(self, scope: Scope) -> list[Confounder]:
        return [
            Confounder(_columns(self.dosages(variant.name)[scope.rows]), variant.name)
            for variant in scope.analysis.conditioned
        ]


def _columns(dosage: Floats) -> Floats:
    """The dosage and the heterozygote's indicator, so that a recessive effect is removed too."""
    fewest = min(np.count_nonzero(np.rint(dosage) == genotype) for genotype in range(3))
    columns = [dosage, 1 - np.abs(dosage - 1)] if fewest >= FEWEST_OF_A_GENOTYPE else [dosage]
    return np.column_stack(columns).astype(float)
