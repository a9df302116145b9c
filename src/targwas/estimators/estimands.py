"""Estimands as signed sets of cells, a cell being one joint level of the treatments."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from targwas.arrays import Codes, Floats

Cell = tuple[int, ...]
Scale = Literal["difference", "risk_ratio", "odds_ratio"]


@dataclass(frozen=True)
class Contrast:
    """Ψ = Σ sign(a) μ(a), where μ(a) is the mean outcome had everyone been in cell a."""

    cells: tuple[Cell, ...]
    signs: tuple[int, ...]


def counterfactual_mean(cell: Cell) -> Contrast:
    return Contrast((cell,), (1,))


def average_effect(control: Cell, case: Cell) -> Contrast:
    """All treatments at case, less all at control."""
    return Contrast((case, control), (1, -1))


def interaction(control: Cell, case: Cell) -> Contrast:
    """The 2ᵏ mixes of control and case, each signed (−1)^(number at control)."""
    picks = list(product((1, 0), repeat=len(case)))
    cells = (tuple((case if at else control)[j] for j, at in enumerate(pick)) for pick in picks)
    return Contrast(tuple(cells), tuple((-1) ** pick.count(0) for pick in picks))


@dataclass(frozen=True)
class JointEstimand:
    """Components that are estimated, and tested, together.

    With `difference`, there are two components and the second less the first is reported too:
    for a variant, the allelic difference. `substitutes`, such as one homozygote against the other,
    are estimated only where the components that are kept do not add up to them. On a ratio
    `scale`, the signs apply to the logarithms or the logits of the cells' means.
    """

    components: tuple[Contrast, ...]
    difference: bool = False
    substitutes: tuple[Contrast, ...] = ()
    scale: Scale = "difference"

    @property
    def contrasts(self) -> tuple[Contrast, ...]:
        """In the order in which the results number them."""
        return self.components + self.substitutes


#: Both changes of a variant whose levels count minor alleles.
VARIANT_EFFECT = JointEstimand((average_effect((0,), (1,)), average_effect((1,), (2,))), True)


def named_cells(contrasts: Iterable[Contrast]) -> list[Cell]:
    return sorted({cell for contrast in contrasts for cell in contrast.cells})


def sign_matrix(contrasts: Sequence[Contrast], cells: Sequence[Cell]) -> Floats:
    """(contrasts, cells): each contrast's sign for each of `cells`; 0 if it does not name it."""
    signs = np.zeros((len(contrasts), len(cells)))
    for row, contrast in zip(signs, contrasts, strict=True):
        for cell, sign in zip(contrast.cells, contrast.signs, strict=True):
            if cell in cells:
                row[cells.index(cell)] += sign
    return signs


def count_levels(treatments: Codes, estimands: Iterable[JointEstimand]) -> tuple[int, ...]:
    """How many levels each of the treatments (k, N) has: those seen, and those asked about."""
    asked = named_cells(each for estimand in estimands for each in estimand.contrasts)
    return tuple((np.max([treatments.max(axis=1, initial=0), *asked], axis=0) + 1).tolist())


def independent_rows(signs: Floats) -> list[int]:
    """The components that earlier ones do not add up to: 0→2 is the sum of 0→1 and 1→2."""
    rows: list[int] = []
    for row in range(len(signs)):
        if np.linalg.matrix_rank(signs[[*rows, row]]) > len(rows):
            rows.append(row)
    return rows
