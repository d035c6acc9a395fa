"""A radio's optimal policy, as a map over the battery's level and the chains' states."""

from itertools import product

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fastmc.model.policies import on_shape, while_on
from fastmc.model.tables import Model
from fastmc.report.policy_views import some
from fastmc.studies.solution import Solution

from .style import new_figure, styled

MAX_PANELS = 8
MAX_LABELS = 32
MAX_CELLS = 1_000  # a side; more than a page can show
CANNOT, SAVES, SENDS = "#FFFFFF", "#F0B64D", "#0B4F8A"


def radio_figure(solution: Solution) -> Figure:
    scenario = solution.scenario
    harvests, packets, channels, levels = on_shape(scenario)
    shown, rows, cells = (
        some(harvests, MAX_PANELS),
        some(packets * channels, MAX_CELLS),
        some(levels, MAX_CELLS),
    )
    shades = (
        colormaps["Blues"](np.linspace(0.4, 0.95, scenario.portions))[:, :3]
        if scenario.portions > 1
        else [to_rgb(SENDS)]
    )
    palette = np.array([to_rgb(CANNOT), to_rgb(SAVES), *shades])
    cheapest = Model(scenario).cost[rows, 0, 1]
    labels = [f"{bits:.5g}, {gain:.4g}" for bits, gain in product(scenario.packet.amounts, scenario.channel.amounts)]
    ticks = some(len(rows), MAX_LABELS)
    across = min(len(shown), 4)
    down = -(-len(shown) // across)
    with styled():
        figure = new_figure(max(5.2, 1.7 + 2.2 * across), down * max(1.5, 0.7 + 0.13 * len(ticks)) + 0.7)
        grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for index, (axes, h) in enumerate(zip(grid, shown, strict=False)):
            actions = while_on(scenario, solution.policy).reshape(harvests, -1, levels)[h][np.ix_(rows, cells)]
            image = palette[np.where(cheapest[:, None] <= cells, actions + 1, 0)]
            axes.imshow(
                image,
                aspect="auto",
                interpolation="nearest",
                extent=(-0.5, levels - 0.5, len(rows) - 0.5, -0.5),
            )
            if len(rows) <= MAX_LABELS:
                axes.hlines(np.arange(1, len(rows)) - 0.5, -0.5, levels - 0.5, color="0.75", linewidth=0.4)
            if levels <= MAX_LABELS:
                axes.vlines(np.arange(1, levels) - 0.5, -0.5, len(rows) - 0.5, color="0.75", linewidth=0.4)
            axes.spines[:].set_visible(True)
            axes.set_title(f"Harvest {scenario.harvest.amounts[h]} (state {h})")
            axes.set_yticks(ticks, [labels[row] for row in rows[ticks]], fontsize=7 if len(ticks) > 12 else 9)
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
            axes.set_xlabel("Battery (energy units)" if index >= len(shown) - across else "")
            axes.set_ylabel("Packet (bits), gain" if index % across == 0 else "")
        for axes in grid[len(shown) :]:
            axes.remove()
        meanings = {"Cannot afford": CANNOT, "Drops, to save energy": SAVES}
        if scenario.portions == 1:
            meanings["Sends"] = SENDS
        else:
            scale = ScalarMappable(Normalize(0.5, scenario.portions + 0.5), ListedColormap(shades))
            label = f"Portions sent, of {scenario.portions}"
            figure.colorbar(scale, ax=list(grid[: len(shown)]), label=label, ticks=MaxNLocator(5, integer=True))
        patches = [Patch(facecolor=colour, edgecolor="0.4", linewidth=0.5) for colour in meanings.values()]
        figure.legend(patches, list(meanings), loc="outside lower center", ncols=3, handlelength=1.5)
        if len(shown) < harvests:
            figure.suptitle(f"{len(shown)} of {harvests} harvest states")
    return figure
