"""What the figures of a policy share: panels, the battery's axis, and the actions' colours."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fastmc.model.scenario import kind_of
from fastmc.report.policy_views import some
from fastmc.studies.solution import Solution
from fastmc_kernels.layout import Array

from .style import literal, new_figure

MAX_PANELS = 12
MAX_NAMED = 16
MAX_NAME = 40  # characters
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
WAITS = "#EEEEEE"


def whole_ticks(*lines: Axis) -> None:
    for line in lines:
        line.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def panel_grid(count: int, width: float, height: float, margins: tuple[float, float]) -> tuple[Figure, list[Axes], int]:
    """A figure, its panels, and how many of them stand side by side."""
    across = min(count, 4 if count not in (5, 6, 9) else 3)
    down = -(-count // across)
    figure = new_figure(max(4.8, margins[0] + width * across), margins[1] + height * down)
    grid = list(figure.subplots(down, across, sharey=True, squeeze=False).ravel())
    for axes in grid[count:]:
        axes.remove()
    return figure, grid[:count], across


def action_colours(solution: Solution) -> tuple[Array, Array]:
    """A colour for each action, and the actions that the policy takes."""
    used = np.flatnonzero(np.bincount(solution.policy))
    palette, sending = np.tile(to_rgb(WAITS), (len(kind_of(solution.scenario).names or ()), 1)), used[used > 0]
    many = colormaps["viridis"](np.linspace(0, 0.95, len(sending)))[:, :3]
    palette[sending] = many if len(sending) > len(COLOURS) else np.array(list(map(to_rgb, COLOURS)))[: len(sending)]
    return palette, used


def action_legend(figure: Figure, names: Sequence[str], palette: Array, used: Array) -> None:
    """Below the panels, in as many columns as fit. A name that is cut gets its action's number."""
    named = used[some(len(used), MAX_NAMED)]
    texts = [names[a] if len(names[a]) <= MAX_NAME else f"{a}: {names[a][: MAX_NAME - 6]}..." for a in named]
    across = 1
    if isinstance(figure, Figure):  # The user's own figure keeps its size.
        across = int(min(max(figure.get_figwidth() // (0.6 + 0.085 * max(map(len, texts))), 1), 4))
        figure.set_figheight(figure.get_figheight() + 0.2 * ((len(texts) - 1) // across))
    patches = [Patch(facecolor=palette[action], edgecolor="0.4", linewidth=0.5) for action in named]
    figure.legend(patches, list(map(literal, texts)), loc="outside lower center", ncols=across, handlelength=1.5)
