"""Negative controls: a trait or a variant shuffled among the people."""

from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from targwas.arrays import Ints
from targwas.config.estimation import Permuted
from targwas.estimators.data import Outcome


@dataclass(frozen=True)
class Permutation:
    """Every chunk of a run draws the same order, so LD and the likeness of traits are kept."""

    permuted: Permuted
    number: int
    seed: int

    def order(self, people: int) -> Ints:
        kind = get_args(Permuted).index(self.permuted)
        return np.random.default_rng([self.seed, kind, self.number]).permutation(people)

    def of_calls(self, calls: np.ndarray) -> np.ndarray:
        """`calls`, or dosages, have the people on its last axis."""
        if self.permuted != "variant":
            return calls
        return calls.take(self.order(calls.shape[-1]), axis=-1)

    def of_outcome(self, outcome: Outcome) -> Outcome:
        """Missing values stay where they are, so the same people and cells are analysed."""
        if self.permuted != "trait":
            return outcome
        present = ~np.isnan(outcome.values)
        order = self.order(len(present))
        values = outcome.values.copy()
        values[present] = outcome.values[order[present[order]]]
        return replace(outcome, values=values)
