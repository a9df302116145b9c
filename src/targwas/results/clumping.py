"""Group significant variants into loci by their linkage disequilibrium, as PLINK's --clump does."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from targwas.arrays import Codes, Floats, Ints

#: Gives the r² of one variant with each of some others, all named by their places.
Linkage = Callable[[int, Ints], Floats]


class Clump(NamedTuple):
    """Places of variants. `members` start with the lead, and go from strong to weak."""

    lead: int
    members: Ints


def clumps(
    strengths: Floats, positions: Floats, linkage: Linkage, *, r2: float, window_bp: int
) -> Iterator[Clump]:
    """The strongest variant left takes all within `window_bp` that reach `r2`, until none is left.

    The variants are of one chromosome. One with no position (NaN) is near every other, and leads
    only if no placed variant has taken it.
    """
    unplaced = np.isnan(positions)
    order = np.lexsort([positions, -strengths, unplaced])
    free = np.ones(len(order), bool)
    for lead in order.tolist():
        if free[lead]:
            free[lead] = False
            near = order[(free & ~(np.abs(positions - positions[lead]) > window_bp))[order]]
            taken = near[linkage(lead, near) >= r2] if len(near) else near
            free[taken] = False
            yield Clump(lead, np.append(lead, taken[np.argsort(-strengths[taken], kind="stable")]))


def bit_planes(calls: Codes) -> np.ndarray:
    """(m, 3, words): for each variant and genotype, one bit for each person who has it."""
    m, people = calls.shape
    planes = np.zeros((m, 3, 8 * -(-people // 64)), np.uint8)
    for genotype in range(3):
        planes[:, genotype, : -(-people // 8)] = np.packbits(calls == genotype, axis=1)
    return planes.view(np.uint64)


def genotype_tables(lead: np.ndarray, others: np.ndarray) -> Floats:
    """(m, 3, 3): people by their genotypes at the lead and at each other, from `bit_planes`."""
    return np.stack([np.bitwise_count(others & plane).sum(axis=2) for plane in lead], 1) * 1.0


def haplotype_r2(tables: Floats) -> Floats:
    """r² from the maximum-likelihood haplotype frequencies; NaN where a variant is constant.

    Only a double heterozygote's phase is unknown. The likelihood is stationary where a cubic in
    the frequency of the minor-minor haplotype is zero (Hill 1974), and the best root is taken.
    """
    t = tables / np.maximum(2 * tables.sum(axis=(1, 2), keepdims=True), 1)
    double = t[:, 1, 1, None]
    # The shares of the haplotypes that can be counted: minor-minor, the two mixed, major-major.
    both, first, second, neither = (
        (2 * t[:, a, b] + t[:, a, 1] + t[:, 1, b])[:, None]
        for a, b in ((2, 2), (2, 0), (0, 2), (0, 0))
    )
    x = _stationary_points(both, first, second, neither, double)
    shares = [both + x, first + double - x, second + double - x, neither + x]
    phases = shares[0] * shares[3] + shares[1] * shares[2]
    terms = zip([both, first, second, neither, double], [*shares, phases], strict=True)
    fit = sum(count * np.log(np.maximum(share, 1e-300)) for count, share in terms)
    best = np.take_along_axis(shares[0], np.argmax(fit, axis=1)[:, None], axis=1)
    p, q = both + first + double, both + second + double
    spread = p * (second + neither + double) * q * (first + neither + double)
    return np.minimum((best - p * q) ** 2 / np.where(spread > 0, spread, np.nan), 1)[:, 0]


def _stationary_points(
    both: Floats, first: Floats, second: Floats, neither: Floats, double: Floats
) -> Floats:
    """(m, 5): the cubic's roots and both ends, as the share in phase, from 0 to `double`."""
    # x (first + d − x)(second + d − x) = (d − x)(both + x)(neither + x), divided by 2.
    a = (both + neither - first - second - 3 * double) / 2
    b = ((first + double) * (second + double) + both * neither - double * (both + neither)) / 2
    c = -double * both * neither / 2
    companion = np.zeros((len(a), 3, 3))
    companion[:, 0], companion[:, 1, 0], companion[:, 2, 1] = -np.hstack([a, b, c]), 1, 1
    roots = np.linalg.eigvals(companion).real
    return np.hstack([roots.clip(0, double), 0 * double, double])
