"""Variants in LD with one that the analysis conditions on, or pairs them with."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from targwas.arrays import Codes, Floats, Ints
from targwas.study.flags import LINKED_PAIR
from targwas.study.model import Variant
from targwas.variant_rows import VariantRows, as_array

#: From this r² on, a variant cannot be told from another: a variance inflation factor of 50.
PROXY_R2 = 0.98
#: From this r² on, a scan takes a pair's interaction for an artefact, and skips it.
ARTEFACT_R2 = 0.1
#: A pair is flagged from this r² on or, within `NEAR_BP`, for any LD that is not chance.
FLAGGED_R2 = 0.01
NEAR_BP = 1_000_000
#: n r² is χ² on one degree of freedom for unlinked variants. These are p = 6e-7 and p = 1e-3.
SURE_TO_SKIP = 25
SURE_TO_FLAG = 11

SAME_VARIANT = "same variant twice: it cannot interact with itself"


@dataclass(frozen=True)
class Anchor:
    """A named variant with its dosages (n,). It is conditioned on, unless it is a `partner`.

    A partner is a treatment beside the scanned variant, and `interacts` if their AIE is asked for.
    """

    variant: Variant
    dosages: Floats
    partner: bool = False
    interacts: bool = False


@dataclass(frozen=True)
class Verdicts:
    """For each of m variants, the reason to skip it and its flag. Either may be empty."""

    reasons: np.ndarray
    flags: np.ndarray


def as_dosages(values: Codes | Floats) -> Floats:
    """Calls or dosages as float32, with NaN where missing."""
    if values.dtype.kind == "f":
        return values.astype(np.float32, copy=False)
    return np.array([0, 1, 2, np.nan], np.float32)[cast(Codes, values)]


def judge(
    values: Codes | Floats | VariantRows,
    chromosome: str,
    positions: Ints,
    anchors: Sequence[Anchor],
) -> Verdicts:
    """`values` (m, n) are calls or dosages of one chromosome.

    Correlation across chromosomes comes from ancestry, which the PCs deal with.
    """
    reasons, flags = np.full(len(values), "", object), np.full(len(values), "", object)
    for anchor in (each for each in anchors if each.variant.chromosome == chromosome):
        name, (r2, n) = anchor.variant.name, squared_correlations(as_array(values), anchor.dosages)
        skipped = r2 >= PROXY_R2
        if anchor.interacts:
            skipped |= (r2 >= ARTEFACT_R2) & (n * r2 >= SURE_TO_SKIP)
            near = np.abs(positions - anchor.variant.position) <= NEAR_BP
            flags[(n * r2 >= SURE_TO_FLAG) & (near | (r2 >= FLAGGED_R2))] = LINKED_PAIR
        for at in np.flatnonzero(skipped):
            if anchor.partner and r2[at] >= PROXY_R2 and positions[at] == anchor.variant.position:
                reasons[at] = SAME_VARIANT
                continue
            reasons[at] = (
                f"linked pair: r² with {name} is {r2[at]:.2f}, so what they seem to do together "
                "may be the effect of a third variant"
                if anchor.partner
                else f"conditioned on: the variant is {name} or its proxy, with r² {r2[at]:.2f}"
            )
    return Verdicts(reasons, flags)


def squared_correlations(values: Codes | Floats, dosages: Floats) -> tuple[Floats, Ints]:
    """Each row's r² with `dosages`, and how many people have both. It is 0 for a constant."""
    known = ~np.isnan(dosages)
    y = np.where(known, dosages - (dosages[known].mean() if known.any() else 0), 0)
    powers = np.array([known, y, y * y], np.float32)
    sums = np.empty((len(values), 6))
    for row, found in zip(values, sums, strict=True):
        x = as_dosages(row)
        seen = ~np.isnan(x)
        x = np.where(seen, x, np.float32(0))
        found[:] = *powers @ seen.astype(np.float32), *powers[:2] @ x, powers[0] @ (x * x)
    n, sum_y, sum_yy, sum_x, sum_xy, sum_xx = sums.T
    spread_x, spread_y = n * sum_xx - sum_x**2, n * sum_yy - sum_y**2
    varies = (spread_x > 1e-6 * n * sum_xx) & (spread_y > 1e-6 * n * sum_yy)
    r2 = (n * sum_xy - sum_x * sum_y) ** 2 / np.where(varies, spread_x * spread_y, np.inf)
    return np.minimum(r2, 1), n.astype(int)
