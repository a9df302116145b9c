"""Interaction plots: the mean outcome in each cell of two or more treatments."""

from collections.abc import Sequence
from itertools import product

from matplotlib.axes import Axes

from targwas.report.details import CellMean, Interaction
from targwas.report.figures.style import MARKERS, PALETTE, Plot, label, panel_grid
from targwas.results.disclosure import SMALL, Disclosure

_MOST_LINES = len(PALETTE)


def interaction_plot(interactions: Sequence[Interaction], disclosure: Disclosure) -> Plot:
    figure, grid = panel_grid(len(interactions), columns=2, height=2.9)
    hidden = crowded = False
    for axes, interaction in zip(grid, interactions, strict=True):
        cells = [
            cell
            for cell in interaction.cells
            if not (disclosure.hides(cell.people) or disclosure.hides(cell.rarer or 0))
        ]
        hidden |= len(cells) < len(interaction.cells)
        crowded |= _panel(axes, interaction, cells) > _MOST_LINES
    caption = (
        "The trait's mean, or risk, had everyone been in each cell, with its 95% Wald interval. "
        "Parallel lines mean that the effects add up. Only the cells of the changes that were "
        "estimated are drawn."
        + f" Cells with 1 to {SMALL} people, cases or controls are hidden." * hidden
        + f" At most {_MOST_LINES} lines are drawn in a panel." * crowded
    )
    return Plot("cell_means", "Cell means", caption, figure)


def _panel(axes: Axes, interaction: Interaction, cells: list[CellMean]) -> int:
    """Draw the first treatment along x, with a line for each level of the rest; count the lines."""
    across, *others = interaction.levels
    lines = {rest: [c for c in cells if c.levels[1:] == rest] for rest in product(*others)}
    lines = {rest: own for rest, own in lines.items() if own}
    drawn = list(lines.items())[:_MOST_LINES]
    for place, (_, own) in enumerate(drawn):
        own.sort(key=lambda cell: across.index(cell.levels[0]))
        shift = 0.04 * (place - (len(drawn) - 1) / 2)
        axes.errorbar(
            [across.index(cell.levels[0]) + shift for cell in own],
            [cell.estimate for cell in own],
            [[c.estimate - c.ci_low for c in own], [c.ci_high - c.estimate for c in own]],
            marker=MARKERS[place],
            color=PALETTE[place],
            linewidth=1.2,
        )
    axes.set_xticks(range(len(across)), [label(level, 12) for level in across])
    axes.set(xlim=(-0.4, len(across) - 0.6), xlabel=label(interaction.treatments[0], 30))
    axes.set_title(label(interaction.trait, 45))
    if drawn:
        axes.legend(
            axes.containers,
            [label(", ".join(rest), 18) for rest, _ in drawn],
            title="\n".join(label(name, 18) for name in interaction.treatments[1:]),
            loc="center left",
            bbox_to_anchor=(1, 0.5),
        )
    return len(lines)
