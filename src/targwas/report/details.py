"""Summaries of people's data behind the top results. No person's values can be read from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from targwas.arrays import Codes, Floats
from targwas.results.disclosure import SMALL

DETAILS_VERSION = 1
MOST_INTERACTIONS, MOST_VARIANTS, MOST_COMPONENTS, MOST_REGIONS = 6, 3, 4, 10

#: A smaller group gets no density: its bumps would be single people.
MIN_GROUP = 2 * SMALL
_BINS = 80
_SMOOTHING_BINS = 3


@dataclass(frozen=True)
class CellMean:
    """`people` is the cell's count and, for a binary trait, `rarer` that of cases or controls."""

    levels: tuple[str, ...]
    estimate: float
    ci_low: float
    ci_high: float
    people: int
    rarer: int | None


@dataclass(frozen=True)
class Interaction:
    """The counterfactual means of an AIE's cells. `levels` are each treatment's, in order."""

    trait: str
    treatments: tuple[str, ...]
    levels: tuple[tuple[str, ...], ...]
    cells: tuple[CellMean, ...]


@dataclass(frozen=True)
class PCDensities:
    """One PC among the people of each genotype, on `grid`; None for a group that is too small."""

    variant: str
    component: int
    grid: tuple[float, ...]
    by_genotype: dict[str, tuple[float, ...] | None]


@dataclass(frozen=True)
class Neighbourhood:
    """The tests within `span` of a locus: −log10 p, and r² with the one at `lead_place`."""

    title: str
    lead: str
    lead_place: int
    chromosome: str
    span: tuple[int, int]
    positions: tuple[int, ...]
    strengths: tuple[float, ...]
    r2: tuple[float | None, ...]

    def follows_a_stronger(self, least_r2: float, beyond_bp: int) -> bool:
        """Is the lead linked to a stronger variant that is further away than that?"""
        here, own = self.positions[self.lead_place], self.strengths[self.lead_place]
        return any(
            strength > own and (r2 or 0) >= least_r2 and abs(position - here) > beyond_bp
            for position, strength, r2 in zip(self.positions, self.strengths, self.r2, strict=True)
        )


@dataclass(frozen=True)
class Details:
    interactions: tuple[Interaction, ...] = ()
    densities: tuple[PCDensities, ...] = ()
    regions: tuple[Neighbourhood, ...] = ()
    version: int = DETAILS_VERSION


def pc_densities(
    variant: str, genotypes: Codes, labels: Sequence[str], pcs: Floats
) -> list[PCDensities]:
    """Smoothed densities of each standardised PC (the columns of `pcs`) by genotype."""
    known = ~np.isnan(pcs).any(axis=1)
    if known.sum() < MIN_GROUP:
        return []
    return [
        _densities(variant, number, genotypes[known], labels, values)
        for number, values in enumerate(pcs[known].T, 1)
        if values.std() > 0
    ]


def _densities(
    variant: str, component: int, genotypes: Codes, labels: Sequence[str], values: Floats
) -> PCDensities:
    scaled = (values - values.mean()) / values.std()
    # The range is rounded, and ends short of the outermost people, so that it gives none away.
    tail = max(0.002, SMALL / len(scaled))
    low, high = np.quantile(scaled, [tail, 1 - tail])
    edges = np.linspace(np.floor(2 * low - 0.5) / 2, np.ceil(2 * high + 0.5) / 2, _BINS + 1)
    by_genotype: dict[str, tuple[float, ...] | None] = {}
    for code, name in enumerate(labels):
        group = np.clip(scaled[genotypes == code], low, high)
        if len(group) >= MIN_GROUP:
            counts = np.histogram(group, edges)[0] / (len(group) * (edges[1] - edges[0]))
            # Scott's rule: the smaller the group, the wider the kernel.
            bins = max(_SMOOTHING_BINS, len(group) ** -0.2 / (edges[1] - edges[0]))
            smooth = gaussian_filter1d(counts, bins, mode="constant")
            by_genotype[name] = tuple(smooth.round(3).tolist())
        else:
            by_genotype[name] = None
    grid = tuple(((edges[:-1] + edges[1:]) / 2).round(4).tolist())
    return PCDensities(variant, component, grid, by_genotype)
