"""Population structure: the scree plot, and the PCs by genotype."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from targwas.report.details import MIN_GROUP, PCDensities
from targwas.report.figures.style import BLUE, GREY, PALETTE, Plot, label, new_figure


def scree_plot(shares: Sequence[float], used: int) -> Plot:
    """`shares` are each PC's share of the genotypes' variance; the first `used` are confounders."""
    figure = new_figure(2.6, 5.5)
    axes = figure.subplots()
    numbers, percent = np.arange(1, len(shares) + 1), 100 * np.asarray(shares)
    axes.plot(numbers, percent, "o-", color=GREY, mfc="white", linewidth=1)
    axes.plot(numbers[:used], percent[:used], "o", color=BLUE)
    axes.set(xlabel="Principal component", ylabel="Variance explained (%)", ylim=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = (
        "Filled points are the PCs that were adjusted for. If the curve is still falling steeply "
        "at the last of them, raise pca.components."
    )
    return Plot("scree", "Scree plot", caption, figure)


def pcs_by_genotype_plot(densities: Sequence[PCDensities]) -> Plot:
    variants = list(dict.fromkeys(d.variant for d in densities))
    components = sorted({d.component for d in densities})
    figure = new_figure(0.5 + 1.6 * len(variants), 1.6 + 2.1 * len(components))
    grid = figure.subplots(len(variants), len(components), squeeze=False)
    for density in densities:
        row = grid[variants.index(density.variant)]
        axes = row[components.index(density.component)]
        lines = {
            label(genotype, 12): axes.plot(density.grid, curve, color=colour)[0]
            for colour, (genotype, curve) in zip(PALETTE, density.by_genotype.items(), strict=False)
            if curve is not None
        }
        axes.set(yticks=[], ylim=0)
        axes.spines["left"].set_visible(False)
        if axes is row[-1] and lines:
            title = label(density.variant, 20)
            axes.legend(lines.values(), lines, title=title, loc=(1.02, 0.1), alignment="left")
    for axes, component in zip(grid[-1], components, strict=True):
        axes.set_xlabel(f"PC{component}, standardised")
    caption = (
        "Smoothed densities for the top variants. Where the genotypes' curves differ, ancestry "
        "predicts the genotype, and adjusting for it matters; where they hardly overlap, the "
        f"estimate rests on few people. A genotype of under {MIN_GROUP} people is not drawn."
    )
    return Plot("pcs_by_genotype", "PCs by genotype", caption, figure)
